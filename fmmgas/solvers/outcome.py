"""What a solver hands back."""

from typing import NamedTuple

from fmmgas.solution.wave import Shell
from fmmgas.sums.far_field import Moments

# A far field that is off by the fraction ρ moves the flux by at most 2ρ and w by at most 4ρ.
# ρ comes from one random sample, and the other factor of 2 is for that.
SAFETY = 8.0


class Outcome(NamedTuple):
    shells: list[Shell]
    moments: Moments
    """Of the last shell, at its scale."""
    error: float
    floor: float
    """The noise in an amplitude, where it is the same everywhere."""
    iterations: int
    residual: float
    obstacle: str
    """What keeps the error from falling: floor, stall, limit, memory or relay."""
