"""GMRES with the preconditioner of cubes or of squares: where each applies, and its price."""

import abc
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fmmgas.runtime import machine, rates, scratch, wording
from fmmgas.runtime.forking import cached
from fmmgas.solvers import scout
from fmmgas.solvers.checkpoint import claim
from fmmgas.solvers.cubes import cost, square_cost
from fmmgas.solvers.cubes.factors import INDEX
from fmmgas.solvers.cubes.protocol import Settings
from fmmgas.solvers.cubes.recipe import Recipe
from fmmgas.solvers.cubes.square_recipe import SquareRecipe
from fmmgas.solvers.method import Price, shortage
from fmmgas.solvers.plain.krylov import ROUGH_EPS, RoughInverse
from fmmgas.solvers.plain.method import WORK_VECTORS, PlainMethod
from fmmgas.solvers.plain.system import System

# A smaller gas is all surface, where the outlets are poor.
_FEWEST = 2000
# Under this kς an empty leaf's Green function drowns single precision. Past the second, a wall has
# more waves than its leaf has scatterers.
_LONGEST_WAVE, _SHORTEST_WAVE = 0.05, 7.0
# In 2D a longer wave localizes, or has a cheaper skeleton, and a shorter one leaves a leaf empty.
_SQUARES_BAND = 4.0, 300.0
# The grid of squares spans the gas's bounding box, which a far outlier would make too large.
_WIDEST_PHASE = 1e5
# A localized gas has states whose eigenvalues lie ever nearer to 0 as it grows. The number that the
# factors misplace goes as N times their tolerances squared, so past this N those fall as 1/√N.
_TIGHTER_FROM = 25_000
# Each misplaced state needs a recycled direction, so these get so many times the bytes there.
_LOCALIZED_RECYCLING = 2.5
_RESTART, _LIMIT = 40, 400
# A residual's solution is some hundred times as large, and so is a rough sum's error in it.
_CYCLE_GAIN = 3e-4
# Directions are recycled up to so many, and up to so many bytes.
_MOST_RECYCLED, _RECYCLED_BYTES = 160, 8e8
# Digits of the residual past those of tol, with the probe's.
_MORE_DIGITS = 3.5
# Of the free memory, the share that the factors and the work may take together.
_MEMORY_SHARE = 0.85


class Thinned(PlainMethod):
    """What cubes and squares share."""

    name = "iterative"
    keeps_checkpoint = True

    @abc.abstractmethod
    def first_recipe(self) -> Settings: ...

    @abc.abstractmethod
    def factors(self, recipe: Any) -> cost.Factors: ...

    @abc.abstractmethod
    def iterations(self) -> float:
        """For each digit of the residual."""

    def _serves(self, dim: int, longest: float, shortest: float) -> bool:
        """Those two bound kς."""
        problem = self.job.problem
        if problem.dim != dim or problem.n < _FEWEST or problem.matrix.bodies:
            return False
        return bool(longest < problem.k * problem.matrix.geometry.layout.spacing < shortest)

    def has_begun(self) -> bool:
        return bool(self._folder and self._stamp and (self._folder / INDEX).exists())

    def price(self) -> Price:
        job, recipe = self.job, self._recipe
        (engine, exact), rough = self.product(), job.product(job.problem.n, ROUGH_EPS)[1]
        factors, room = self._cost(recipe), self._room(recipe)
        spare = self._spare(recipe)
        overflow = max(factors.stored - max(spare, 0), 0)
        filed = 0 if room else factors.stored
        step = rough.seconds + rates.CUBE_BYTE * factors.stored + rates.CUBE_DISK * overflow
        digit = self.iterations() * step + exact.seconds / -math.log10(_CYCLE_GAIN)
        solve = (_MORE_DIGITS - math.log10(job.tol)) * digit + exact.seconds
        memory, size = self._work_memory(recipe) + factors.stored - filed, wording.size(filed)
        flaw = ""
        if spare <= 0:
            flaw = shortage(memory) or (
                f"it may take only {_MEMORY_SHARE:.0%} of the {wording.size(self._free)} of memory "
                "that are free"
            )
        elif room is None:
            flaw = f"its factors need {size} of disk, and {scratch.shortage(filed, self._folder)}"
        remark = f"{size} of factors go to a file" * bool(filed)
        return Price(engine, memory, factors.seconds + solve, solve, flaw, 0, remark, job.reserved)

    def basis_vectors(self) -> int:
        return 2 * _RESTART

    def inverse(self, system: System) -> RoughInverse:
        from fmmgas.solvers.cubes.preconditioner import Cubes

        cubes = Cubes(system, self._recipe, self._room, self._folder, self._stamp)
        return RoughInverse(system, _RESTART, _LIMIT, cubes, _CYCLE_GAIN, self._recycled)

    @cached
    def _recipe(self) -> Settings:
        return self.first_recipe()

    @cached
    def _cost(self) -> Callable[[Any], cost.Factors]:
        return functools.cache(self.factors)

    @property
    def _recycled(self) -> int:
        return int(min(_MOST_RECYCLED, self._recycled_bytes / (16 * self.job.problem.n)))

    @property
    def _recycled_bytes(self) -> float:
        return _RECYCLED_BYTES

    def _work_memory(self, recipe: Settings) -> float:
        """Beside the factors: while they are found, or while they are used."""
        job, n = self.job, self.job.problem.n
        sums = self.product()[1].memory + job.product(n, ROUGH_EPS)[1].memory / 4
        vectors = 16.0 * n * (_RESTART + WORK_VECTORS + self._recycled)
        return max(self._cost(recipe).transient + sums / 3, sums + vectors + job.reserved)

    def _spare(self, recipe: Settings) -> float:
        return _MEMORY_SHARE * self._free - self._work_memory(recipe)

    def _room(self, recipe: Settings) -> float | None:
        """The memory in which the factors may stay. None if the work or the file cannot fit.

        Unless all are expected to fit, all go to the file. The system then caches what it can, and
        gives that memory back if the work needs more than was predicted.
        """
        spare, stored = self._spare(recipe), self._cost(recipe).stored
        if spare <= 0:
            return None
        if stored <= spare and not self._folder:
            return spare
        is_filed = self.has_begun() and recipe == self._recipe
        is_in_memory = self._folder and machine.is_in_memory(self._folder) and stored <= spare
        return 0 if is_filed or is_in_memory or not scratch.shortage(stored, self._folder) else None

    @cached
    def _free(self) -> float:
        """As it is before any factors are held."""
        return machine.available_memory()

    @property
    def _folder(self) -> Path | None:
        return None if self.job.checkpoint is None else Path(self.job.checkpoint)

    @cached
    def _stamp(self) -> str:
        return claim(self._folder, self.job.problem, self.job.tol) if self._folder else ""


class Cubed(Thinned):
    title = "iterative (cubes)"

    def refusal(self) -> str:
        serves = self._serves(3, _LONGEST_WAVE, _SHORTEST_WAVE)
        return "" if serves else "cubes are for a large gas of points in 3D, with kς up to 7"

    def first_recipe(self) -> Recipe:
        recipe = Recipe.first(self.job.problem.matrix)
        if self._is_localized:
            return recipe.tighter(math.sqrt(self.job.problem.n / _TIGHTER_FROM))
        return recipe

    def factors(self, recipe: Recipe) -> cost.Factors:
        return cost.factors(self.job.problem.matrix, recipe, self._is_localized)

    def iterations(self) -> float:
        return cost.iterations(self.job.problem.matrix, self._recipe.k)

    @property
    def _recycled_bytes(self) -> float:
        return _RECYCLED_BYTES * (_LOCALIZED_RECYCLING if self._is_localized else 1)

    @cached
    def _is_localized(self) -> bool:
        """Whether it is, and large enough for that to matter."""
        if self.job.problem.matrix.diagonal.has_loss or self.job.problem.n <= _TIGHTER_FROM:
            return False
        return scout.can_decay(self.job.problem) and self.job.once(scout.scout).rate > 0


class Squared(Thinned):
    title = "iterative (squares)"

    def refusal(self) -> str:
        matrix = self.job.problem.matrix
        # That engine is there to check our GMRES with pyamg's, which runs on the skeleton.
        serves = self.job.engine != "fmm2d" and self._serves(2, *_SQUARES_BAND)
        if serves and matrix.k * max(matrix.extent.sides) < _WIDEST_PHASE:
            return ""
        return "squares are for a large gas of points in 2D, with kς from 4 to 300"

    def first_recipe(self) -> SquareRecipe:
        return SquareRecipe.first(self.job.problem.matrix)

    def factors(self, recipe: SquareRecipe) -> cost.Factors:
        return square_cost.factors(self.job.problem.matrix, recipe)

    def iterations(self) -> float:
        return square_cost.iterations(self.job.problem.matrix)
