"""The public `Guide`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks

# The sign of a wave's mirror image in each kind of wall. A periodic one has no such image.
MIRRORS = {"periodic": 0, "dirichlet": -1, "neumann": 1}


@dataclass(frozen=True, init=False)
class Guide:
    """An endless guide along x, with a rectangular section that is centred on the x axis.

    Parameters
    ----------
    widths : float or pair of float
        Its width along y, and in 3D along z too.
    walls : {"periodic", "dirichlet", "neumann"}, optional
        On Dirichlet walls the wave vanishes, and on Neumann walls its normal slope.
    bloch : float or pair of float, optional
        For periodic walls, a wavenumber b for each width W, so that ψ(y + W) = exp(ibW) ψ(y).

    Examples
    --------
    >>> import fmmgas as fg
    >>> guide = fg.Guide(10, walls="dirichlet")
    >>> gas = fg.Gas.random(100, seed=1, guide=guide)
    >>> found = fg.Medium(gas, k=6.0, guide=guide).scattering_matrix()
    >>> print(len(found.channels), f"{found.conductance:.3f}")
    19 2.181
    """

    __module__ = "fmmgas"
    widths: tuple[float, ...]
    walls: str
    bloch: tuple[float, ...]

    def __init__(self, widths: ArrayLike, walls: str = "periodic", bloch: ArrayLike = 0) -> None:
        given = np.atleast_1d(checks.real_array("widths", widths))
        if given.shape not in ((1,), (2,)):
            raise ValueError(
                f"widths must be one number in 2D, or two in 3D, not of the shape {given.shape}"
            )
        walls, shifts = checks.choice("walls", walls, MIRRORS), checks.real_array("bloch", bloch)
        shifts = np.atleast_1d(shifts) if shifts.ndim or shifts else 0 * given
        if shifts.shape != given.shape:
            raise ValueError(f"bloch must have a number for each of the {len(given)} widths")
        if shifts.any() and MIRRORS[walls]:
            raise ValueError(f"bloch is for periodic walls, and these are {walls}")
        object.__setattr__(self, "widths", tuple(checks.positive("a width", x) for x in given))
        object.__setattr__(self, "walls", walls)
        object.__setattr__(self, "bloch", tuple(shifts.tolist()))

    @property
    def dim(self) -> int:
        return len(self.widths) + 1

    def __repr__(self) -> str:
        widths, bloch = (x if self.dim == 3 else x[0] for x in (self.widths, self.bloch))
        shifted = f", bloch={bloch}" if any(self.bloch) else ""
        return f"Guide({widths}, walls={self.walls!r}{shifted})"
