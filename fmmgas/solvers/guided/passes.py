"""Passes that share no approximation, until two agree. Their difference is the error estimate.

Unitarity cannot serve: a wrong lattice sum leaves S unitary. So each pass has another split of that
sum, other cuts, other rings for finite scatterers, and another rounding of k.
"""

import logging
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.problem.space.guide import Guide
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals
from fmmgas.runtime.errors import CapacityError
from fmmgas.solvers.method import shortage

logger = logging.getLogger(__name__)

T = TypeVar("T")

MOST_PASSES = 5
# After the pass of this number has missed, the orders rise by two steps at a time.
_STEADY_PASSES = 2
# Every other pass moves k by this share. A channel near its threshold magnifies that rounding.
_SHAKE = 8 * ROUNDING


class Turn(NamedTuple):
    """One pass, counted from 0, on a matrix that has its own rings."""

    number: int
    matrix: Matrix
    tol: float

    @property
    def guide(self) -> Guide:
        assert self.matrix.space.guide
        return self.matrix.space.guide

    @property
    def k(self) -> float:
        return self.matrix.k * (1 if self.number % 2 else 1 + _SHAKE)

    @property
    def task(self) -> str:
        return f"pass {self.number + 1} of {max(self.number + 1, 2)}"


class Query(NamedTuple):
    """Some problems' point sources, and each problem's weights of a response's columns."""

    places: Reals
    weights: list[Complexes]

    @classmethod
    def of(cls, problems: list[Problem]) -> "Query":
        matrix = problems[0].matrix
        count, weights = 2 * matrix.space.channels(matrix.k).count, []
        places = np.unique(np.concatenate([one.places for one in problems]), axis=0)
        columns = {tuple(place): count + i for i, place in enumerate(places.tolist())}
        for problem in problems:
            weights.append(own := np.zeros(count + len(places), dtype=complex))
            for weight, wave in problem.regular:
                own[:count] += weight * wave.channel_amplitudes()
            for place, charge in zip(problem.places.tolist(), problem.charges, strict=True):
                own[columns[tuple(place)]] += charge
        return cls(places, weights)


def refuse_shortage(subject: str, memory: float, comfort: str = "") -> None:
    if refusal := shortage(memory):
        raise CapacityError(f"{subject} about {wording.size(memory)}, and {refusal}{comfort}")


def _turns(matrix: Matrix, tol: float, most: int) -> Iterator[Turn]:
    finer: Matrix | None = matrix.refinable()
    for number in range(most):
        if finer is None:
            return
        yield Turn(number, finer, tol)
        if number + 1 < most and (finer := finer.refined()) and number >= _STEADY_PASSES:
            finer = finer.refined() or finer


def agreed(
    matrix: Matrix,
    tol: float,
    run: Callable[[Turn], T],
    judge: Callable[[T, T], list[float]],
    most: int = MOST_PASSES,
) -> tuple[T, T, Reals, int]:
    """Return the answer and the check that agree best, their errors, and the passes taken."""
    best, last, count = None, None, 0
    try:
        for turn in _turns(matrix, tol, most):
            found, count = run(turn), count + 1
            if last is not None:
                errors = np.nan_to_num(judge(found, last), nan=np.inf, posinf=np.inf)
                errors = turn.matrix.diagonal.whole_error(errors)
                logger.info("the passes leave the error %.1e", errors.max())
                if best is None or errors.max() < best[2].max():
                    best = found, last, errors
                shared = turn.matrix.diagonal.shared_error
                if errors.max() <= (tol if shared < tol else 2 * shared):
                    break
            last = found
    except CapacityError:
        if best is None:
            raise
    assert best
    return *best, count
