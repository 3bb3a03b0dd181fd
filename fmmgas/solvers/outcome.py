"""What a solver hands back."""

import enum
from typing import TYPE_CHECKING, NamedTuple

from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.solution.waves.protocol import Wave
from fmmgas.sums.far_field import Moments

if TYPE_CHECKING:
    from fmmgas.solution.guided.response import Response

# A far field that is off by the fraction ρ moves the flux by at most 2ρ and w by at most 4ρ.
# ρ comes from one random sample, and the other factor of 2 is for that.
SAFETY = 8.0


class Obstacle(enum.Enum):
    """What keeps the error from falling. Each value says so to the user."""

    FLOOR = "the far field is lost in rounding, being what is left when larger terms cancel"
    PASSES = (
        "rounding limits the dissection: tol is too near the precision of a double, the wave "
        "falls too steeply or too far for it, or disks all but touch"
    )
    DISAGREEMENT = (
        "the passes over the guide do not agree: the transmission all but vanishes within one "
        "scatterer, a finite one is close to another, a wall or the source, or rounding is "
        "magnified by a sharp resonance, a steep decay or a channel near its threshold"
    )
    ORDER = (
        "the finite scatterers need more harmonics than the highest order or the memory allows: "
        "two of them, or one and the source, are close together"
    )
    STALL = "the iteration stalled after {progress}"
    MEMORY = (
        "the iteration stalled after {progress}, and too little memory is free for a tighter "
        "factorization"
    )
    LIMIT = "the iteration reached its limit of {progress}"


class Outcome(NamedTuple):
    wave: Wave
    moments: Moments
    """The moments of the wave's far field, at its scale."""
    error: float
    iterations: int
    residual: float
    obstacle: Obstacle
    engine: str | None
    """The engine that did the sums, if one did them all."""
    absorbed: float = 0.0
    """The absorbed power, in the unit of the flux, with no scale."""
    watched: Complexes | None = None
    """The amplitudes of the job's watched scatterers."""
    watched_errors: Reals | None = None
    """One random sample of the size of their errors."""
    series: tuple[Reals, Complexes] | None = None
    """In 2D, if the method has them: a centre, and the far field's Fourier series around it."""
    preconditioner: str | None = None
    response: "Response | None" = None
    """In a guide, what leaves for each channel."""

    def is_lost(self, tol: float) -> bool:
        """Return whether rounding alone keeps it from that tol."""
        return self.error > tol and self.obstacle is Obstacle.FLOOR

    def with_truncation(self, error: float, tol: float) -> "Outcome":
        """Return it with the `error` of truncated series, after a solve that aimed at `tol`."""
        if not error:
            return self
        # Where the rest alone misses the whole tol, no order helps.
        obstacle = Obstacle.ORDER if self.error < min(error, 2 * tol) else self.obstacle
        return self._replace(error=self.error + error, obstacle=obstacle)
