"""Directions that the iteration has found, kept for later: de Sturler's GCRO (1996).

A preconditioner fails on a few slow waves, which each cycle and each source would have to find
again. So they solve within the kept directions at once, and iterate only outside them.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fmmgas.runtime.arrays import Block, Complexes, norm
from fmmgas.solvers.krylov.gmres import Map, by_stretch, gmres

Rows = NDArray[np.complex64]

# An image with less than this share outside the kept ones would be mostly their rounding.
_LEAST_NEW = 1e-2
# An image that is made by cancellation inherits the rounding of those before it, magnified. Among
# alike sources that compounds. Past this factor it would cost a cycle some of its four digits.
_MOST_MAGNIFIED = 1e3
# Each image's rounding is traced by so many random numbers, which go through the same mixes.
_TRACERS = 16


class Recycler:
    """Holds up to `most` directions of `n` numbers, and their images, which are orthonormal."""

    def __init__(self, n: int, most: int, threads: int) -> None:
        # Rows take memory only once they are written.
        self._directions, self._images = np.empty((2, most, n), dtype=np.complex64)
        self._tracers = np.empty((most, _TRACERS), dtype=complex)
        self._count, self._threads, self._random = 0, threads, np.random.default_rng(0)

    def cycle(
        self,
        products: Map,
        precondition: Map | None,
        rhs: Block,
        targets: list[float],
        restart: int,
    ) -> tuple[Block, list[int]]:
        """Solve as `gmres` does, but outside the kept directions, and keep more of them."""
        if not len(self._images):
            return gmres(products, precondition, rhs, targets, restart, self._threads)
        known = self._count
        ready: Block = []

        def step(vectors: Block) -> Block:
            directions = precondition(vectors) if precondition else [one.copy() for one in vectors]
            ready[:] = products(directions)
            phases = np.exp(2j * np.pi * self._random.random((len(ready), _TRACERS)))
            tracers = phases * [[norm(one)] for one in ready]
            tracers -= self._project(directions, ready, slice(known))
            self._keep(directions, ready, [*tracers], known)
            return directions

        starts, loads = [np.zeros_like(one) for one in rhs], [one.copy() for one in rhs]
        self._project(starts, loads, slice(known))
        steps, counts = gmres(lambda _: ready, step, loads, targets, restart, self._threads)
        return [one - start for one, start in zip(steps, starts, strict=True)], counts

    def _project(self, directions: Block, images: Block, kept: slice) -> Complexes:
        """Take the `kept` images out of these, and the same mix out of their `directions`.

        Both change in place. Return that mix of the tracers.
        """
        if not len(self._images[kept]):
            return np.zeros((len(images), _TRACERS), dtype=complex)
        # Single precision has a narrow range.
        scales = np.array([norm(one) or 1 for one in images])

        def overlaps(part: slice) -> Rows:
            rows = np.conj([one[part] for one in images]) / scales[:, None]
            return np.asarray(rows.astype(np.complex64) @ self._images[kept, part].T).conj()

        def subtract(part: slice) -> None:
            for own, rows in ((images, self._images), (directions, self._directions)):
                for one, mix, scale in zip(own, weights @ rows[kept, part], scales, strict=True):
                    one[part] -= scale * mix

        weights = np.sum(by_stretch(overlaps, len(images[0]), self._threads), axis=0)
        by_stretch(subtract, len(images[0]), self._threads)
        return np.asarray(scales[:, None] * (weights @ self._tracers[kept]))

    def _keep(self, directions: Block, images: Block, tracers: Block, known: int) -> None:
        """Keep what is new in these images, which lie outside the first `known` kept ones."""
        sizes = [norm(one) for one in images]
        own = [i for i, size in enumerate(sizes) if 0 < size < math.inf]
        if not (own := own[: len(self._images) - self._count]):
            return
        blocks = directions, images, tracers
        rows = [np.array([block[i] / sizes[i] for i in own], np.complex64) for block in blocks]
        # After the first pass, single precision has left them leaning a little towards the others.
        for first in (known, 0):
            rows[2] -= self._project([*rows[0]], [*rows[1]], slice(first, self._count))
            squares, mixes = np.linalg.eigh((rows[1].conj() @ rows[1].T).astype(complex))
            mixes = (mixes / np.sqrt(squares.clip(_LEAST_NEW**2))).T.astype(np.complex64)
            magnified = np.sqrt(np.mean(np.abs(mixes @ rows[2]) ** 2, axis=1))
            if not (new := (squares > _LEAST_NEW**2) & (magnified < _MOST_MAGNIFIED)).any():
                return
            rows = [mixes[new] @ part for part in rows]
        place = slice(self._count, self._count + len(rows[0]))
        self._directions[place], self._images[place], self._tracers[place] = rows
        self._count = place.stop
