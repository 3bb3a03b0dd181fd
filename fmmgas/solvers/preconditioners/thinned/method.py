"""The thinned preconditioner, of cubes or of squares: where each applies, and its price."""

import abc
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from fmmgas.runtime import machine, rates, scratch, wording
from fmmgas.runtime.forking import cached
from fmmgas.solvers import decay
from fmmgas.solvers.checkpoint import claim
from fmmgas.solvers.method import Price, shortage
from fmmgas.solvers.preconditioners.protocol import Cycle, Preconditioner, Preconditioning
from fmmgas.solvers.preconditioners.thinned import cost, square_cost
from fmmgas.solvers.preconditioners.thinned.factors import INDEX
from fmmgas.solvers.preconditioners.thinned.protocol import ThinnedRecipe
from fmmgas.solvers.preconditioners.thinned.recipe import CubeRecipe
from fmmgas.solvers.preconditioners.thinned.square_recipe import SquareRecipe
from fmmgas.solvers.system import ROUGH_EPS, ROUGH_MEMORY, WORK_VECTORS, System

# A smaller gas is all surface, where the outlets are poor.
_FEWEST = 2000
# The range of kς, by dimension. In 2D a longer wave localizes, or has a cheaper skeleton, and a
# shorter one leaves a leaf empty. In 3D a shorter one
# gives a wall more waves than its leaf has scatterers.
_BANDS = {2: (4.0, 300.0), 3: (0.0, 7.0)}
# The grid of squares spans the gas's bounding box, which a far outlier would make too large.
_WIDEST_PHASE = 1e5
# A localized gas has states whose eigenvalues lie ever nearer to 0 as it grows. The number that the
# factors misplace goes as N times their tolerances squared, so past this N those fall as 1/√N.
_TIGHTER_FROM = 16_000
# Each misplaced state needs a recycled direction, so these get so many times the bytes there.
_LOCALIZED_RECYCLING = 2.0
# Under this kς a gas hardly radiates, so its states are as sharp as a localized one's. They need a
# rough sum with this error: at kς = 0.001, a million stalled on one of 1e-5.
_LONG_WAVE, _LONG_WAVE_EPS = 0.4, 1e-8
# An outlet misplaces such states unless it lies this share of a side from the scatterers, which cut
# their number by four. Up to so many for each N^⅔ remain, and each takes an iteration.
_MARGIN, _MISPLACED = 0.46, 0.005
_RESTART, _LIMIT = 40, 400
# A residual's solution is some hundred times as large, and so is a rough sum's error in it.
_CYCLE_GAIN = 3e-4
# Directions are recycled up to so many, and up to so many bytes.
_MOST_RECYCLED, _RECYCLED_BYTES = 160, 8e8
# Digits of the residual past those of tol, with the probe's.
_MORE_DIGITS = 3.5
# Of the free memory, the share that the factors and the work may take together.
_MEMORY_SHARE = 0.85
# Of the sums' memory, the share that is counted while the factors are found.
_IDLE_SUMS = 1 / 3


class Thinned(Preconditioning):
    """What cubes and squares share."""

    name, keeps_checkpoint = "thinned", True
    dim: ClassVar[int]

    @abc.abstractmethod
    def first_recipe(self) -> ThinnedRecipe: ...

    @abc.abstractmethod
    def factors(self, recipe: Any) -> cost.FactorsCost: ...

    @abc.abstractmethod
    def iterations(self) -> float:
        """Return the predicted iterations for each digit of the residual."""

    def refusal(self) -> str:
        matrix, (longest, shortest) = self.job.problem.matrix, _BANDS[self.dim]
        if matrix.dim == self.dim and matrix.n >= _FEWEST and matrix.diagonal.is_scalar:
            is_compact = self.dim == 3 or matrix.k * max(matrix.extent.sides) < _WIDEST_PHASE
            if is_compact and longest < matrix.k * matrix.geometry.layout.spacing < shortest:
                return ""
        return (
            f"the thinned preconditioner is for a compact gas of {_FEWEST} points or more, which "
            "in {}D has kς from {:g} to {:g}".format(matrix.dim, *_BANDS[matrix.dim])
        )

    def has_begun(self) -> bool:
        return bool(self._folder and self._stamp and (self._folder / INDEX).exists())

    def price(self) -> Price:
        job, recipe = self.job, self._recipe
        (engine, exact), rough = job.first_product(), job.product(self._rough_eps)[1]
        factors, room = self._cost(recipe), self._room(recipe)
        spare = self._spare(recipe)
        overflow = max(factors.stored - max(spare, 0), 0)
        filed = 0 if room else factors.stored
        step = rough.seconds + rates.CUBE_BYTE * factors.stored + rates.CUBE_DISK * overflow
        digit = self.iterations() * step + exact.seconds / -math.log10(_CYCLE_GAIN)
        solve = (_MORE_DIGITS - math.log10(job.tol)) * digit + exact.seconds
        solve += self._misplaced * (step + rates.KRYLOV_BASIS * job.problem.n * self._misplaced)
        memory, size = self._work_memory(recipe) + factors.stored - filed, wording.size(filed)
        refusal = ""
        if spare <= 0:
            refusal = shortage(memory) or (
                f"it may take only {_MEMORY_SHARE:.0%} of the {wording.size(self._free)} of memory "
                "that are free"
            )
        elif room is None:
            lack = scratch.shortage(filed, self._folder)
            refusal = f"its factors need {size} of disk, and {lack}"
        remark = f"{size} of factors go to a file" if filed else ""
        price = Price(engine, memory, factors.seconds + solve, solve, refusal)
        return price._replace(remark=remark, reserved=job.reserved)

    def cycle(self) -> Cycle:
        restart = _RESTART + self._misplaced
        limit = _LIMIT * restart // _RESTART
        return Cycle(restart, limit, self._rough_eps, gain=_CYCLE_GAIN, recycled=self._recycled)

    def build(self, system: System) -> Preconditioner:
        from fmmgas.solvers.preconditioners.thinned.preconditioner import ThinnedInverse

        return ThinnedInverse(system, self._recipe, self._room, self._folder, self._stamp)

    @cached
    def _recipe(self) -> ThinnedRecipe:
        return self.first_recipe()

    @cached
    def _cost(self) -> Callable[[Any], cost.FactorsCost]:
        return functools.cache(self.factors)

    @property
    def _recycled(self) -> int:
        affordable = int(self._recycled_bytes / (16 * self.job.problem.n))
        return min(_MOST_RECYCLED, affordable) + self._misplaced

    @property
    def _misplaced(self) -> int:
        """The states that the factors misplace however tight they are."""
        return 0

    @property
    def _rough_eps(self) -> float:
        return ROUGH_EPS

    @property
    def _recycled_bytes(self) -> float:
        return _RECYCLED_BYTES

    def _work_memory(self, recipe: ThinnedRecipe) -> float:
        """Return the most bytes needed beside the factors, while they are found or used."""
        job, n = self.job, self.job.problem.n
        sums = job.first_product()[1].memory + job.product(self._rough_eps)[1].memory * ROUGH_MEMORY
        vectors = 16.0 * n * (_RESTART + WORK_VECTORS + self._recycled + 2 * self._misplaced)
        return max(self._cost(recipe).transient + _IDLE_SUMS * sums, sums + vectors + job.reserved)

    def _spare(self, recipe: ThinnedRecipe) -> float:
        return _MEMORY_SHARE * self._free - self._work_memory(recipe)

    def _room(self, recipe: ThinnedRecipe) -> float | None:
        """Return the bytes in which the factors may stay; None if the work or file cannot fit.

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
        """The free memory, as it is before any factors are held."""
        return machine.available_memory()

    @property
    def _folder(self) -> Path | None:
        return None if self.job.checkpoint is None else Path(self.job.checkpoint)

    @cached
    def _stamp(self) -> str:
        return claim(self._folder, self.job.problem, self.job.tol) if self._folder else ""


class Cubed(Thinned):
    dim = 3

    def first_recipe(self) -> CubeRecipe:
        recipe = CubeRecipe.first(self.job.problem.matrix)
        if self._is_long:
            recipe = recipe._replace(margin=_MARGIN * recipe.side)
        if self._is_long or self._is_localized:
            return recipe.tighter(math.sqrt(max(self.job.problem.n / _TIGHTER_FROM, 1)))
        return recipe

    def factors(self, recipe: CubeRecipe) -> cost.FactorsCost:
        return cost.factors(self.job.problem.matrix, recipe, self._is_localized, self.job.threads)

    def iterations(self) -> float:
        return cost.iterations(self.job.problem.matrix)

    @property
    def _recycled_bytes(self) -> float:
        return _RECYCLED_BYTES * (_LOCALIZED_RECYCLING if self._is_localized else 1)

    @property
    def _misplaced(self) -> int:
        return int(_MISPLACED * self.job.problem.n ** (2 / 3)) if self._is_long else 0

    @property
    def _rough_eps(self) -> float:
        return _LONG_WAVE_EPS if self._is_long else ROUGH_EPS

    @property
    def _is_long(self) -> bool:
        matrix = self.job.problem.matrix
        return bool(matrix.k * matrix.geometry.layout.spacing < _LONG_WAVE)

    @cached
    def _is_localized(self) -> bool:
        """Whether the gas is localized, and large enough for that to matter."""
        if self.job.problem.matrix.diagonal.has_loss or self.job.problem.n <= _TIGHTER_FROM:
            return False
        return decay.can_decay(self.job.problem) and self.job.surroundings.rate > 0


class Squared(Thinned):
    dim = 2

    def first_recipe(self) -> SquareRecipe:
        return SquareRecipe.first(self.job.problem.matrix)

    def factors(self, recipe: SquareRecipe) -> cost.FactorsCost:
        return square_cost.factors(self.job.problem.matrix, recipe, self.job.threads)

    def iterations(self) -> float:
        return square_cost.iterations(self.job.problem.matrix)


def for_a_ball(system: System) -> tuple[Preconditioner, Cycle]:
    """Return the cubes of a small part of a 3D gas, all in memory, and how GMRES runs on them."""
    from fmmgas.solvers.preconditioners.thinned.preconditioner import ThinnedInverse

    factors = ThinnedInverse(system, CubeRecipe.first(system.matrix), lambda _: math.inf)
    return factors, Cycle(_RESTART, _LIMIT, ROUGH_EPS, _CYCLE_GAIN, _MOST_RECYCLED)
