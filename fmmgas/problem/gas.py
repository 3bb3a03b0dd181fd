"""The scatterers' positions."""

import functools
import secrets
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.exclusion import Exclusion
from fmmgas.problem.extent import Extent
from fmmgas.problem.shapes import SHAPES
from fmmgas.problem.sources import Source
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.machine import available_memory


class Gas:
    """Point scatterers at fixed `positions`, an array of shape (N, 2) or (N, 3)."""

    __module__ = "fmmgas"
    # Set by the package's root, so that this layer need not import the file readers.
    _read: ClassVar[Callable[..., Reals]]

    def __init__(self, positions: ArrayLike) -> None:
        array = checks.real_array("positions", positions)
        if array.shape == (0,):
            array = array.reshape(0, 2)
        if array.ndim != 2 or array.shape[1] not in (2, 3):
            turned = "; transpose it" if array.ndim == 2 and len(array) in (2, 3) else ""
            raise ValueError(
                f"positions must have the shape (N, 2) or (N, 3), not {array.shape}{turned}"
            )
        # No two scatterers are closer than this.
        self._least_gap = float(np.diff(np.sort(array[:, 0])).min(initial=np.inf))
        if self._least_gap == 0:
            _refuse_coincident(array)
        array.flags.writeable = False
        self._positions = array
        self._seed: int | None = None
        self._extent = Extent.of(array)

    @classmethod
    def random(
        cls,
        n: int,
        dim: int = 2,
        seed: int | None = None,
        shape: str = "ball",
        spacing: float = 1.0,
        *,
        pair_exclusion: float = 0.0,
        source_exclusion: float = 0.0,
        source: Source | None = None,
    ) -> "Gas":
        """`n` scatterers around the origin, at the mean `spacing` ς.

        `shape` is ball, cube, lattice or gaussian. With no `seed`, one is drawn: see `gas.seed`.
        No two scatterers are closer than `pair_exclusion`, and none is within `source_exclusion`
        of the PointSource `source`, which is at the origin by default.
        """
        n, dim = checks.whole("n", n), checks.dimension(dim)
        draw = SHAPES[checks.choice("shape", shape, SHAPES)]
        spacing = checks.positive("spacing", spacing)
        seed = secrets.randbits(32) if seed is None else checks.whole("seed", seed)
        # No solve gets by on less than this per scatterer.
        if n > 1e6 and (needed := 250.0 * min(n, 10**15)) > (free := available_memory()):
            raise CapacityError(
                f"so large a gas needs at least {wording.size(needed)}, "
                f"and {wording.size(free)} are free: take N under {free / 250:.1e}"
            )
        rng = np.random.default_rng(seed)
        offer = functools.partial(draw, rng, n, dim, spacing)
        if pair_exclusion == 0 and source_exclusion == 0:
            gas = cls(offer())
        else:
            rule = Exclusion.checked(dim, shape, spacing, pair_exclusion, source_exclusion, source)
            gas = cls(rule.fill(offer))
        gas._seed = seed
        return gas

    @classmethod
    def load(cls, path: PathLike, columns: str | Sequence[int | str] | None = None) -> "Gas":
        """Read a text, NPY, NPZ or MATLAB file. `columns`, such as "2,3", picks the coordinates."""
        positions = cls._read(path, columns)
        try:
            return cls(positions)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    @property
    def positions(self) -> Reals:
        """Read-only, of shape (N, dim)."""
        view = self._positions.view()
        view.flags.writeable = False
        return view

    @property
    def dim(self) -> int:
        return int(self._positions.shape[1])

    @property
    def seed(self) -> int | None:
        """The seed of a random gas."""
        return self._seed

    def __len__(self) -> int:
        return len(self._positions)

    def __repr__(self) -> str:
        seed = "" if self._seed is None else f", seed {self._seed}"
        return f"<Gas of {len(self)} scatterers in {self.dim}D{seed}>"


def _refuse_coincident(positions: Reals) -> None:
    order = np.lexsort(positions.T)
    same = np.flatnonzero((positions[order[1:]] == positions[order[:-1]]).all(axis=1))
    if same.size:
        i, j = order[same[0]], order[same[0] + 1]
        raise ValueError(
            f"scatterers {i} and {j} (counted from 0) coincide at "
            f"{tuple(positions[i].tolist())}: remove one"
        )
