"""What a solver asks of an engine."""

import abc

from fmmgas.runtime.arrays import Block, Complexes

# From this many sets of charges, a matrix product repays evaluating each pair from both ends.
FEWEST_IN_BLOCK = 4


class Sum(abc.ABC):
    """Σ_j q_j h(k|y_i - x_j|) at fixed targets y, without the terms where y_i = x_j."""

    name: str
    error: float
    """The truncation error in an entry, over the size of a typical entry. Rounding comes on top."""
    rounded_phase: float
    """About the largest phase kr that it rounds to double precision."""

    @abc.abstractmethod
    def __call__(self, charges: Complexes) -> Complexes: ...

    def block(self, charges: Block) -> Block:
        """For several sets of charges. An engine that can share work among them does so."""
        return [self(one) for one in charges]
