"""Many sources through any method, with each far field as a series and no `Solution`."""

from collections.abc import Iterator

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.problem.incident.protocol import Source
from fmmgas.runtime import progress, wording
from fmmgas.runtime.arrays import Complexes
from fmmgas.runtime.errors import CapacityError
from fmmgas.solution.radiation import scaled_far_field
from fmmgas.solvers.driver.answerer import Answerer
from fmmgas.solvers.driver.cache import Solved
from fmmgas.solvers.outcome import Outcome
from fmmgas.solvers.planning.plan import MOST_SECONDS


def seconds_for(answerer: Answerer, first: Source, count: int) -> float:
    """Return the predicted time on one core for `count` sources like the `first`."""
    return answerer.cache.planner(first, count).choose().seconds * answerer.choices.threads


def refuse_slow(
    seconds: float, threads: int, work: str, name: str, size: float, power: float = 1
) -> None:
    """Raise CapacityError for work that is too slow. Its time grows as that `power` of `size`."""
    if (excess := seconds / threads / MOST_SECONDS) > 1:
        raise CapacityError(
            f"{work} would take {wording.duration(seconds / threads)}. With {name} up to about "
            f"{size / (2 * excess) ** (1 / power):.1e} it would be in reach"
        )


def each_solved(answerer: Answerer, sources: list[Source], task: str) -> Iterator[Solved]:
    done = 0
    while done < len(sources):
        block = answerer.solved(sources[done:], widest=len(sources))
        progress.report(task, (done := done + len(block)) / len(sources))
        # A wave is let go as soon as it is used.
        block.reverse()
        while block:
            yield block.pop()


def far_values(outcome: Outcome, basis: Basis) -> Complexes:
    """Return the far field at the basis's directions, from the gas's centre, over its scale."""
    problem, directions = outcome.wave.problem, basis.directions
    centre = problem.matrix.centre - problem.anchor
    if outcome.series is None:
        return scaled_far_field(outcome.wave, directions, centre)
    around, series = outcome.series
    folded = np.zeros(len(directions), dtype=complex)
    np.add.at(folded, (np.arange(len(series)) - len(series) // 2) % len(folded), series)
    shift = np.exp(1j * problem.k * (directions @ (centre - around)))
    return np.asarray(np.fft.ifft(folded, norm="forward") * shift)
