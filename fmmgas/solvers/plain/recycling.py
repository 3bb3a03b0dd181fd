"""Directions that one cycle of GMRES has found, kept for the next: de Sturler's GCRO (1996).

A preconditioner fails on a few slow waves, which each cycle would have to find again. So later
cycles solve within the kept directions at once, and iterate only outside them.
"""

from collections.abc import Callable

import numpy as np

from fmmgas.runtime.arrays import Block, Complexes, norm
from fmmgas.solvers.plain.gmres import Map

Cycle = Callable[[Map, Map, Block], tuple[Block, list[int]]]

# An image with less than this share outside the kept ones would be mostly their rounding.
_LEAST_NEW = 1e-2


class Recycler:
    """Holds up to `most` directions of `n` numbers, and their images, which are orthonormal."""

    def __init__(self, n: int, most: int) -> None:
        # Rows take memory only once they are written.
        self._directions, self._images = np.empty((2, most, n), dtype=np.complex64)
        self._count = 0

    def around(
        self, cycle: Cycle, products: Map, precondition: Map, rhs: Block
    ) -> tuple[Block, list[int]]:
        """Runs `cycle(products, precondition, rhs)` outside the kept directions, and keeps more."""
        if not len(self._images):
            return cycle(products, precondition, rhs)
        known = self._count
        ready: Block = []

        def step(vectors: Block) -> Block:
            directions = precondition(vectors)
            ready[:] = products(directions)
            self._project(directions, ready, known)
            for pair in zip(directions, ready, strict=True):
                self._keep(*pair, known)
            return directions

        starts, loads = [np.zeros_like(one) for one in rhs], [one.copy() for one in rhs]
        self._project(starts, loads, known)
        steps, counts = cycle(lambda _: ready, step, loads)
        return [step - start for step, start in zip(steps, starts, strict=True)], counts

    def _project(self, directions: Block, images: Block, count: int, first: int = 0) -> None:
        """Takes the kept images out of these, and the same mix out of their directions."""
        if count == first:
            return
        scales = np.array([norm(one) or 1 for one in images])[:, None]
        rows = (np.conj(images) / scales).astype(np.complex64)
        weights = (rows @ self._images[first:count].T).conj()
        for own, kept in ((images, self._images), (directions, self._directions)):
            for one, part, scale in zip(own, weights @ kept[first:count], scales, strict=True):
                one -= scale * part

    def _keep(self, direction: Complexes, image: Complexes, known: int) -> None:
        """For an image that lies outside the first `known` ones."""
        if self._count == len(self._images):
            return
        direction, image, size = direction.copy(), image.copy(), norm(image)
        self._project([direction], [image], self._count, known)
        if not (left := norm(image)) > _LEAST_NEW * size:
            return
        # Single precision has left it leaning a little towards them.
        self._project([direction], [image], self._count)
        self._directions[self._count], self._images[self._count] = direction / left, image / left
        self._count += 1
