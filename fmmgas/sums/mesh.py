"""The native engine in 3D: a particle-mesh sum, after Ewald (1921) and Hockney and Eastwood (1981).

With S a step that rises smoothly from 0 to 1 within a reach, h = (1 - S) Re h + the rest. The first
part is summed over neighbours. The rest has no wavenumber much over k, so it is a convolution on a
grid. That is O(N + (kR)³) work, and suits even gases.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, special

from fmmgas import _core
from fmmgas.runtime.arrays import Block, Complexes, Reals, side_by_side
from fmmgas.runtime.crew import crew_of
from fmmgas.sums.mesh_layout import Layout
from fmmgas.sums.protocol import Sum

# The first axis is transformed for so many lines at a time, which stay in the cache.
_LINES = 128


class MeshSum(Sum):
    name = "native"
    rounded_phase = math.inf

    def __init__(
        self, sources: Reals, targets: Reals, k: float, low: Reals, layout: Layout, threads: int
    ) -> None:
        """`layout` is for a box that starts at `low` and holds all points."""
        self._k, self._layout, self._threads = k, layout, threads
        self.error = layout.error
        self._series = _step_series(layout.efolds)
        self._plan = _core.MeshPlan(
            sources,
            targets,
            low.tolist(),
            layout.step,
            layout.nodes,
            *layout.stencil,
            layout.reach,
            singular=1 / (k * layout.reach),
            series=_regular_series(self._series, k * layout.reach, layout.efolds).tolist(),
        )
        self._spectrum = self._smooth_spectrum()

    def __call__(self, charges: Complexes) -> Complexes:
        return self.block([charges])[0]

    def block(self, charges: Block) -> Block:
        """The neighbours are summed for all at once, and the grid takes one at a time."""
        if not charges:
            return []
        fields = side_by_side(lambda q: self._plan.short_range(q, self._threads), charges)
        grid = np.empty(self._layout.nodes, dtype=np.complex128)
        for one, field in zip(charges, fields, strict=True):
            # Single precision has a narrow range.
            scale = float(np.abs(one).max()) or 1.0
            self._plan.spread(one / scale, grid, self._threads)
            _convolve(grid, self._spectrum, self._threads)
            field += scale * self._plan.gather(grid, self._threads)
        return fields

    def _smooth_spectrum(self) -> Complexes:
        """An octant of the transform of the rest of h, less the blur of the two stencils."""
        layout = self._layout
        taps = _unblurring(layout, self._k)
        halves, margin = [fft.next_fast_len(count) for count in layout.nodes], len(taps) // 2
        x, y, z = (np.arange(half + margin + 1) ** 2 for half in halves)
        phase = self._k * layout.step * np.sqrt(np.arange(x[-1] + y[-1] + z[-1] + 1))
        reach = self._k * layout.reach
        inside = chebyshev.chebval(2 * np.minimum(phase / reach, 1) ** 2 - 1, self._series) / reach
        real = np.cos(phase) * np.where(phase < reach, inside, 1 / np.maximum(phase, reach))
        spectrum = np.empty(
            [half + 1 for half in halves], np.complex64 if layout.single else complex
        )
        for profile, part in ((real, spectrum.real), (np.sinc(phase / np.pi), spectrum.imag)):
            values = profile[x[:, None, None] + y[:, None] + z]
            for half in halves:
                # Each pass transforms the first axis, and puts it last.
                places = np.abs(np.arange(half + 1)[:, None] + np.arange(-margin, margin + 1))
                band = np.zeros((half + 1, half + margin + 1))
                np.add.at(band, (np.arange(half + 1)[:, None], places), taps)
                values = np.tensordot(values, band, (0, 1))
            part[:] = fft.dctn(values, 1, overwrite_x=True, workers=self._threads)
        return spectrum


def _step_series(efolds: float) -> Reals:
    """S(x)/x in Chebyshev polynomials of 2x² - 1. S' is Kaiser's window."""
    degree = int(efolds) + 30
    window = chebyshev.Chebyshev.interpolate(
        lambda x: special.i0(efolds * np.sqrt(1 - x * x)), 2 * degree
    )
    step = window.integ(lbnd=0)
    series = chebyshev.chebinterpolate(
        lambda t: step(np.sqrt((t + 1) / 2)) / np.sqrt((t + 1) / 2) / step(1), degree
    )
    return np.asarray(series[: np.argmax(np.abs(series) < 0.3 * math.exp(-efolds)) + 1])


def _regular_series(step: Reals, reach: float, efolds: float) -> Reals:
    """1/z less the short-range part of h, in Chebyshev polynomials of 2z/reach - 1."""

    def regular(t: Any) -> Any:
        x = (t + 1) / 2
        smooth = np.cos(reach * x) * chebyshev.chebval(2 * x * x - 1, step)
        return np.asarray((2 * np.sin(reach * x / 2) ** 2 / x + smooth) / reach)

    series = chebyshev.chebinterpolate(regular, int(efolds + reach) + 30)
    # Under this, its terms are rounding.
    least = max(0.1 * math.exp(-efolds) / reach, 2e-15 * np.abs(series).sum())
    return np.asarray(
        series[: np.argmax(np.convolve(np.abs(series) > least, np.ones(3))[2:] == 0) | 1]
    )


def _unblurring(layout: Layout, k: float) -> Reals:
    """The taps of the filter that undoes two stencils, on the smooth kernel's wavenumbers."""
    (width, sharpness), efolds = layout.stencil, layout.efolds
    nodes, weights = special.roots_legendre(4 * width + 20)
    shape = weights * width / 2 * np.exp(sharpness * (np.sqrt(1 - nodes**2) - 1))
    waves = np.linspace(0, np.pi, 600)
    beyond = np.clip((waves / layout.step - k) * layout.reach, 0, efolds)
    content = np.exp(np.sqrt(efolds**2 - beyond**2) - efolds)
    blur = (np.cos(np.outer(waves, nodes * width / 2)) @ shape) ** 2
    basis = (content * blur)[:, None] * np.cos(np.outer(waves, np.arange(3 * width)))
    # A high gain would magnify rounding, so the fit is held back where there is no content.
    ridge = 1e-13 * blur[0] * np.eye(3 * width)
    goal = np.concatenate([content, np.zeros(3 * width)])
    taps = np.linalg.lstsq(np.vstack([basis, ridge]), goal, rcond=0)[0]
    return np.concatenate([taps[:0:-1] / 2, taps[:1], taps[1:] / 2])


def _convolve(grid: Complexes, octant: Complexes, threads: int) -> None:
    """In place, with an even kernel. The padding is added a plane at a time, in the cache."""
    (nx, ny, nz), (hx, hy, hz) = grid.shape, (count - 1 for count in octant.shape)
    lines, kind = grid.reshape(nx, -1), octant.dtype
    # The first nx planes of the transform take the grid's own place.
    others = np.empty((2 * hx - nx, ny * nz), dtype=kind)
    planes = [one.reshape(ny, nz) for one in (*lines, *others)]
    parts = [slice(first, first + _LINES) for first in range(0, ny * nz, _LINES)]

    def transform(part: slice) -> None:
        waves = fft.fft(lines[:, part].astype(kind, copy=False), 2 * hx, axis=0)
        lines[:, part], others[:, part] = waves[:nx], waves[nx:]

    def filter_plane(i: int) -> None:
        kernel = octant[min(i, 2 * hx - i)]
        plane = fft.fft(fft.fft(planes[i].astype(kind, copy=False), 2 * hy, axis=0), 2 * hz)
        for rows, factors in ((plane[: hy + 1], kernel), (plane[hy + 1 :], kernel[-2:0:-1])):
            rows[:, : hz + 1] *= factors
            rows[:, hz + 1 :] *= factors[:, -2:0:-1]
        planes[i][:] = fft.ifft(
            fft.ifft(plane, overwrite_x=True)[:, :nz], axis=0, overwrite_x=True
        )[:ny]

    def transform_back(part: slice) -> None:
        waves = np.concatenate([lines[:, part], others[:, part]], dtype=kind, casting="same_kind")
        lines[:, part] = fft.ifft(waves, axis=0, overwrite_x=True)[:nx]

    with crew_of(threads) as crew:
        crew.map(transform, parts)
        crew.map(filter_plane, range(2 * hx))
        crew.map(transform_back, parts)
