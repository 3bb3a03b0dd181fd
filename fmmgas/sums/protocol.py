"""What a solver asks of an engine."""

from typing import Protocol

from fmmgas.runtime.arrays import Complexes


class Sum(Protocol):
    """Σ_j q_j h(k|y_i - x_j|) at fixed targets y, without the terms where y_i = x_j."""

    name: str
    error: float
    """The truncation error in an entry, over the size of a typical entry. Rounding comes on top."""
    rounded_phase: float
    """About the largest phase kr that it rounds to double precision."""

    def __call__(self, charges: Complexes) -> Complexes: ...
