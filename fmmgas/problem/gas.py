"""The scatterers' positions."""

from __future__ import annotations

import functools
import re
import secrets
from typing import TYPE_CHECKING, Any

import numpy as np

from fmmgas.problem import checks, crowding, shapes, tables
from fmmgas.problem.columns import Columns, asked_columns
from fmmgas.problem.exclusion import Exclusion
from fmmgas.problem.extent import Extent
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.layout import Layout
from fmmgas.problem.space.protocol import space_of
from fmmgas.problem.stream import Stream
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.forking import cached
from fmmgas.runtime.machine import available_memory

if TYPE_CHECKING:
    from fmmgas.problem.space.guide import Guide

# No solve gets by on less than this for each scatterer.
_LEAST_BYTES = 250.0


class Geometry:
    """What the solvers read of a gas."""

    def __init__(self, points: Reals) -> None:
        self._sorted_x = np.sort(points[:, 0])
        self.least_gap = float(np.diff(self._sorted_x).min(initial=np.inf))
        """No two scatterers are closer than this."""
        if self.least_gap == 0:
            _refuse_coincident(points)
        points.flags.writeable = False
        self.points, self.extent = points, Extent.of(points)

    def has_x_near(self, x: float, distance: float) -> bool:
        place = self._sorted_x.searchsorted(x - distance)
        return bool(place < len(self._sorted_x) and self._sorted_x[place] <= x + distance)

    @cached
    def layout(self) -> Layout:
        return Layout.of(self.points, self.extent)

    @cached
    def closest(self) -> float:
        """The least distance between two scatterers."""
        return crowding.least_distance(self.points)


class Gas:
    """The fixed positions of N scatterers, in 2D or 3D.

    Parameters
    ----------
    positions : array_like, data frame, structured array, mapping or ase.Atoms
        An array has the shape (N, 2) or (N, 3). The others are read by their column names, as a
        file with a header is. ASE's atoms have the columns x, y and z.
    columns : str or sequence, optional
        The coordinates' columns, by name or counted from 1, such as "x,y" or "2,3".

    See Also
    --------
    Gas.random, Gas.load

    Examples
    --------
    >>> import fmmgas as fg
    >>> gas = fg.Gas({"id": [7, 8], "y": [0.0, 2.5], "x": [1.0, 0.0]})
    >>> len(gas), gas.dim, gas.positions.tolist()
    (2, 2, [[1.0, 0.0], [0.0, 2.5]])
    """

    __module__ = "fmmgas"

    def __init__(self, positions: Any, columns: Columns | None = None) -> None:
        try:
            array = _table(positions, columns)
        except ValueError as error:
            in_python = re.sub(r"--columns (\d[\d,]*\d)", r'columns="\1"', str(error))
            raise ValueError(in_python) from None
        self._geometry = Geometry(array)
        self._seed: int | None = None

    @classmethod
    def random(
        cls,
        n: int,
        dim: int = 2,
        seed: int | None = None,
        shape: str = "ball",
        spacing: float = 1.0,
        *,
        aspect: float = 1.0,
        jitter: float = 0.0,
        pair_exclusion: float = 0.0,
        source_exclusion: float = 0.0,
        source: Source | None = None,
        guide: Guide | None = None,
    ) -> Gas:
        """Draw a gas around the origin.

        Parameters
        ----------
        n : int
            The number of scatterers.
        dim : {2, 3}, optional
        seed : int, optional
            A seed names the same gas in every release. With none, one is drawn, and is kept as
            `gas.seed`.
        shape : {"ball", "cube", "lattice", "gaussian"}, optional
            The first two are filled uniformly. The lattice is simple cubic, with the origin at the
            centre of a cell. The Gaussian cloud has the mean spacing at its centre.
        spacing : float, optional
            The mean spacing ς: each scatterer has the volume ς^dim.
        aspect : float, optional
            The length of a ball or a cube along x, over its width along the other axes. The volume
            stays the same, so a value under 1 makes a slab.
        jitter : float, optional
            Each site of a lattice is moved along each axis, uniformly within this many spacings to
            either side.
        pair_exclusion : float, optional
            No two scatterers are closer than this.
        source_exclusion : float, optional
            No scatterer is closer than this to the source.
        source : PointSource or a sum with some, optional
            The centres of that exclusion. The default is the origin.
        guide : Guide, optional
            The gas then fills this guide's section uniformly, over the length that its spacing
            gives. It has the guide's dimension, and its images in the walls count as neighbours.

        Returns
        -------
        Gas

        Examples
        --------
        >>> import numpy as np
        >>> import fmmgas as fg
        >>> slab = fg.Gas.random(1000, dim=3, seed=1, shape="cube", aspect=0.125)
        >>> print(np.ptp(slab.positions, axis=0).round(1))
        [ 2.5 20.  19.9]
        """
        n, dim = checks.whole("n", n), checks.dimension(dim)
        draw, space = shapes.drawing(shape, aspect, jitter), space_of(guide)
        if guide:
            draw, dim = shapes.filling(guide, dim, shape, aspect), guide.dim
        spacing = checks.positive("spacing", spacing)
        seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed)
        if n > 1e6 and (needed := _LEAST_BYTES * min(n, 10**15)) > (free := available_memory()):
            raise CapacityError(
                f"so large a gas needs at least {wording.size(needed)}, "
                f"and {wording.size(free)} are free: take N under {free / _LEAST_BYTES:.1e}"
            )
        offer = functools.partial(draw, Stream(seed), n, dim, spacing)
        if pair_exclusion == 0 and source_exclusion == 0:
            return gas_of(offer(), seed, cls)
        rule = Exclusion.checked(dim, shape, spacing, pair_exclusion, source_exclusion, source)
        return gas_of(rule.fill(offer, space), seed, cls)

    @classmethod
    def load(cls, path: PathLike, columns: Columns | None = None) -> Gas:
        """Read a file of positions.

        Parameters
        ----------
        path : path
            A text table; a NumPy, MATLAB or HDF5 file; or, with ASE, that of an atomistic program.
            The manual's page on file formats has the details.
        columns : str or sequence, optional
            The coordinates' columns, by name or counted from 1, such as "2,3". In a file of arrays,
            it may name those, or the one that holds the positions.

        Returns
        -------
        Gas

        Examples
        --------
        >>> import numpy as np
        >>> import fmmgas as fg
        >>> np.savetxt("table.txt", [[7, 1.0, 0.0], [8, 0.0, 2.5]])
        >>> fg.Gas.load("table.txt", columns="2,3").positions.tolist()
        [[1.0, 0.0], [0.0, 2.5]]
        """
        from fmmgas.io import positions

        return positions.load(path, columns, kind=cls)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the positions, to the last bit.

        Parameters
        ----------
        path : path
            Its ending names the format: .npy, .npz, .mat or .h5. Any other gives text, with commas
            for .csv.
        overwrite : bool, optional
            Whether a file that exists may be replaced.

        Examples
        --------
        >>> import numpy as np
        >>> import fmmgas as fg
        >>> gas = fg.Gas.random(10, seed=1)
        >>> gas.save("gas.csv")
        >>> np.array_equal(fg.Gas.load("gas.csv").positions, gas.positions)
        True
        """
        from fmmgas.io import gas_file

        gas_file.write(self.positions, path, overwrite)

    @property
    def positions(self) -> Reals:
        """Read-only, of shape (N, dim)."""
        view = self._geometry.points.view()
        view.flags.writeable = False
        return view

    @property
    def dim(self) -> int:
        return int(self._geometry.points.shape[1])

    @property
    def seed(self) -> int | None:
        """The seed of a random gas."""
        return self._seed

    def __reduce__(self) -> tuple[Any, ...]:
        return gas_of, (np.array(self._geometry.points), self._seed, type(self))

    def __len__(self) -> int:
        return len(self._geometry.points)

    def __repr__(self) -> str:
        seed = "" if self._seed is None else f", seed {self._seed}"
        return f"<Gas of {len(self)} scatterers in {self.dim}D{seed}>"


def gas_of(points: Reals, seed: int | None, kind: type[Gas] = Gas) -> Gas:
    """Return a gas that takes `points` as its own, with no copy and no remark on their shape."""
    gas = kind.__new__(kind)
    points = _shaped(checks.bounded("positions", np.ascontiguousarray(points, float)))
    gas._geometry, gas._seed = Geometry(points), seed
    return gas


def geometry_of(gas: Gas) -> Geometry:
    return gas._geometry


def _table(positions: Any, columns: Columns | None) -> Reals:
    if hasattr(positions, "get_positions"):
        # These are ASE's atoms.
        positions = dict(zip("xyz", positions.get_positions().T, strict=True))
    if (named := tables.named_columns(positions)) is not None:
        try:
            tables.refuse_indexed_frames(positions)
            return tables.from_named(named, columns)[0]
        except ValueError as error:
            raise ValueError(f"the table of positions: {error}") from None
    array = checks.real_array("positions", positions)
    if columns is None or array.ndim != 2:
        return _shaped(array)
    return np.ascontiguousarray(array[:, asked_columns(columns, None, array.shape[1])])


def _shaped(array: Reals) -> Reals:
    if (shape := array.shape) == (0,):
        return array.reshape(0, 2)
    if array.ndim != 2 or shape[1] not in (2, 3):
        turned = "; transpose it" if array.ndim == 2 and len(array) in (2, 3) else ""
        raise ValueError(f"positions must have the shape (N, 2) or (N, 3), not {shape}{turned}")
    return array


def _refuse_coincident(positions: Reals) -> None:
    order = np.lexsort(positions.T)
    same = np.flatnonzero((positions[order[1:]] == positions[order[:-1]]).all(axis=1))
    if same.size:
        i, j = order[same[0]], order[same[0] + 1]
        raise ValueError(
            f"scatterers {i} and {j} (counted from 0) coincide at "
            f"{tuple(positions[i].tolist())}: remove one"
        )
