"""One cycle of flexible GMRES (Saad 1993), for several right-hand sides in step.

Each has a Krylov space of its own, and they share the calls of the product and the preconditioner.
That is applied on the right, so the residual that is minimized is the true one. The libraries'
versions take one right-hand side, and pyamg's crashes once its basis passes 2³¹ numbers.
"""

import functools
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from fmmgas.runtime import progress
from fmmgas.runtime.arrays import ROUNDING, Block, Complexes, norm
from fmmgas.runtime.threads import in_stretches

Map = Callable[[Block], Block]
T = TypeVar("T")

# The basis grows by so many vectors at a time, so that a long cycle takes only what it uses.
_PAGE = 64
# A thread takes so many entries of each vector at a time.
_STRETCH = 8192


def by_stretch(work: Callable[[slice], T], size: int, threads: int) -> list[T]:
    """Return `work` of each stretch of vectors of that size."""
    return in_stretches(work, size, _STRETCH, threads)


class _Space:
    """Arnoldi's basis, and the least-squares problem on it, kept triangular by rotations."""

    def __init__(self, rhs: Complexes, target: float, restart: int, threads: int) -> None:
        self._by_stretch = functools.partial(by_stretch, size=len(rhs), threads=threads)
        self._first, self._target, self._restart = norm(rhs), target, restart
        self._pages = [np.empty((min(restart, _PAGE), len(rhs)), dtype=np.complex128)]
        self._pages[0][0] = rhs / (self._first or 1)
        self._directions: Block = []
        self._columns: list[Complexes] = []
        self._rotations: list[tuple[complex, float]] = []
        self._goal = [complex(self._first)]
        self.open = self._first > target

    @property
    def iterations(self) -> int:
        return len(self._columns)

    @property
    def newest(self) -> Complexes:
        return np.asarray(self._pages[-1][self.iterations % _PAGE])

    @property
    def share(self) -> float:
        """The share that it has gained of the digits that it needs."""
        left = abs(self._goal[-1])
        return math.log(self._first / left) / math.log(self._first / self._target)

    def extend(self, direction: Complexes, image: Complexes) -> None:
        pages = [*self._pages[:-1], self._pages[-1][: self.iterations % _PAGE + 1]]
        size = norm(image)
        if not 0 < size < math.inf:
            self.open = False
            return
        # Classical Gram-Schmidt is as good as Householder's reflections if it is done twice.
        weights = np.zeros(self.iterations + 1, dtype=np.complex128)

        def overlaps(part: slice) -> Complexes:
            own = image[part].conj()
            return np.concatenate([np.dot(page[:, part], own) for page in pages]).conj()

        def subtract(part: slice) -> None:
            for index, page in enumerate(pages):
                image[part] -= np.dot(more[index * _PAGE :][:_PAGE], page[:, part])

        for _ in range(2):
            weights += (more := np.sum(self._by_stretch(overlaps), axis=0))
            self._by_stretch(subtract)
        rest, column = norm(image), weights.tolist()
        for i, (cosine, sine) in enumerate(self._rotations):
            above, below = column[i : i + 2]
            column[i] = cosine.conjugate() * above + sine * below
            column[i + 1] = cosine * below - sine * above
        if not (length := math.hypot(abs(column[-1]), rest)):
            self.open = False
            return
        cosine, sine, column[-1] = column[-1] / length, rest / length, length
        self._goal[-1:] = cosine.conjugate() * self._goal[-1], -sine * self._goal[-1]
        self._rotations.append((cosine, sine))
        self._columns.append(np.array(column, dtype=np.complex128))
        self._directions.append(direction)
        self.open = abs(self._goal[-1]) > self._target and self.iterations < self._restart
        self.open &= rest > ROUNDING * size
        if self.open:
            if self.iterations % _PAGE == 0:
                self._pages.append(np.empty_like(self._pages[0]))
            np.divide(image, rest, out=self.newest)

    def solution(self) -> Complexes:
        goal, result = np.array(self._goal), np.zeros_like(self._pages[0][0])
        for column in reversed(self._columns):
            goal[len(column) - 1] /= column[-1]
            goal[: len(column) - 1] -= goal[len(column) - 1] * column[:-1]

        def add(part: slice) -> None:
            for weight, direction in zip(goal, self._directions, strict=False):
                result[part] += weight * direction[part]

        self._by_stretch(add)
        return np.asarray(result)


def gmres(
    products: Map,
    precondition: Map | None,
    rhs: Block,
    targets: list[float],
    restart: int,
    threads: int = 1,
) -> tuple[Block, list[int]]:
    """Return solutions and iteration counts. Each stops at its target residual, or at `restart`."""
    pairs = zip(rhs, targets, strict=True)
    spaces = [_Space(one, target, min(restart, len(one)) or 1, threads) for one, target in pairs]
    while active := [space for space in spaces if space.open]:
        progress.report("iterating", min(space.share for space in active))
        directions = [space.newest for space in active]
        if precondition:
            directions = precondition(directions)
        for space, direction, image in zip(active, directions, products(directions), strict=True):
            space.extend(direction, image)
    return [space.solution() for space in spaces], [space.iterations for space in spaces]
