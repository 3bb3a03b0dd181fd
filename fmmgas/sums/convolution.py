"""The smooth part of the 3D mesh sum: a convolution on the grid, through its cosines and sines.

The grid is finer than the kernel needs, for the stencils' sake, and its padding is empty. So the
transforms are real matrices from the nodes to the wavenumbers that the kernel has, and are applied
by BLAS. Up to some thousand nodes on a side, that is faster than an FFT of the padded grid.
"""

import math
from collections.abc import Callable

import numpy as np

from fmmgas.runtime.arrays import Complexes, Numbers, Reals
from fmmgas.runtime.blas import own_threads
from fmmgas.runtime.threads import thread_pool
from fmmgas.sums.mesh_layout import OVERSAMPLING, MeshLayout

# The first axis is transformed for so many real lines at a time, which stay in the cache.
_LINES = 512

_Profile = Callable[[Reals], Numbers]


class Convolution:
    """The convolution with a `kernel` of the distance, less the blur of two stencils.

    Past the gas, the kernel is tapered off by a smooth `step`, which is odd and ends at 1.
    """

    def __init__(self, layout: MeshLayout, kernel: _Profile, step: _Profile) -> None:
        self._layout = layout
        self._waves = [
            2 * math.pi / (period * layout.step) * np.arange(count)
            for period, count in zip(layout.periods, layout.waves, strict=True)
        ]
        real = np.float32 if layout.single else np.float64
        self._transforms = [self._transform(axis).astype(real) for axis in range(3)]
        weights = [self._kernel_transform(axis, step) for axis in range(3)]
        x, y, z = (np.arange(one.shape[1]) ** 2 for one in weights)
        table = kernel(OVERSAMPLING * layout.step * np.sqrt(np.arange(x[-1] + y[-1] + z[-1] + 1)))
        # Its axes are x, z and y.
        shape = [len(weights[i]) for i in (0, 2, 1)]
        self._spectrum = np.empty(shape, np.result_type(real, np.complex64))
        with own_threads(1):
            for part in (np.real, np.imag):
                profile = part(table)
                planes = [weights[2] @ profile[one + z[:, None] + y] @ weights[1].T for one in x]
                part(self._spectrum)[:] = np.tensordot(weights[0], planes, 1)

    def apply(self, grid: Complexes, threads: int) -> None:
        """Convolve the grid in place."""
        first, lines = self._transforms[0], grid.view(float).reshape(len(grid), -1)
        planes = np.empty((*first.shape[:2], lines.shape[1]), first.dtype)
        parts = [slice(start, start + _LINES) for start in range(0, lines.shape[1], _LINES)]
        with thread_pool(threads) as pool:
            pool.map(lambda part: _forth(first, lines[:, part], planes[..., part]), parts)
            pool.map(lambda i: self._filter(i, planes[:, i]), range(first.shape[1]))
            pool.map(lambda part: _back(first, planes[..., part], lines[:, part]), parts)

    def _filter(self, index: int, pair: Numbers) -> None:
        """Convolve the planes of a wavenumber's cosine and sine. The kernel's waves fill a ball."""
        room = self._layout.band**2 - self._waves[0][index] ** 2
        a, b = (max(int(np.sum(waves**2 <= room)), 1) for waves in self._waves[1:])
        along_y, along_z = self._transforms[1][:, :a], self._transforms[2][:, :b]
        kernel, (_, ny, nz) = self._spectrum[index, :b, None, :a], self._layout.nodes

        def turned(values: Numbers, rows: int) -> Numbers:
            columns = values.view(kernel.dtype).reshape(rows, -1).T
            return np.ascontiguousarray(columns).view(pair.dtype)

        for plane in pair.reshape(2, ny, -1):
            lines = turned(_forth(along_y, plane), 2 * a)
            waves = _forth(along_z, lines)
            waves.view(kernel.dtype).reshape(2, b, 2, a)[:] *= kernel
            _back(along_z, waves, lines)
            _back(along_y, turned(lines, nz).reshape(2, a, -1), plane)

    def _transform(self, axis: int) -> Reals:
        """Return the cosines and the sines, on the nodes past the axis's middle."""
        angles = self._angles(axis, np.arange(self._layout.nodes[axis] // 2) + 0.5)
        return np.array([np.cos(angles), np.sin(angles)])

    def _kernel_transform(self, axis: int, step: _Profile) -> Reals:
        """Return the matrix from an even function's Nyquist samples to its waves' factors."""
        layout, period = self._layout, self._layout.periods[axis]
        taper, (width, sharpness) = layout.taper / layout.step, layout.stencil
        places = OVERSAMPLING * np.arange(int((period / 2 + taper) / OVERSAMPLING) + 1)
        window = (1 - step((places - period / 2) / taper)) / 2
        samples = OVERSAMPLING * np.where(places > 0, 2, 1) * window
        # The stencil all but vanishes at its ends, so the trapezoidal rule serves.
        t = np.arange(1 - 2 * width, 2 * width) / (2 * width)
        shape = np.exp(-sharpness * t**2 / (1 + np.sqrt(1 - t**2))) / 4
        waves = self._waves[axis]
        blur = np.cos(np.outer(waves * layout.step, t * width / 2)) @ shape
        factors = np.where(waves > 0, 2, 1) / (period * blur**2)
        return np.asarray(factors[:, None] * np.cos(self._angles(axis, places)) * samples)

    def _angles(self, axis: int, places: Numbers) -> Reals:
        """Return each wavenumber's phase at those places, in steps, less its whole turns."""
        period, numbers = self._layout.periods[axis], np.arange(len(self._waves[axis]))
        return np.asarray(2 * math.pi / period * (np.outer(numbers, places) % period))


def _forth(transform: Numbers, values: Numbers, out: Numbers | None = None) -> Numbers:
    """Return the columns' transform. The cosines meet only the even parts, the sines the odd."""
    half = len(values) // 2
    upper, lower = values[half:], values[half - 1 :: -1]
    parts = np.empty((2, *upper.shape), transform.dtype)
    np.add(upper, lower, parts[0])
    np.subtract(upper, lower, parts[1])
    return np.asarray(np.matmul(transform, parts, out))


def _back(transform: Numbers, waves: Numbers, out: Numbers) -> None:
    """Write into `out` the transpose of `_forth`, applied to the waves."""
    (even, odd), half = transform.swapaxes(1, 2) @ waves, len(out) // 2
    np.add(even, odd, out[half:])
    np.subtract(even, odd, out[half - 1 :: -1])
