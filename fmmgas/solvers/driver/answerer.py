"""Sources in and solutions out: the cache of factors, in its two wrappers."""

import abc

from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import NOBODY, Indices
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import AccuracyError
from fmmgas.solution.solution import Solution
from fmmgas.solvers.driver import verdict
from fmmgas.solvers.driver.cache import FactorCache, Solved
from fmmgas.solvers.driver.fallback import FallingBack
from fmmgas.solvers.driver.orders import RaisingOrders
from fmmgas.solvers.method import Choices

# So many point sources in one dissection widen its boxes by about as much as a wall does.
_WIDEST_BLOCK = 256

Answer = Solution | AccuracyError


class Responder(abc.ABC):
    """Turns sources into solutions."""

    @abc.abstractmethod
    def check(self, source: Source) -> None:
        """Raise ValueError if it cannot take that source."""

    @abc.abstractmethod
    def foresee(self, sources: list[Source]) -> None:
        """Prepare for those sources, before the first is answered."""

    @abc.abstractmethod
    def answers(self, sources: list[Source], checkpoint: PathLike | None = None) -> list[Answer]:
        """Answer the first source, and as many of the next as go along with it."""

    @abc.abstractmethod
    def elastic(self) -> "Answerer":
        """Return the answerer of the wave that keeps its wavenumber."""

    @property
    def title(self) -> str:
        """The title of the method whose factors it holds."""
        return ""


class Answerer(Responder):
    """Answers by the cache. Each outcome has the amplitudes of the `watched` scatterers."""

    def __init__(self, matrix: Matrix, choices: Choices, watched: Indices = NOBODY) -> None:
        self.choices, self.cache = choices, FactorCache(matrix, choices, watched)
        self._orders = RaisingOrders(self.cache)
        self._outermost = FallingBack(self._orders.solved, self.cache)

    @property
    def title(self) -> str:
        return self.cache.kept.plan.method.title if self.cache.kept else ""

    def elastic(self) -> "Answerer":
        return self

    def check(self, source: Source) -> None:
        self.cache.planner(source)

    def foresee(self, sources: list[Source]) -> None:
        self._orders.foresee(sources)

    def solved(
        self, sources: list[Source], checkpoint: PathLike | None = None, widest: int = _WIDEST_BLOCK
    ) -> list[Solved]:
        """Return the outcomes of the first source, and of the next ones that go along with it."""
        return self._outermost.solved(sources, checkpoint, widest)

    def answers(self, sources: list[Source], checkpoint: PathLike | None = None) -> list[Answer]:
        return list(map(self._judged, self.solved(sources, checkpoint)))

    def _judged(self, solved: Solved) -> Answer:
        solution = verdict.solution_of(solved, self.choices)
        if solution.report.error_estimate <= self.choices.tol:
            return solution
        return verdict.failure(solved, solution, self.choices)
