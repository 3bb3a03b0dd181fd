"""The orders of finite scatterers: chosen for the sources, and raised when they miss tol."""

import logging
import time

import numpy as np

from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.problem import Problem
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import CapacityError
from fmmgas.solvers.driver.cache import FactorCache, Solved
from fmmgas.solvers.outcome import Obstacle

logger = logging.getLogger(__name__)

_MOST_RAISES = 3


class RaisingOrders:
    """A wrapper around the cache. A gas of points passes straight through it."""

    def __init__(self, cache: FactorCache) -> None:
        self._cache = cache

    def foresee(self, sources: list[Source]) -> None:
        """Take the orders that the nearest point sources need, unless there are factors already."""
        if (matrix := self._cache.matrix).bodies and sources and not self._cache.kept:
            problems = (Problem(matrix, source) for source in sources)
            places = np.concatenate([problem.places + problem.anchor for problem in problems])
            self._cache.take(matrix.resolving(matrix.tol, places))

    def solved(
        self, sources: list[Source], checkpoint: PathLike | None, widest: int
    ) -> list[Solved]:
        """Solve as the cache does, and again with higher orders while those are the obstacle."""
        if not (cache := self._cache).matrix.bodies:
            return cache.solved(sources, checkpoint, widest)
        started = time.perf_counter()
        found = cache.solved(sources, checkpoint, widest)
        for _ in range(_MOST_RAISES):
            lower = cache.matrix
            misses = [
                (one.wave.unscaled_charges, min(one.error, 1) / lower.tol)
                for _, _, one, _ in found
                if one.obstacle is Obstacle.ORDER and one.error > lower.tol
            ]
            try:
                if not misses or not cache.take(lower.raised(misses)):
                    break
                logger.info("the orders miss tol by the factor %.3g; raising them", misses[0][1])
                found = cache.solved(sources, None, len(found))
            except (CapacityError, MemoryError):
                cache.take(lower)
                break
            each = (time.perf_counter() - started) / len(found)
            found = [one._replace(seconds=each) for one in found]
        return found
