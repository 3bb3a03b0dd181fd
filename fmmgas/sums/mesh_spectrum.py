"""The factors by which the 3D mesh multiplies its grid's Fourier transform.

They are the transform of the smooth kernel, less the blur of two stencils. The kernel is even along
each axis, so only the wavenumbers from 0 on are kept.
"""

import math
from collections.abc import Callable

import numpy as np

from fmmgas import _core
from fmmgas.runtime.arrays import Numbers, Reals
from fmmgas.runtime.threads import thread_pool
from fmmgas.sums.mesh_layout import OVERSAMPLING, MeshLayout

_Profile = Callable[[Reals], Numbers]


def spectrum(layout: MeshLayout, kernel: _Profile, step: _Profile, threads: int) -> Numbers:
    """Return the factors for a `kernel` of the distance, laid out as cpp/sums/grid.hpp wants them.

    Past the gas, the kernel is tapered off by a smooth `step`, which is odd and ends at 1.
    """
    across, upright, along = (_transform(layout, axis, step) for axis in range(3))
    x, y, z = (np.arange(one.shape[1]) ** 2 for one in (across, upright, along))
    table = kernel(OVERSAMPLING * layout.step * np.sqrt(np.arange(x[-1] + y[-1] + z[-1] + 1)))
    across = np.pad(across, [(0, -len(across) % _core.ROW_SIZE), (0, 0)])
    groups, squares = len(across) // _core.ROW_SIZE, z[:, None] + x
    # The samples along y take the places of the wavenumbers, and are then transformed in place.
    shape = max(upright.shape), groups, len(along), 2, _core.ROW_SIZE
    factors = np.empty(shape, np.float32 if layout.single else np.float64)
    profiles = table.real.copy(), table.imag.copy()

    def transform_plane(index: int) -> None:
        for part, profile in enumerate(profiles):
            plane = along @ profile[y[index] :].take(squares) @ across.T
            factors[index, :, :, part] = plane.reshape(len(along), groups, -1).swapaxes(0, 1)

    def transform_lines(index: int) -> None:
        lines = factors[:, :, index]
        mixed = upright @ lines[: len(y)].reshape(len(y), -1).astype(float, copy=False)
        lines[: len(upright)] = mixed.reshape(-1, *lines.shape[1:])

    with thread_pool(threads) as pool:
        pool.map(transform_plane, range(len(y)))
        pool.map(transform_lines, range(len(along)))
    return factors[: len(upright)]


def waves_in_band(layout: MeshLayout) -> list[list[int]]:
    """Return for each wavenumber along y how many along x and along z lie within the band."""
    x, y, z = (_wavenumbers(layout, axis) ** 2 for axis in range(3))
    counts = [np.searchsorted(squares, layout.band**2 - y, side="right") for squares in (x, z)]
    return [[max(int(count), 1) for count in pair] for pair in zip(*counts, strict=True)]


def _wavenumbers(layout: MeshLayout, axis: int) -> Reals:
    """Return those of an axis. The last is within the band, but for rounding."""
    unit = 2 * math.pi / (layout.periods[axis] * layout.step)
    return np.asarray(np.minimum(unit * np.arange(layout.waves[axis]), layout.band))


def _transform(layout: MeshLayout, axis: int, step: _Profile) -> Reals:
    """Return the matrix from an even function's Nyquist samples to its waves' factors."""
    period, taper = layout.periods[axis], layout.taper / layout.step
    places = OVERSAMPLING * np.arange(int((period / 2 + taper) / OVERSAMPLING) + 1)
    window = (1 - step((places - period / 2) / taper)) / 2
    samples = OVERSAMPLING * np.where(places > 0, 2, 1) * window
    # The stencil all but vanishes at its ends, so the trapezoidal rule serves.
    width, sharpness = layout.stencil
    t = np.arange(1 - 2 * width, 2 * width) / (2 * width)
    shape = np.exp(-sharpness * t**2 / (1 + np.sqrt(1 - t**2))) / 4
    blur = np.cos(np.outer(_wavenumbers(layout, axis) * layout.step, t * width / 2)) @ shape
    # The whole turns are taken off exactly, before the phases are rounded.
    angles = 2 * math.pi / period * (np.outer(np.arange(len(blur)), places) % period)
    return np.asarray(np.cos(angles) * samples / (period * blur**2)[:, None])
