"""What a solver asks of an engine, and of the sums that it plans."""

import abc
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from fmmgas.runtime.arrays import Block, Complexes, Reals

# From this many sets of charges, a matrix product repays evaluating each pair from both ends.
FEWEST_IN_BLOCK = 4


class Sum(abc.ABC):
    """Σ_j q_j h(k|y_i - x_j|) at fixed targets y, without the terms where y_i = x_j."""

    name: str
    error: float
    """The truncation error in an entry, over the size of a typical entry. Rounding comes on top."""
    rounded_phase: float
    """About the largest phase kr that it rounds to double precision."""

    @abc.abstractmethod
    def __call__(self, charges: Complexes) -> Complexes: ...

    def block(self, charges: Block) -> Block:
        """Return the sums of several sets of charges. An engine may share work among them."""
        return [self(one) for one in charges]

    @abc.abstractmethod
    def waves(self, strengths: Complexes, gradient: bool = False) -> Complexes:
        """Return the waves of emitters, each of which sends out q h + p·∇h/k.

        Both arrays go by set, part and point. The `strengths`' parts are the charges q, and then
        perhaps each axis's dipoles p. The result's are the wave, and if asked its gradient over k.
        """


class Cost(NamedTuple):
    """Seconds on one core of the reference machine, and bytes."""

    seconds: float
    memory: float


class Demand(NamedTuple):
    """A sum among n points in the radius size/k, or in a `box` of those sides over k."""

    dim: int
    n: int
    size: float
    eps: float
    box: Sequence[float] = ()


class Engine(abc.ABC):
    """One way to take sums. A new one is a subclass, and an entry in `engines.ENGINES`."""

    takes_pairs: ClassVar[bool] = False
    """Whether it sums over every pair, so that a small gas's pairs can be kept in a table."""
    runs_on_pyamg: ClassVar[bool] = False
    """Whether its solves take pyamg's GMRES, which then checks ours as its sums check ours."""
    dimensions: ClassVar[tuple[int, ...]] = (2, 3)

    def check(self, dim: int, size: float) -> None:  # noqa: B027
        """Raise ValueError if it cannot serve points that span size/k."""

    @abc.abstractmethod
    def price(self, demand: Demand) -> Cost:
        """Return the cost of one sum."""

    @abc.abstractmethod
    def plan(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> Sum: ...
