"""What every method is asked: does it apply, what will it cost, prepare, and solve."""

import abc
import copy
import dataclasses
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from fmmgas.problem.problem import Problem
from fmmgas.runtime import machine, rates, wording
from fmmgas.runtime.arrays import NOBODY, Block, Indices
from fmmgas.runtime.atomic import PathLike
from fmmgas.solvers.decay import Surroundings
from fmmgas.solvers.outcome import Outcome
from fmmgas.sums import engines, mesh_layout
from fmmgas.sums.direct import MOST_TABULATED
from fmmgas.sums.far_field import moments_seconds
from fmmgas.sums.protocol import Cost

# A solve's first sums have this share of tol, but are no finer than a fast sum, by dimension.
_EPS_SHARE, _BEST_FAST_EPS = 1e-6, {2: 1e-15, 3: mesh_layout.BEST_ERROR}
# Seconds. A sum over the pairs that takes longer would outweigh the iterations between two of them.
_QUICK_PAIRS = 1.0
# The time of a sum over kept pairs, with its share of making them, over a direct one's.
_TABLE_SHARE = 0.7
# Under this many bytes a need is not checked: to ask the system would slow a small solve.
_SURELY_FREE = 1e8
# For the error of a predicted memory.
_MEMORY_MARGIN = 1.1


class Choices(NamedTuple):
    """How the user wants a gas solved."""

    method: str = "auto"
    engine: str = "auto"
    tol: float = 1e-6
    threads: int = 1
    progress: bool | None = None
    preconditioner: str = "auto"


@dataclasses.dataclass
class Job:
    """What is asked. `problem` has the first of `sources` sources."""

    problem: Problem
    engine: str
    tol: float
    threads: int
    scout: Callable[["Job"], Surroundings]
    """Finds how fast the wave decays, which takes a solve of a part of the gas."""
    preconditioner: str = "auto"
    sources: int = 1
    checkpoint: PathLike | None = None
    needs_factors: bool = False
    watched: Indices = dataclasses.field(default_factory=lambda: NOBODY)
    """The point scatterers, ascending, whose amplitudes are wanted along with the far field."""
    stages: int = 1
    """How many times each source is expected to be solved to the last digit."""
    reserved: float = 0.0
    """Bytes that will be needed beside the method's own, while its factors are held."""
    _scouted: list[Surroundings] = dataclasses.field(default_factory=list, init=False)

    @property
    def surroundings(self) -> Surroundings:
        """What the scout finds. It is asked only once."""
        if not self._scouted:
            self._scouted.append(self.scout(self))
        return self._scouted[0]

    @property
    def first_eps(self) -> float:
        """The sums' first accuracy. Resonances and a faint far field magnify their error."""
        return max(_EPS_SHARE * self.tol, _BEST_FAST_EPS[self.problem.dim])

    @property
    def finest_eps(self) -> float:
        """The accuracy for work that takes many of the finest sums. 0 asks for the very best.

        In 3D the pairs have half a digit more than the mesh, which is worth only a little time.
        """
        is_quick = rates.PAIR * self.problem.n**2 / 2 < _QUICK_PAIRS
        return 0.0 if is_quick else _BEST_FAST_EPS[self.problem.dim]

    def in_stages(self, stages: int, memory: float) -> "Job":
        """Return a copy for the relay, which reserves that `memory`. They share their scouting."""
        other = copy.copy(self)
        other.stages, other.reserved = stages, memory
        return other

    def first_product(self, tabulated: bool = False) -> tuple[str, Cost]:
        """Return `product` at `first_eps`. If `tabulated`, a small gas's pairs will be kept."""
        (engine, cost), n = self.product(self.first_eps), self.problem.n
        if tabulated and engines.ENGINES[engine].takes_pairs and n <= MOST_TABULATED:
            cost = Cost(_TABLE_SHARE * cost.seconds, cost.memory + 8.0 * n**2)
        return engine, cost

    def product(self, eps: float) -> tuple[str, Cost]:
        """Return the engine for a sum over the gas with that error, and that sum's cost."""
        problem, n = self.problem, self.problem.n
        size = problem.k * problem.matrix.extent.bulk_radius
        box = [problem.k * side for side in problem.matrix.extent.sides]
        engine = engines.choose(self.engine, problem.dim, n, size, eps, box)
        return engine, engines.cost(engine, problem.dim, n, size, eps, box)


class Price(NamedTuple):
    """A method's predicted cost. Seconds are those of one core of the reference machine."""

    engine: str
    memory: float
    seconds: float
    """The time for the first source."""
    further_seconds: float
    """The time for each further source."""
    refusal: str = ""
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
        """Return the outcomes of the first problem, and of the next ones that go along with it."""


class ReusableSolver(Solver):
    """A solver that serves any source, and so is worth keeping."""

    # A wider one runs no faster.
    widest_block = 32
    bytes_per_source: float

    @abc.abstractmethod
    def precondition(self, vectors: Block) -> Block:
        """Apply a symmetric map that is about the inverse of M/I0."""

    def improved(self, outcome: Outcome) -> Outcome:
        """Return what it makes of an outcome of the solver from which it went on."""
        return outcome


class Method(abc.ABC):
    """One way to do one job."""

    name: ClassVar[str]
    """The name by which users ask for it."""
    title: str
    keeps_digits: ClassVar[bool] = False
    """Whether it resolves a far field that is far under the rounding of the largest amplitude."""
    dependable: bool = True
    """Whether it converges in any gas, and so can take over from a method that did not."""
    keeps_checkpoint: bool = False
    needs_decay: ClassVar[bool] = False
    """Whether it can win only where the wave decays, which takes scouting to learn."""
    goes_on: ClassVar[bool] = False
    """Whether it can go on from another method's factors, where those have met their floor."""
    uses_engine: ClassVar[bool] = True
    sums_far_field: ClassVar[bool] = True
    """Whether each source's far field takes a sum over the scatterers."""

    suits_small: ClassVar[bool] = False
    """Whether it is the quickest for any small gas, so that no other needs pricing."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @property
    def suits_shallow(self) -> bool:
        """Whether it is weighed on equal terms where the wave does not decay."""
        return not self.keeps_digits

    @property
    def identity(self) -> object:
        """What is equal between two copies of this method, and tells it from all others."""
        return type(self)

    @property
    def preconditioner(self) -> str | None:
        """The name of the preconditioner that it would use."""
        return None

    def refusal(self) -> str:
        """Return why it does not apply to the job, or else an empty text."""
        return ""

    def far_field_seconds(self) -> float:
        """Return the time for the far fields of one answer and of its probe."""
        problem = self.job.problem
        return 2 * moments_seconds(problem.dim, problem.n, problem.k * problem.radius)

    def seen_depth(self) -> float:
        """Return the e-folds by which the far field falls, as far as its own pricing has seen."""
        return 0.0

    def has_begun(self) -> bool:
        """Return whether the job's checkpoint holds its work. Raise if it is another problem's."""
        return False

    def onward(self, solver: Solver) -> ReusableSolver | None:
        """Return a solver that uses that one's factors, if this method `goes_on` and can."""
        return None

    @abc.abstractmethod
    def price(self) -> Price: ...

    @abc.abstractmethod
    def prepare(self, engine: str) -> Solver: ...


def shortage(memory: float) -> str:
    """Return why so many bytes cannot be had, or an empty text if they are free."""
    if memory > _SURELY_FREE and _MEMORY_MARGIN * memory > (free := machine.available_memory()):
        margin = f", which leaves no margin of {_MEMORY_MARGIN - 1:.0%}" if memory < free else ""
        return f"only {wording.size(free)} of memory are free{margin}"
    return ""
