"""The poles of the gas in the complex k plane, which are the zeros of det M."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.runtime.arrays import Complexes, distances
from fmmgas.runtime.errors import warn
from fmmgas.runtime.threads import thread_pool
from fmmgas.spectra import green, search
from fmmgas.spectra.counting import Rectangle
from fmmgas.spectra.family import MOST_FOLDS, Family
from fmmgas.spectra.polishing import Pole
from fmmgas.spectra.shapes import Shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ENTRIES_AT_ONCE = 2**22


class Resonances(Shapes):
    """What `resonances` returns. Each array has an entry for each pole, by ascending Re k."""

    def __init__(
        self, gas: Gas, model: Model, low: complex, high: complex, poles: list[Pole]
    ) -> None:
        modes = np.reshape([one.mode for one in poles], (len(poles), len(gas))).astype(complex)
        super().__init__(gas, model, modes)
        self.low, self.high = low, high
        self._poles = np.array([one.k for one in poles], dtype=complex)
        self.k = self._poles.copy()
        """Its imaginary part is NaN where the width has no digit."""
        self.error_estimate = np.array([one.error for one in poles])
        """Of k."""
        self.width_error_estimate = np.array([one.width_error for one in poles])
        """Of Im k alone, and far smaller for a narrow pole. A width that is NaN is under it."""
        lost = self.width_error_estimate > np.abs(self._poles.imag) / 2
        self.width_error_estimate[lost] += np.abs(self._poles.imag[lost])
        self.k.imag[lost] = np.nan

    def __repr__(self) -> str:
        return f"<{len(self)} resonances, from {self.low:.10g} to {self.high:.10g}>"

    def field(self, index: int, points: ArrayLike) -> Complexes:
        """The wave of that mode at `points`, of shape (..., dim). It is infinite on a scatterer."""
        place, array = self._place(index), checks.real_array("points", points)
        if array.shape[-1:] != (self.gas.dim,):
            raise ValueError(f"points must have the shape (..., {self.gas.dim}), not {array.shape}")
        from scipy.spatial import KDTree

        flat, sources = array.reshape(-1, self.gas.dim), self.gas.positions
        nearest, values = KDTree(sources).query(flat)[0], np.full(len(flat), np.inf + 0j)
        clear, centre = np.flatnonzero(nearest), sources.mean(axis=0)
        if -self._poles[place].imag * nearest.max(initial=0) > MOST_FOLDS:
            raise ValueError(
                "a mode grows as exp(|Im k| r), and this one overflows: keep the points within "
                f"{MOST_FOLDS / -self._poles[place].imag:.3g} of the gas"
            )
        parts = len(clear) * len(sources) // _ENTRIES_AT_ONCE + 1
        for part in np.array_split(clear, parts) if len(clear) else ():
            farthest = distances(flat[part], centre).max() + distances(sources, centre).max()
            k, span = self._poles[place], (nearest[part].min(), farthest)
            values[part] = -green.between(flat[part], sources, k, span) @ self.modes[place]
        return values.reshape(array.shape[:-1])

    def plot(self, mode: int | None = None, ax: Axes | None = None) -> Figure:
        """A matplotlib figure of the poles in the plane, or a map of the `mode` of that index."""
        from fmmgas.plot import resonances

        return resonances.draw(self, None if mode is None else self._place(mode), ax)


def rectangle(low: object, high: object) -> Rectangle:
    corners = [checks.complex_array(name, x) for name, x in (("low", low), ("high", high))]  # type: ignore[arg-type]
    if any(corner.ndim for corner in corners):
        raise ValueError("low and high must each be one complex number, such as 1.5-0.2j")
    box = Rectangle(*map(complex, corners))
    if not (box.low.real < box.high.real and box.low.imag < box.high.imag):
        raise ValueError(
            f"the rectangle from {box.low:g} to {box.high:g} is empty. low must lie left of high "
            "and under it, as in low = 1.5-0.2j and high = 2.5: resonances have Im k < 0"
        )
    return box


def checked_family(gas: Gas, box: Rectangle, model: Model, threads: int, gases: int = 1) -> Family:
    """Return the gas's family, or raise an error unless so many `gases` like it can be searched."""
    family = Family(gas, model, threads, "a search for resonances")
    family.check(np.array([*box, box.low.real + 1j * box.high.imag]))
    search.check_time(family, box, family.useful(threads), gases)
    return family


def resonances(
    gas: Gas, low: complex, high: complex, model: Model = Maximal(), *, threads: int | None = None
) -> Resonances:
    """Find all the resonances of a gas in a rectangle of complex k.

    A resonance is a zero of det M, where M is the Foldy-Lax matrix: a wave that needs no source,
    and leaks away. This uses dense matrices, and so serves up to a few thousand points.

    Parameters
    ----------
    gas : Gas
    low, high : complex
        Two opposite corners of the rectangle. Its border is included.
    model, threads
        As for `solve`. The scatterers must be points.

    Returns
    -------
    Resonances
        It has the arrays `k`, `error_estimate`, `width_error_estimate`, `modes` and
        `participation_ratio`, by ascending Re k, and the methods `field` and `plot`. A multiple
        resonance is listed as often as it counts.

    Raises
    ------
    AccuracyError
        Unless as many are found as the argument principle counts.

    Examples
    --------
    >>> import fmmgas as fg
    >>> gas = fg.Gas.random(30, seed=1)
    >>> print(fg.resonances(gas, low=1.8 - 0.1j, high=2.2).k.round(4))
    [1.827 -0.0248j 2.0793-0.0905j]
    """
    box, threads = rectangle(low, high), checks.thread_count(threads)
    family = checked_family(gas, box, model, threads)
    with thread_pool(family.useful(threads)) as pool:
        poles = search.Search(family, pool).within(box) if family.n else []
    model = family.mixture.model() if family.mixture.name == "mixed" else model
    found = Resonances(gas, model, *box, poles)
    if lost := np.isnan(found.k.imag).sum():
        warn(
            f"{lost} of {len(poles)} widths have no digit, and so Im k is NaN. They are only known "
            "to be under their width_error_estimate",
            RuntimeWarning,
        )
    return found
