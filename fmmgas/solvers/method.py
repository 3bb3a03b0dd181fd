"""What every method is asked: does it apply, what will it cost, prepare, and solve."""

import abc
import copy
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

from fmmgas.problem.problem import Problem
from fmmgas.runtime import machine, wording
from fmmgas.runtime.arrays import NOBODY, Block, Indices
from fmmgas.runtime.atomic import PathLike
from fmmgas.solvers.outcome import Outcome
from fmmgas.sums import engines
from fmmgas.sums.protocol import Cost

T = TypeVar("T")

# Under this many bytes a need is not checked: to ask the system would slow a small solve.
_SURELY_FREE = 1e8
# For the error of a predicted memory.
_MEMORY_MARGIN = 1.1


@dataclasses.dataclass
class Job:
    """What is asked. `problem` has the first of `sources` sources."""

    problem: Problem
    engine: str
    tol: float
    threads: int
    sources: int = 1
    checkpoint: PathLike | None = None
    needs_factors: bool = False
    watched: Indices = dataclasses.field(default_factory=lambda: NOBODY)
    """Ascending: point scatterers whose amplitudes are wanted along with the far field."""
    reserved: float = 0.0
    """Bytes that will be needed beside the method's own, while its factors are held."""
    _known: dict[Any, Any] = dataclasses.field(default_factory=dict, init=False)

    def once(self, find: Callable[["Job"], T]) -> T:
        """`find(self)`, for a fact that several methods need and that takes work to find."""
        if find not in self._known:
            self._known[find] = find(self)
        return self._known[find]  # type: ignore[no-any-return]

    def reserving(self, memory: float) -> "Job":
        """A copy that shares what this one has found."""
        other = copy.copy(self)
        other.reserved = memory
        return other

    def product(self, n: int, eps: float) -> tuple[str, Cost]:
        """The engine for a sum over n of the scatterers, and that sum's cost."""
        problem = self.problem
        scale = problem.k * (n / max(problem.n, 1)) ** (1 / problem.dim)
        size = scale * problem.matrix.extent.bulk_radius
        box = [scale * side for side in problem.matrix.extent.sides]
        engine = engines.choose(self.engine, problem.dim, n, size, eps, box)
        return engine, engines.cost(engine, problem.dim, n, size, eps, box)


class Price(NamedTuple):
    """Seconds are those of one core of the reference machine."""

    engine: str
    memory: float
    seconds: float
    """For the first source."""
    further_seconds: float
    """For each further one."""
    flaw: str = ""
    """Why the method cannot be used, if the reason is its own."""
    least_error: float = 0.0
    """The estimate that its rounding may leave, where that is known beforehand."""
    remark: str = ""
    """What else the user should know of it."""
    reserved: float = 0.0
    """The part of `memory` that is the job's reserve."""


class Solver(abc.ABC):
    """A method that is ready for sources."""

    widest_block: ClassVar[int] = 1
    """How many sources it is given at once."""

    @abc.abstractmethod
    def solve(self, problems: list[Problem]) -> list[Outcome]:
        """For the first, and for as many of the next as go along with it."""


class ReusableSolver(Solver):
    """One that serves any source, and so is worth keeping."""

    # A wider one runs no faster.
    widest_block = 32
    bytes_per_source: float

    @abc.abstractmethod
    def precondition(self, vectors: Block, transposed: bool) -> Block:
        """About the inverse of M/I0, or the transpose of that map."""

    def improved(self, outcome: Outcome) -> Outcome:
        """What it makes of an outcome of the solver from which it went on."""
        return outcome


class Method(abc.ABC):
    """One way to do one job."""

    name: ClassVar[str]
    """As users ask for it. Several variants may share one."""
    title: str
    keeps_digits: ClassVar[bool] = False
    """Whether it resolves a far field that is far under the rounding of the largest amplitude."""
    dependable: ClassVar[bool] = True
    """Whether it converges in any gas, and so can take over from a method that did not."""
    keeps_checkpoint: ClassVar[bool] = False
    needs_decay: ClassVar[bool] = False
    """Whether it can win only where the wave decays, which takes scouting to learn."""
    goes_on: ClassVar[bool] = False
    """Whether it can go on from another method's factors, where those have met their floor."""
    uses_engine: ClassVar[bool] = True
    sums_far_field: ClassVar[bool] = True
    """Whether each source's far field takes a sum over the scatterers."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def refusal(self) -> str:
        """Why it does not apply to the job; empty if it does."""
        return ""

    def has_begun(self) -> bool:
        """Whether the job's checkpoint holds its work. Raises if that is another problem's."""
        return False

    def onward(self, solver: Solver) -> ReusableSolver | None:
        """If it `goes_on`: a solver that uses that one's factors, if it can."""
        return None

    @abc.abstractmethod
    def price(self) -> Price: ...

    @abc.abstractmethod
    def prepare(self, engine: str) -> Solver: ...


def shortage(memory: float) -> str:
    """Empty if so many bytes are free."""
    if memory > _SURELY_FREE and _MEMORY_MARGIN * memory > (free := machine.available_memory()):
        margin = f", which leaves no margin of {_MEMORY_MARGIN - 1:.0%}" * (memory < free)
        return f"only {wording.size(free)} of memory are free{margin}"
    return ""
