"""One cycle of COCG (van der Vorst and Melissen 1990), for several right-hand sides in step.

M is complex symmetric. So with a symmetric preconditioner, conjugate gradients work with the
product xᵀy in place of the inner one, and keep a few vectors where GMRES keeps a basis. They take
up to a third more iterations. Their residuals rise and fall, so the answer is the mix of the last
two iterates that has the least residual (Schönauer's smoothing; see Zhou and Walker 1994).
"""

import math

import numpy as np

from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Block, Complexes, norm
from fmmgas.solvers.krylov.gmres import Map

# xᵀy can vanish for vectors that are not small, as for a plane wave on a lattice. Under this share
# of their norms, the rounding of a sum in single precision would be all that is left of it.
_BREAKDOWN = 1e-8


class _Recurrence:
    """Solves for a right-hand side that is scaled to the norm 1, since it is squared."""

    def __init__(self, rhs: Complexes, target: float, most: int) -> None:
        self._scale, self._most, self.iterations = norm(rhs), most, 0
        self.open = target < self._scale < math.inf
        self.residual = rhs / self._scale if self.open else np.zeros_like(rhs)
        self._target, self._left = target / (self._scale or 1), 1.0
        self._iterate, self._best = np.zeros_like(rhs), np.zeros_like(rhs)
        self._least, self._direction, self._square = self.residual.copy(), self.residual, 0j

    @property
    def share(self) -> float:
        """The share that it has gained of the digits that it needs."""
        return math.log(self._left) / math.log(self._target) if self._target else 0.0

    def direction(self, preconditioned: Complexes) -> Complexes:
        """Return the next direction, given the preconditioner's map of the residual."""
        square = _product(self.residual, preconditioned)
        weight = square / self._square if self._square else 0
        self._direction, self._square = preconditioned + weight * self._direction, square
        return self._direction

    def advance(self, image: Complexes) -> None:
        """Take the step along the last direction, whose product with M is that `image`."""
        self.iterations += 1
        if self._square and (energy := _product(self._direction, image)):
            step = self._square / energy
        else:
            # A step of least residual leaves the breakdown, and the recurrence starts anew.
            step, self._square = _projection(self.residual, image), 0j
        if not 0 < abs(step) < math.inf:
            self.open = False
            return
        self._iterate += step * self._direction
        self.residual = self.residual - step * image
        weight = _projection(self._least, apart := self._least - self.residual)
        self._least -= weight * apart
        self._best += weight * (self._iterate - self._best)
        self._left = norm(self._least)
        self.open = self._left > self._target and self.iterations < self._most

    def solution(self) -> Complexes:
        return self._scale * self._best if self.iterations else self._best


def _product(x: Complexes, y: Complexes) -> complex:
    """Return xᵀy, or 0 if it has broken down."""
    value = complex(x @ y)
    return value if abs(value) > _BREAKDOWN * norm(x) * norm(y) else 0j


def _projection(vector: Complexes, along: Complexes) -> complex:
    """Return the multiple of `along` that is nearest to the vector."""
    return complex(np.vdot(along, vector)) / (norm(along) ** 2 or 1)


def cocg(
    products: Map, precondition: Map | None, rhs: Block, targets: list[float], most: int
) -> tuple[Block, list[int]]:
    """Return solutions and iteration counts. Each stops at its target residual, or at `most`."""
    runs = [_Recurrence(one, target, most) for one, target in zip(rhs, targets, strict=True)]
    while active := [run for run in runs if run.open]:
        progress.report("iterating", min(run.share for run in active))
        residuals = [run.residual for run in active]
        pairs = zip(active, precondition(residuals) if precondition else residuals, strict=True)
        images = products([run.direction(one) for run, one in pairs])
        for run, image in zip(active, images, strict=True):
            run.advance(image)
    return [run.solution() for run in runs], [run.iterations for run in runs]
