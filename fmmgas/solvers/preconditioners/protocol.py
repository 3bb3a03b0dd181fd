"""What a Krylov method asks of a preconditioner, before it is built and afterwards."""

import abc
from typing import ClassVar, NamedTuple

from fmmgas.runtime import rates
from fmmgas.runtime.arrays import Block
from fmmgas.solvers.method import Job, Price
from fmmgas.solvers.system import WORK_VECTORS, System
from fmmgas.sums.protocol import Cost

# The probe of the error estimate makes the iterations so many times as many.
WITH_PROBE = 1.3
# COCG holds so many vectors, and its work on them is that of a basis of so many.
_COCG_VECTORS, _COCG_WORK = 8, 10


class Preconditioner(abc.ABC):
    """A fixed, linear and symmetric map that is about the inverse of M/I0, and takes no sum."""

    out_of_memory = False
    """Whether `strengthen` was refused for lack of memory."""

    @abc.abstractmethod
    def apply(self, vectors: Block) -> Block:
        """Return the map of each vector. A block is a list of vectors."""

    def strengthen(self) -> bool:
        """Switch to a slower and safer variant, and return whether one was left."""
        return False


class Cycle(NamedTuple):
    """How to iterate with a preconditioner. A cycle is the run between two restarts."""

    restart: int
    """The most iterations in one cycle."""
    limit: float
    """The iterations after which a source is given up."""
    rough_eps: float = 0.0
    """If not 0, the iterations use a quicker sum with this error."""
    gain: float = 0.0
    """With a rough sum: the share of its residual at which a later cycle aims."""
    recycled: int = 0
    """With a rough sum: how many directions are kept for later cycles and later sources."""
    is_nearly_direct: bool = False
    """Whether the preconditioner alone gives a solution its first digit."""
    bases: int = 2
    """GMRES holds so many vectors for each iteration of a cycle. With 0, COCG runs in its place."""

    @property
    def vectors(self) -> int:
        """How many vectors the iteration holds for each source."""
        return self.bases * self.restart or _COCG_VECTORS


class Preconditioning(abc.ABC):
    """One way to precondition one job. A new one is a subclass, and a line in `catalogue.py`."""

    name: ClassVar[str]
    """The name by which users ask for it. Those that serve different gases may share one."""
    dependable: ClassVar[bool] = True
    """Whether it converges in any gas, and so can take over from a method that did not."""
    keeps_checkpoint: ClassVar[bool] = False

    def __init__(self, job: Job) -> None:
        self.job = job

    def refusal(self) -> str:
        """Return why it does not apply to the job, or else an empty text."""
        return ""

    def has_begun(self) -> bool:
        """Return whether the job's checkpoint holds its work."""
        return False

    @abc.abstractmethod
    def price(self) -> Price:
        """Return the predicted cost of building it and of solving with it. See `krylov_cost`."""

    @abc.abstractmethod
    def cycle(self) -> Cycle:
        """Return how the iteration is to run."""

    @abc.abstractmethod
    def build(self, system: System) -> Preconditioner | None:
        """Return it for that system, or None if the iteration is to run without one."""


def krylov_cost(n: int, count: float, cycle: Cycle, step: Cost) -> Cost:
    """Return the cost of `count` iterations on n points, each with a `step` of that cost."""
    basis = min(count, cycle.restart) if cycle.bases else _COCG_WORK
    each = step.seconds + rates.KRYLOV_BASIS * n * basis + rates.KRYLOV_STEP
    numbers = n * (cycle.vectors + WORK_VECTORS) + basis**2
    return Cost(WITH_PROBE * count * each, 16.0 * numbers + step.memory)
