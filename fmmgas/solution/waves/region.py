"""A region of space that is made of the cells of a lattice."""

from typing import NamedTuple

import numpy as np

from fmmgas.runtime.arrays import Flags, Indices, Reals


class Region(NamedTuple):
    """Cells within a box. The cells on that box's border stand for all that lie beyond."""

    corner: Reals
    side: float
    """The side of a cell."""
    cells: Flags

    def holds(self, points: Reals) -> Flags:
        return np.asarray(self.cells[self.places(points)])

    def places(self, points: Reals) -> tuple[Indices, ...]:
        """Return the index of each point's cell."""
        places = np.clip((points - self.corner) // self.side, 0, np.array(self.cells.shape) - 1)
        return tuple(places.astype(np.intp).T)

    def centres(self) -> Reals:
        """Return the centres of all the box's cells, in the order of `cells.ravel()`."""
        indices = np.indices(self.cells.shape).reshape(self.cells.ndim, -1).T
        return np.asarray(self.corner + self.side * (indices + 0.5))

    def marked(self, points: Reals) -> "Region":
        """Return a copy that also has the cells of those points."""
        cells = self.cells.copy()
        cells[self.places(points)] = True
        return self._replace(cells=cells)

    def grown(self, layers: int = 1) -> "Region":
        from scipy import ndimage

        cells = ndimage.maximum_filter(self.cells, 2 * layers + 1, mode="nearest")
        return self._replace(cells=cells)

    def __invert__(self) -> "Region":
        return self._replace(cells=~self.cells)
