"""GMRES or COCG as a way to solve a System, with whichever preconditioner it is handed."""

import functools
import logging
from collections.abc import Callable

import numpy as np

from fmmgas.runtime.arrays import Block, norm
from fmmgas.solvers.krylov import pyamg_gmres
from fmmgas.solvers.krylov.cocg import cocg
from fmmgas.solvers.krylov.gmres import gmres
from fmmgas.solvers.krylov.recycling import Recycler
from fmmgas.solvers.preconditioners.none import Scaling
from fmmgas.solvers.preconditioners.protocol import Cycle, Preconditioner
from fmmgas.solvers.system import AMPLE_GOAL, Inverse, System
from fmmgas.sums.engines import ENGINES

logger = logging.getLogger(__name__)

# The residual that leaves a solution about one digit.
_ONE_DIGIT = 0.03
# A whole cycle that leaves more than this share of its residual has stalled.
_STALLED = 0.03
# The share of its target at which a cycle aims; and the most of its residual that it may leave, if
# another cycle is to follow with the same preconditioner.
_TARGET_SHARE, _MOST_LEFT = 0.5, 0.5
# A cycle aims so many times under the share of its residual that the rough sum has last left.
_PAST_REACH = 2.5


def inverse_of(system: System, preconditioner: Preconditioner | None, cycle: Cycle) -> Inverse:
    """Return the iteration on that system, in the variant that the `cycle` asks for."""
    return (RoughInverse if cycle.rough_eps else KrylovInverse)(system, preconditioner, cycle)


class KrylovInverse:
    """The restarted iteration on the system's own sum."""

    free_passes, first_goal = 0, AMPLE_GOAL

    def __init__(self, system: System, preconditioner: Preconditioner | None, cycle: Cycle) -> None:
        self._system, self._restart, self.limit = system, cycle.restart, cycle.limit
        self._is_nearly_direct, self._is_slow = cycle.is_nearly_direct, False
        self._preconditioner = preconditioner or Scaling(system)
        self._inner = preconditioner.apply if preconditioner else None
        system.expect_many_products()
        fits = pyamg_gmres.serves(len(system.points), cycle.restart)
        on_pyamg = fits and ENGINES[system.sum.name].runs_on_pyamg
        long = pyamg_gmres.gmres if on_pyamg else functools.partial(gmres, threads=system.threads)
        self._iterate: Callable[..., tuple[Block, list[int]]] = long if cycle.bases else cocg

    @property
    def out_of_memory(self) -> bool:
        return self._preconditioner.out_of_memory

    def solve(self, rhs: Block, targets: list[float]) -> tuple[Block, list[int]]:
        solutions, counts = self._cycle(rhs, targets)
        self._is_slow |= max(counts) >= self._restart
        return solutions, counts

    def estimate(self, rhs: Block) -> Block:
        if self._is_nearly_direct and not self._is_slow:
            return self.precondition(rhs)
        return self._cycle(rhs, [_ONE_DIGIT * norm(one) for one in rhs])[0]

    def precondition(self, rhs: Block) -> Block:
        return self._preconditioner.apply(rhs)

    def strengthen(self) -> bool:
        is_stronger = self._preconditioner.strengthen()
        self._is_slow &= not is_stronger
        return is_stronger

    def _cycle(self, rhs: Block, targets: list[float]) -> tuple[Block, list[int]]:
        return self._iterate(self._system.products, self._inner, rhs, targets, self._restart)


class RoughInverse(KrylovInverse):
    """The iteration on a rough sum. The system's own gives each cycle's residual.

    The rough sum's error is a share of the solution. A source's solution is about as large as its
    right-hand side, so the first cycle aims at that share. A residual drives the resonances too, so
    a later cycle aims only at the cycle's `gain`. In a large localized gas they are so sharp that
    even that is out of reach, and each cycle then aims a little past what the last one reached.
    """

    # Here a digit costs about half as much as a second pass.
    first_goal = 10 * AMPLE_GOAL

    def __init__(self, system: System, preconditioner: Preconditioner | None, cycle: Cycle) -> None:
        super().__init__(system.rough(cycle.rough_eps), preconditioner, cycle)
        self._exact, self._gain, self._reach = system, cycle.gain, 0.0
        self._first_gain = min(cycle.gain, cycle.rough_eps)
        if cycle.bases:
            self._iterate = Recycler(len(system.points), cycle.recycled, system.threads).cycle

    def solve(self, rhs: Block, targets: list[float]) -> tuple[Block, list[int]]:
        solutions, counts = [np.zeros_like(one) for one in rhs], [0] * len(rhs)
        residuals, gain = dict(enumerate(rhs)), self._first_gain
        while residuals:
            gain = max(gain, self._reach)
            sizes = {i: norm(residual) for i, residual in residuals.items()}
            goals = [max(_TARGET_SHARE * targets[i], gain * size) for i, size in sizes.items()]
            steps, spent = self._cycle([*residuals.values()], goals)
            for i, step, count in zip(sizes, steps, spent, strict=True):
                solutions[i] += step
                counts[i] += count
            worst = max(sizes[i] / (norm(rhs[i]) or 1) for i in sizes)
            logger.info("%d iterations from the residual %.1e", max(spent), worst)
            unfinished = {i for i, n in zip(sizes, spent, strict=True) if n >= self._restart}
            short = (i for i in sizes if targets[i] < gain * sizes[i] or i in unfinished)
            going = [i for i in short if counts[i] < self.limit]
            products = zip(going, self._exact.products([solutions[i] for i in going]), strict=True)
            left = {i: rhs[i] - product for i, product in products}
            if shares := [norm(left[i]) / sizes[i] for i in set(going) - unfinished]:
                aim = min(min(shares), _STALLED) / _PAST_REACH
                self._reach = aim if aim > self._gain else 0.0
            stalled = any(norm(left[i]) > _STALLED * sizes[i] for i in unfinished & set(going))
            ceiling = np.inf if stalled and self.strengthen() else _MOST_LEFT
            residuals = {i: x for i, x in left.items() if targets[i] < norm(x) < ceiling * sizes[i]}
            gain = self._gain
        return solutions, counts
