"""The native engine in 3D: a particle-mesh sum, after Ewald (1921) and Hockney and Eastwood (1981).

With S a step that rises smoothly from 0 to 1 within a reach, h = (1 - S) Re h + the rest. The first
part is summed over neighbours. The rest has no wavenumber much over k, so it is a convolution on a
grid. That is O(N + (kR)³) work, and suits even gases.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, special

from fmmgas import _core
from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.sums.mesh_layout import Layout
from fmmgas.sums.protocol import Sum

_COLUMNS_IN_REACH = 3


class MeshSum(Sum):
    name = "native"
    rounded_phase = math.inf

    def __init__(
        self, sources: Reals, targets: Reals, k: float, low: Reals, layout: Layout, threads: int
    ) -> None:
        """`layout` is for a box that starts at `low` and holds all points."""
        self._k, self._low, self._layout, self._threads = k, low, layout, threads
        self.error = layout.error
        self._side = layout.reach / _COLUMNS_IN_REACH
        self._counts = [int(count * layout.step / self._side) + 1 for count in layout.nodes[:2]]
        self._source_order, self._starts = self._in_columns(sources)
        self._target_order = self._in_columns(targets)[0]
        self._sources, self._targets = sources[self._source_order], targets[self._target_order]
        self._series = _step_series(layout.efolds)
        self._stencil = layout.stencil
        self._spectrum = self._smooth_spectrum()
        if layout.single:
            self._spectrum = self._spectrum.astype(np.complex64)

    def __call__(self, charges: Complexes) -> Complexes:
        # Single precision has a narrow range.
        scale = float(np.abs(charges).max()) or 1.0
        charges, threads = charges[self._source_order] / scale, self._threads
        grid = np.zeros(self._layout.nodes, dtype=np.complex128)
        _core.spread(self._on_grid(self._sources), charges, *self._stencil, grid, threads)
        grid = _convolve(grid.astype(self._spectrum.dtype, copy=False), self._spectrum, threads)
        grid = grid.astype(np.complex128, copy=False)
        field = _core.gather(self._on_grid(self._targets), grid, *self._stencil, threads)
        field += _core.short_range_sum(
            sources=self._sources,
            starts=self._starts,
            rows=self._counts[0],
            x=self._low[0],
            y=self._low[1],
            side=self._side,
            targets=self._targets,
            k=self._k,
            reach=self._k * self._layout.reach,
            series=self._series,
            charges=charges,
            threads=threads,
        )
        result = np.empty_like(field)
        result[self._target_order] = scale * field
        return result

    def _on_grid(self, points: Reals) -> Reals:
        return np.asarray((points - self._low) / self._layout.step + self._layout.width / 2)

    def _in_columns(self, points: Reals) -> tuple[Indices, Indices]:
        """The order by column and then by z, and where each column starts in it."""
        i, j = ((points - self._low)[:, :2] / self._side).astype(np.intp).T
        column = i * self._counts[1] + j
        order = np.lexsort([points[:, 2], column])
        return order, np.searchsorted(column[order], np.arange(math.prod(self._counts) + 1))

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
        parts = []
        for profile in (real, np.sinc(phase / np.pi)):
            values = profile[x[:, None, None] + y[:, None] + z]
            for half in halves:
                # Each pass transforms the first axis, and puts it last.
                places = np.abs(np.arange(half + 1)[:, None] + np.arange(-margin, margin + 1))
                band = np.zeros((half + 1, half + margin + 1))
                np.add.at(band, (np.arange(half + 1)[:, None], places), taps)
                values = np.tensordot(values, band, (0, 1))
            parts.append(fft.dctn(values, 1, overwrite_x=True, workers=self._threads))
        return np.asarray(parts[0] + 1j * parts[1])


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


def _convolve(grid: Complexes, octant: Complexes, threads: int) -> Complexes:
    """With an even kernel. The padding is added a plane at a time, which stays in the cache."""
    (nx, ny, nz), (hx, hy, hz) = grid.shape, (count - 1 for count in octant.shape)
    planes = fft.fft(grid, 2 * hx, axis=0, workers=threads)

    def filter_plane(i: int) -> None:
        kernel = octant[min(i, 2 * hx - i)]
        plane = fft.fft(fft.fft(planes[i], 2 * hy, axis=0), 2 * hz)
        for rows, factors in ((plane[: hy + 1], kernel), (plane[hy + 1 :], kernel[-2:0:-1])):
            rows[:, : hz + 1] *= factors
            rows[:, hz + 1 :] *= factors[:, -2:0:-1]
        planes[i] = fft.ifft(fft.ifft(plane, overwrite_x=True)[:, :nz], axis=0)[:ny]

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(filter_plane, range(2 * hx)))
    return np.asarray(fft.ifft(planes, axis=0, overwrite_x=True, workers=threads)[:nx])
