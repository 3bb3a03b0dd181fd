"""The far field A(Ω) = Σ q_j exp(-ik Ω·(x_j - origin)) and its first two moments."""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmmgas import _core
from fmmgas.harmonics.quadrature import bandwidth, fourier_series, node_count, quadrature
from fmmgas.runtime import rates
from fmmgas.runtime.arrays import ROUNDING, Complexes, Indices, Reals, norm
from fmmgas.runtime.forking import cached
from fmmgas.runtime.threads import thread_pool

if TYPE_CHECKING:
    from fmmgas.sums.multipole import Tree

# A nonuniform Fourier transform takes the gas in cubes, for each of which the grid takes 0.7 GB at
# this k times half the side. From so many points on there are at least 8 cubes, for the threads.
_LARGEST_TRANSFORM, _SPLIT_FROM = 125.0, 20_000
# So many cubes are transformed at once, which bounds the memory.
_CUBES_AT_ONCE = 8
# Its error over the norm of the charges: for an answer, and for the size of an error.
_TRANSFORM_EPS, _ROUGH_EPS = 1e-12, 1e-6
# A far field under this share of that norm would keep too few digits, and is summed directly.
_FAINT = 1e-5
# The least error of the transform, and what each radian of kR adds.
_LEAST_EPS, _RADIAN_EPS = 1e-14, 4e-16
# A far field errs by so many roundings, and by so many more for each radian. The closed forms over
# pairs are given a margin.
_ROUNDINGS, _RADIAN_ROUNDINGS, _PAIRS_MARGIN = 4, 2, 4
# With the flux so many times their error, the closed forms keep ample digits, or else enough. With
# only enough, and with too few, they give way to a way that takes at most so many seconds.
_AMPLE, _ENOUGH, _SHORT_WAIT, _LONG_WAIT = 1e11, 1e8, 0.3, 30

# Fitted seconds on one core, with no record of their calibration. A quadrature's direction costs as
# much as so many more charges.
_DIRECTION_CHARGES = 16
# finufft: its import, a point, and a cell of its grid, whose side is a multiple of kR plus padding;
# and a direction.
_IMPORT, _GRID_POINT, _GRID_CELL, _GRID_SIDE, _GRID_PADDING = 0.3, 6e-6, 5e-8, 2.6, 35
_GRID_DIRECTION = 2e-6
# The upward pass: its start, a point, and a term of its expansions, whose work is a number plus a
# power of kR; and then its series' values in given directions.
_TREE_START, _TREE_POINT, _TREE_TERM, _TERM_WORK, _TERM_POWER = 0.02, 1e-6, 4e-9, 20, 0.35
_SERIES = 0.05


class Moments(NamedTuple):
    flux: float
    """The mean of |A|²."""
    direction: Reals
    """The mean of Ω|A|², over `flux`."""
    error: float
    """The error from rounding: relative in `flux`, absolute in `direction`."""


def finest_eps(size: float) -> float:
    """Return the least error that finufft accepts at this kR, with room to spare."""
    return _LEAST_EPS + _RADIAN_EPS * size


def far_rounding(size: float) -> float:
    """Return the rounding of a far field at this kR, over the norm of its charges."""
    return ROUNDING * (_ROUNDINGS + _RADIAN_ROUNDINGS * size)


def _costs(dim: int, n: int, size: float) -> dict[str, float]:
    """Return the seconds that each way to the moments takes on one core."""
    by_nodes = rates.PLANE_WAVE * (n + _DIRECTION_CHARGES) * node_count(dim, bandwidth(size))
    costs = {"pairs": rates.PAIR * n * n, "quadrature": by_nodes}
    if dim == 2:
        terms = _TREE_TERM * size * math.sqrt(n) * (_TERM_WORK + size**_TERM_POWER)
        costs["multipole"] = _TREE_START + _TREE_POINT * n + terms
    else:
        parts = float(_parts(n, size))
        cube = _GRID_CELL * (_GRID_SIDE * size / parts + _GRID_PADDING) ** 3
        cube += _GRID_DIRECTION * node_count(dim, bandwidth(size))
        costs["transform"] = _IMPORT + _GRID_POINT * n + parts**3 * cube
    return costs


def _parts(n: int, size: float) -> int:
    """Return into how many parts a transform cuts each axis."""
    return max(math.ceil(size / _LARGEST_TRANSFORM), 2 if n >= _SPLIT_FROM else 1)


def moments_seconds(dim: int, n: int, size: float) -> float:
    return min(_costs(dim, n, size).values())


class FarField:
    """The far field of charges on fixed points, all within `radius` of `origin`."""

    def __init__(self, points: Reals, origin: Reals, radius: float, k: float, threads: int) -> None:
        self._points = points - origin if any(origin.tolist()) else points
        self._k, self._size, self._threads = k, k * radius, threads
        self._dim = points.shape[1]
        self._costs = _costs(self._dim, len(points), self._size)
        self._way = min(self._costs, key=self._costs.__getitem__)

    @property
    def keeps_digits(self) -> bool:
        """Whether it takes A itself, and so can subtract nearly equal waves."""
        return self._way != "pairs"

    @cached
    def _tree(self) -> "Tree":
        from fmmgas.sums.multipole import BEST_ERROR, Tree

        return Tree(self._points, self._points, self._k, BEST_ERROR, self._threads, to_root=True)

    def values(
        self, charges: Complexes, directions: Reals, eps: float = _TRANSFORM_EPS
    ) -> Complexes:
        direct = rates.PLANE_WAVE * len(charges) * len(directions)
        if direct > 2 * self._costs.get("transform", math.inf):
            return self._transformed(charges, directions, eps)
        if direct < self._costs.get("multipole", math.inf) + _SERIES:
            return _core.wave_sum(self._points, -self._k * directions, charges, self._threads)
        angles = np.arctan2(directions[:, 1], directions[:, 0])
        values = fourier_series(self._tree.root_multipole(charges), angles)
        return np.asarray(values * np.exp(-1j * self._k * (directions @ self._tree.centre)))

    def size(self, charges: Complexes) -> float:
        """Return the root mean square of |A|."""
        if self._way == "pairs":
            flux = _core.pair_moments(self._points, self._k, charges, self._threads)[0]
            return math.sqrt(abs(flux))
        if self._way == "transform":
            # Its error is added, since the far field may be far smaller than the charges.
            return math.sqrt(self._on_sphere(charges, _ROUGH_EPS)[0]) + _ROUGH_EPS * norm(charges)
        return math.sqrt(self.moments(charges).flux)

    def _transformed(self, charges: Complexes, directions: Reals, eps: float) -> Complexes:
        import finufft

        (s, t, u), total = self._k * directions.T.copy(), np.zeros(len(directions), dtype=complex)

        def transform(cube: Indices) -> Complexes:
            (x, y, z), own = self._points[cube].T.copy(), charges[cube].astype(complex)
            # Its threads are GNU OpenMP's, which would hang in a forked child.
            values = finufft.nufft3d3(x, y, z, own, s, t, u, eps=eps, isign=-1, nthreads=1)
            return np.asarray(values)

        with thread_pool(self._threads) as pool:
            for first in range(0, len(self._cubes), _CUBES_AT_ONCE):
                total += sum(pool.map(transform, self._cubes[first : first + _CUBES_AT_ONCE]))
        return total

    @cached
    def _cubes(self) -> list[Indices]:
        """The points of each cube that has any."""
        parts = _parts(len(self._points), self._size)
        places = (self._points * (self._k / (self._size or 1)) + 1) * (parts / 2)
        keys = places.astype(np.intp).clip(0, parts - 1) @ parts ** np.arange(3)
        order = np.argsort(keys, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)

    def _on_sphere(self, charges: Complexes, eps: float | None) -> Reals:
        """Return the means of |A|² and of Ω|A|²: by the transform if there is an `eps`."""
        half, weights = _half_quadrature(self._dim, bandwidth(self._size))
        if eps:
            values = self._transformed(charges, np.concatenate([half, -half]), eps)
        else:
            values = _core.two_way_wave_sum(self._points, -self._k * half, charges, self._threads)
        return np.asarray(np.abs(values) ** 2 @ weights)

    def moments(self, charges: Complexes) -> Moments:
        size = norm(charges)
        noise = far_rounding(self._size) * size
        if self._way == "pairs":
            flux, *first = _core.pair_moments(self._points, self._k, charges, self._threads)
            # The closed forms subtract numbers of the size of |q|², so they lose twice the digits.
            blur = _PAIRS_MARGIN * ROUNDING * (_ROUNDINGS + math.sqrt(self._size)) * size**2
            others = {way: cost for way, cost in self._costs.items() if way != "pairs"}
            patience = _SHORT_WAIT if flux > _ENOUGH * blur else _LONG_WAIT
            if flux >= _AMPLE * blur or min(others.values()) > patience:
                return moments_of(flux, np.array(first[: self._dim]), noise, flux_noise=blur)
            self._way = min(others, key=others.__getitem__)
        if self._way == "multipole":
            harmonics = self._tree.root_multipole(charges)
            shifted = np.vdot(harmonics[1:], harmonics[:-1])
            return moments_of(norm(harmonics) ** 2, np.array([shifted.real, shifted.imag]), noise)
        eps = _TRANSFORM_EPS if self._way == "transform" else None
        sums = self._on_sphere(charges, eps)
        if eps and sums[0] < (_FAINT * size) ** 2:
            self._way, eps = "quadrature", None
            sums = self._on_sphere(charges, None)
        return moments_of(float(sums[0]), sums[1:], noise + (eps or 0) * size)


@functools.lru_cache(maxsize=16)
def _half_quadrature(dim: int, order: int) -> tuple[Reals, Reals]:
    """Return one of each two opposite directions, and 1 and Ω weighted, for both halves."""
    directions, weights = quadrature(dim, order)
    kept = np.arange(len(weights)) % (2 * order + 2) <= order
    half, ones = directions[kept], np.ones((kept.sum(), 1))
    return half, np.tile(weights[kept], 2)[:, None] * np.block([[ones, half], [ones, -half]])


def moments_of(flux: float, first: Reals, amplitude_noise: float, flux_noise: float = 0) -> Moments:
    if flux <= 0:
        return Moments(0.0, 0 * first, math.inf if amplitude_noise else 0.0)
    return Moments(flux, first / flux, flux_noise / flux + 2 * amplitude_noise / math.sqrt(flux))
