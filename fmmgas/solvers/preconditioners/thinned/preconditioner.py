"""The factors of a System, as GMRES applies them."""

import contextlib
import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fmmgas.problem import green
from fmmgas.runtime import machine
from fmmgas.runtime.arrays import Block, Complexes, in_single, side_by_side
from fmmgas.runtime.errors import AccuracyError
from fmmgas.runtime.threads import thread_pool
from fmmgas.solvers.preconditioners.protocol import Preconditioner
from fmmgas.solvers.preconditioners.thinned.ascent import ThinnedAscent
from fmmgas.solvers.preconditioners.thinned.factors import Factors
from fmmgas.solvers.preconditioners.thinned.protocol import ThinnedRecipe
from fmmgas.solvers.system import System

logger = logging.getLogger(__name__)

_MOST_TIGHTENINGS = 2


class ThinnedInverse(Preconditioner):
    """Makes and applies the factors. With a `folder` they are kept there, under that `stamp`.

    `room` gives the bytes of memory that a recipe's factors may take, or None if it cannot run.
    """

    def __init__(
        self,
        system: System,
        recipe: ThinnedRecipe,
        room: Callable[[ThinnedRecipe], float | None],
        folder: Path | None = None,
        stamp: str = "",
    ) -> None:
        self._system, self._recipe, self._room = system, recipe, room
        self._folder, self._stamp, self._tightenings = folder, stamp, 0
        self._spacing = recipe.k / system.matrix.k
        self._emission = green.emission(system.matrix.dim, recipe.k)
        self._factors = Factors.load(folder, stamp) if folder else None
        self._ready()

    def apply(self, vectors: Block) -> Block:
        return side_by_side(self._solve, vectors)

    def strengthen(self) -> bool:
        if self._tightenings == _MOST_TIGHTENINGS:
            return False
        tighter, self._tightenings = self._recipe.tighter(), self._tightenings + 1
        if self._room(tighter) is None:
            self.out_of_memory = True
            return False
        logger.info("the iteration is slow; factoring again, more tightly")
        self._recipe, self._factors = tighter, None
        self._ready()
        return True

    def _solve(self, columns: Complexes) -> Complexes:
        single, scales = in_single(columns)
        solved = self._ready().rounds.solve(single, self._system.threads)
        return np.asarray(solved * (scales * self._emission), dtype=np.complex128)

    def _ready(self) -> Factors:
        """Return the factors. They are made first if there are none, as after an interrupt."""
        if not self._factors:
            machine.release_memory()
            self._factors = self._factored()
        return self._factors

    def _factored(self) -> Factors:
        system, recipe = self._system, self._recipe
        diagonal = np.broadcast_to(system.diagonal.offsets * self._emission, len(system.points))
        points = (system.points - system.points[0]) / self._spacing
        factors = Factors(self._room(recipe) or 0, self._folder)
        try:
            with contextlib.closing(factors), thread_pool(system.threads) as pool:
                ThinnedAscent(points, diagonal.astype(complex), recipe, pool, factors).run()
                factors.finish(self._stamp)
        except FloatingPointError:
            raise AccuracyError(
                "the preconditioner broke down in single precision: look for scatterers that "
                "nearly coincide"
            ) from None
        return factors
