"""The native engine in 3D: a particle-mesh sum, after Ewald (1921) and Hockney and Eastwood (1981).

With S a step that rises smoothly from 0 to 1 within a reach, h = (1 - S) Re h + the rest. The first
part is summed over neighbours. The rest has no wavenumber much over k, so it is a convolution on a
grid. That is about O(N + (kR)³ log kR) work, and suits even gases.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import Chebyshev, chebder, chebinterpolate, chebval
from scipy import special

from fmmgas import _core
from fmmgas.runtime.arrays import Block, Complexes, Reals, side_by_side
from fmmgas.sums.mesh_layout import MeshLayout
from fmmgas.sums.mesh_spectrum import spectrum, waves_in_band
from fmmgas.sums.protocol import Sum

# The step's derivatives have larger terms than it has, and need so many more.
_SPARE_TERMS = 3
# A series is interpolated to so many terms past those expected, and then cut. So is a derivative's.
_OVERSHOOT, _SLOPE_OVERSHOOT = 30, 20
# The step's series and the regular part's are cut at these shares of the error, and the second also
# at this share of its terms' sum, under which they are rounding.
_STEP_CUT, _REGULAR_CUT, _ROUNDED = 0.3, 0.1, 2e-15


class MeshSum(Sum):
    name = "native"
    rounded_phase = math.inf

    def __init__(
        self, sources: Reals, targets: Reals, k: float, low: Reals, layout: MeshLayout, threads: int
    ) -> None:
        """Plan the sum on a `layout` whose box starts at `low` and holds all points."""
        self._k, self._layout, self._threads = k, layout, threads
        self.error = layout.error
        self._series = _step_series(layout.efolds)
        self._neighbours = _core.Neighbours(
            sources,
            targets,
            low.tolist(),
            layout.cell_sides,
            layout.cells,
            layout.reach,
            singular=1 / (k * layout.reach),
            series=_regular_series(self._series, k * layout.reach, layout.efolds).tolist(),
            threads=threads,
        )
        self._grid = (_core.SingleGrid if layout.single else _core.DoubleGrid)(
            sources,
            targets,
            spectrum(layout, self._smooth_kernel, self._smooth_step, threads),
            low.tolist(),
            layout.step,
            layout.nodes,
            layout.periods,
            *layout.stencil,
            waves=waves_in_band(layout),
            turns=layout.turns,
            threads=threads,
        )

    def __call__(self, charges: Complexes) -> Complexes:
        return self.block([charges])[0]

    def block(self, charges: Block) -> Block:
        """Return each set's sums. The neighbours take all at once, and the grid one at a time."""
        if not charges:
            return []
        fields = side_by_side(lambda q: self._neighbours.short_range(q, self._threads), charges)
        for one, field in zip(charges, fields, strict=True):
            self._grid.add(self._k, one[None], field[None], self._threads)
        return fields

    def waves(self, strengths: Complexes, gradient: bool = False) -> Complexes:
        series = _slope_series(self._series, self._layout.efolds)
        reach = self._k * self._layout.reach
        # The smooth part's value and its second derivative at the distance 0.
        step, rise = (chebval(-1, chebder(self._series, n)) for n in (0, 1))
        own, bend = step / reach + 1j, 4 * rise / reach**3 - step / reach - 1j / 3
        found = self._neighbours.short_emitters(
            self._k, series, own, bend, strengths, gradient, self._threads
        )
        for one, waves in zip(strengths, found, strict=True):
            self._grid.add(self._k, one, waves, self._threads)
        return found

    def _smooth_step(self, x: Reals) -> Reals:
        x = np.clip(x, -1, 1)
        return np.asarray(x * chebval(2 * x * x - 1, self._series))

    def _smooth_kernel(self, r: Reals) -> Complexes:
        phase, reach = self._k * r, self._k * self._layout.reach
        over = 1 / np.maximum(phase, reach)
        near = phase < reach
        over[near] *= chebval(2 * (phase[near] / reach) ** 2 - 1, self._series)
        return np.asarray(np.cos(phase) * over + 1j * np.sinc(phase / np.pi))


def _step_series(efolds: float) -> Reals:
    """Return S(x)/x as a Chebyshev series in 2x² - 1. S' is Kaiser's window."""
    degree = int(efolds) + _OVERSHOOT
    window = Chebyshev.interpolate(lambda x: special.i0(efolds * np.sqrt(1 - x * x)), 2 * degree)
    step = window.integ(lbnd=0)
    series = chebinterpolate(
        lambda t: step(np.sqrt((t + 1) / 2)) / np.sqrt((t + 1) / 2) / step(1), degree
    )
    return np.asarray(series[: np.argmax(np.abs(series) < _STEP_CUT * math.exp(-efolds)) + 1])


def _slope_series(step: Reals, efolds: float) -> Reals:
    """Return `step`, which is S/x, and then S' and S''/x, as Chebyshev series in 2x² - 1.

    They come from Kaiser's window itself, since the derivatives of a series would lose digits.
    """
    area, count = math.sinh(efolds) / efolds, len(step) + _SPARE_TERMS

    def root(t: Reals) -> Reals:
        return np.asarray(efolds * np.sqrt((1 - t) / 2))

    degree = count + _SLOPE_OVERSHOOT
    slope = chebinterpolate(lambda t: special.i0(root(t)) / area, degree)
    bend = chebinterpolate(lambda t: -(efolds**2) * special.i1(root(t)) / root(t) / area, degree)
    return np.array([np.pad(step, (0, _SPARE_TERMS)), slope[:count], bend[:count]])


def _regular_series(step: Reals, reach: float, efolds: float) -> Reals:
    """Return 1/z less the short-range part of h, as a Chebyshev series in 2z/reach - 1."""

    def regular(t: Any) -> Any:
        x = (t + 1) / 2
        smooth = np.cos(reach * x) * chebval(2 * x * x - 1, step)
        return np.asarray((2 * np.sin(reach * x / 2) ** 2 / x + smooth) / reach)

    series = chebinterpolate(regular, int(efolds + reach) + _OVERSHOOT)
    least = max(_REGULAR_CUT * math.exp(-efolds) / reach, _ROUNDED * np.abs(series).sum())
    three_are_small = np.convolve(np.abs(series) > least, np.ones(3))[2:] == 0
    return np.asarray(series[: np.argmax(three_are_small) or 1])
