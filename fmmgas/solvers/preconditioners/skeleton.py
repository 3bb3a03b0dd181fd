"""The skeleton preconditioner, which cpp/skeleton/skeleton.hpp describes.

It is nearly a direct solver: an iteration gains two to four digits.
"""

import functools
import logging
from typing import NamedTuple

from fmmgas import _core
from fmmgas.runtime import progress, rates
from fmmgas.runtime.arrays import Block, side_by_side
from fmmgas.runtime.forking import cached
from fmmgas.runtime.machine import available_memory
from fmmgas.solvers.method import Price, shortage
from fmmgas.solvers.preconditioners import skeleton_cost
from fmmgas.solvers.preconditioners.protocol import Cycle, Preconditioner, Preconditioning
from fmmgas.solvers.system import WORK_VECTORS, System

logger = logging.getLogger(__name__)

CYCLE = Cycle(restart=12, limit=240, is_nearly_direct=True)
# The products of a typical solve, with its probe.
_PRODUCTS = 5


class Grade(NamedTuple):
    tolerance: float
    single_below: float
    """Boxes that amplify less than this are stored in single precision."""


FAST = Grade(1e-4, 250)
SAFE = Grade(3e-7, 0.0)
# From so many stages of the relay on, this grade is quicker in 2D. At kς = 2 it saves a third of
# the iterations, and its factors take so many times the time and the bytes.
THOROUGH, _THOROUGH_FROM, _THOROUGH_COST = Grade(3e-6, 60), 5, 1.45


class Skeleton(Preconditioning):
    name = "skeleton"

    def price(self) -> Price:
        return self._price(_THOROUGH_COST if self._is_thorough else 1)

    @cached
    def _is_thorough(self) -> bool:
        is_long = self.job.stages >= _THOROUGH_FROM and self.job.problem.dim == 2
        return is_long and not shortage(self._price(_THOROUGH_COST).memory + self.job.reserved)

    def _price(self, scale: float) -> Price:
        """Return the price if the factors cost `scale` times as much as the fast ones."""
        (engine, product), matrix = self.job.first_product(tabulated=True), self.job.problem.matrix
        factors = skeleton_cost.factors(matrix.geometry.layout, matrix.k, matrix.extent.radius)
        if matrix.diagonal.has_loss:
            factors = factors.with_loss()
        factors = skeleton_cost.SkeletonCost(*(scale * part for part in factors))
        step = product.seconds + rates.SKELETON_BYTE * factors.stored
        solve = _PRODUCTS * step + rates.SKELETON_SOLVE
        vectors = 16.0 * matrix.geometry.layout.boxes[0].n * (2 * CYCLE.restart + WORK_VECTORS)
        memory = factors.stored + max(factors.transient, vectors) + product.memory
        return Price(engine, memory, factors.seconds + solve, solve)

    def cycle(self) -> Cycle:
        return CYCLE

    def build(self, system: System) -> Preconditioner:
        return SkeletonFactors(system, THOROUGH if self._is_thorough else FAST)


class SkeletonFactors(Preconditioner):
    def __init__(self, system: System, grade: Grade) -> None:
        self._system = system
        self._factors: _core.Skeleton | None = None
        self._factor(grade)

    def apply(self, vectors: Block) -> Block:
        # An interrupt may have left it between two factorizations.
        factors = self._factors or self._factor(FAST)
        return side_by_side(lambda block: factors.solve(block, self._system.threads), vectors)

    def strengthen(self) -> bool:
        spent, size = self._grade == SAFE, self._factors.bytes if self._factors else 0
        self.out_of_memory = not spent and 2 * size > available_memory()
        if spent or self.out_of_memory:
            return False
        logger.info("the iteration is slow; factoring again, more tightly")
        self._factor(SAFE)
        return True

    def _factor(self, grade: Grade) -> _core.Skeleton:
        matrix = self._system.matrix
        self._factors, self._grade = None, grade
        self._factors = _core.Skeleton(
            points=self._system.points,
            k=matrix.k,
            diagonal=self._system.diagonal.native,
            tolerance=grade.tolerance,
            leaf=skeleton_cost.leaf_size(matrix.dim, matrix.k * matrix.geometry.layout.spacing),
            single_below=grade.single_below,
            threads=self._system.threads,
            progress=functools.partial(progress.report, "factoring"),
        )
        return self._factors
