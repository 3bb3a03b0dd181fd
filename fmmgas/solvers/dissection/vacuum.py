"""Walls that are two leaves from every point. Their flux is smooth, and one basis serves all.

A longer wall's basis is found within those of its two halves, and tends
to two unknowns a wavelength.
"""

import math
import threading

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from fmmgas.harmonics.basis import POWERS_OF_I
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.forking import cached
from fmmgas.solvers.leaves.grid import MARGIN
from fmmgas.solvers.leaves.modes import END_VALUE, EndFunctions, Modes

_APART = MARGIN * math.pi
# A wall of more unknowns than this is left as it is: it could lose only a few percent.
_WIDEST = 300
# The dipoles that span the fluxes stand so many to a half wave of the band.
_DIPOLES = 1.25


class Vacuum:
    """The bases of the walls in vacuum, which hold a flux to the error `accuracy`.

    `bases` holds each length's basis, and as length 0 that of a leaf's high modes. Rounding can
    turn a basis, so a run that goes on must be given those that it began with.
    """

    def __init__(
        self,
        modes: Modes,
        ends: EndFunctions,
        accuracy: float,
        samples: Reals,
        bases: dict[int, Reals],
    ) -> None:
        self._modes, self._ends, self._accuracy = modes, ends, accuracy
        self._band = math.hypot(modes.k, -math.log(accuracy) / _APART)
        phase = self._band * np.pi / 2
        t, weights = legendre.leggauss(int(phase + 4 * phase ** (1 / 3)) + 16)
        nearest = np.minimum(samples, np.pi - samples).min(initial=np.pi)
        self._nodes = (1 + t) * np.pi / 2
        self._m, self._signs, self._weights = modes.summation(max(len(t), modes.folds / nearest))
        to_series = legendre.legvander(t, len(t) - 1).T * weights
        to_series *= np.arange(len(t))[:, None] + 0.5
        low, high = (part @ to_series for part in self._cosine_series(len(t)))
        high *= np.sqrt(self._weights)[:, None]
        roots, scales = np.sqrt(modes.rates(self._m))[:, None], modes.low_scales[:, None]
        if 0 not in bases:
            bases[0] = self._span(high / roots @ self._fluxes(self._nodes, np.pi))
        self._bases, self._high = bases, bases[0]
        self._leaf = {
            "flux": np.vstack([low / scales, self._high.T @ (high / roots)]),
            "field": np.vstack([low * scales, self._high.T @ (high * roots)]),
        }
        self._lock = threading.RLock()
        self.walls = [self._wall(samples, axis) for axis in (0, 1)]
        """Each axis's wall, as from `Cell.wall`, between leaves that hold only the `samples`."""

    def _wall(self, samples: Reals, axis: int) -> Reals:
        depths = np.append(np.pi - samples[:, axis], samples[:, axis])
        along = np.tile(samples[:, 1 - axis], 2)
        whole = slice(int(np.argmax(np.diff(self._m) != 1)) + 1)
        m, rates = self._m[whole, None], self._modes.rates(self._m[whole, None])
        fields = END_VALUE * np.cos(m * along) * np.exp(-rates * depths) / np.sqrt(rates)
        fields *= np.sqrt(self._weights[whole, None])
        return np.hstack([self._probes, self._high[whole].T @ fields])

    def nodes(self, leaves: int) -> Reals:
        return (np.pi * np.arange(leaves)[:, None] + self._nodes).ravel()

    def coordinates(self, kind: str, values: Reals) -> Reals:
        """Return a flux's unknowns, or a field's products with the basis, from `nodes`' values."""
        leaves = len(values) // len(self._nodes)
        halves = self._halves(kind, values, leaves)
        return halves if (basis := self.basis(leaves)) is None else basis.T @ halves

    def basis(self, leaves: int) -> Reals | None:
        """Return a wall's basis in its halves' or its leaf's unknowns; None if those are kept."""
        if leaves > 1 and leaves * self._band > _WIDEST:
            return None
        with self._lock:
            if leaves not in self._bases:
                fluxes = self._fluxes(self.nodes(leaves), leaves * np.pi)
                self._bases[leaves] = self._span(self._halves("flux", fluxes, leaves))
            return self._bases[leaves]

    def _halves(self, kind: str, values: Reals, leaves: int) -> Reals:
        if leaves == 1:
            return self._leaf[kind] @ values
        halves = np.split(values, [leaves // 2 * len(self._nodes)])
        return np.vstack([self.coordinates(kind, half) for half in halves])

    def _span(self, columns: Reals) -> Reals:
        triangle = np.linalg.qr(columns.T, "r") if columns.shape[1] > len(columns) else columns.T
        _, values, vectors = np.linalg.svd(triangle, full_matrices=False)
        return np.ascontiguousarray(vectors[values > self._accuracy].T)

    def _fluxes(self, nodes: Reals, length: float) -> Reals:
        """Return the fluxes of dipoles one margin from the wall. Any flux is a mix of them."""
        steps = _DIPOLES * self._band / np.pi
        turns = np.linspace(0, np.pi / 2, math.ceil(steps * _APART * np.pi / 2) + 4)
        straight = np.linspace(0, length, math.ceil(steps * length) + 2)
        along = np.r_[-_APART * np.cos(turns), straight, length + _APART * np.cos(turns)]
        across = _APART * np.r_[np.sin(turns), np.ones(len(straight)), np.sin(turns)]
        distances = np.hypot(nodes[:, None] - along, across)
        z = self._modes.k * distances
        slopes = self._modes.k * _APART / (4 * distances)
        return np.hstack([special.y1(z) * slopes, special.j1(z) * slopes])

    @cached
    def _probes(self) -> Reals:
        probes = self._ends.probes(self._m) * np.sqrt(self._weights)[:, None]
        return np.hstack([self._high.T @ probes, self._high.T * self._signs @ probes])

    def _cosine_series(self, count: int) -> tuple[Reals, Reals]:
        """Return `count` Legendre polynomials' series, on the low modes and the sum's nodes."""
        modes, n = self._modes, np.arange(count)
        m = np.append(modes.low_numbers, self._m)[:, None]
        z, early = m * np.pi / 2, m[:, 0] < max(count, modes.low)
        # Later on, j_n(z) cos(z + nπ/2) is written so that it is smooth on each parity of m.
        late, signs = z[~early, 0], np.append(modes.low_numbers, self._signs)[~early, None]
        slow: list[Complexes] = [-1j / late, -(late + 1j) / late**2]
        for degree in range(1, count - 1):
            slow.append((2 * degree + 1) / late * slow[-1] - slow[-2])
        turns = POWERS_OF_I[n % 4]
        series = np.empty((len(m), count))
        series[~early] = (np.transpose(slow) * (signs * turns + turns.conj())).real / 2
        phases = np.array([1, 0, -1, 0])[(m[early].astype(int) + n) % 4]
        series[early] = special.spherical_jn(n, z[early]) * phases
        low, high = np.split(np.pi * series, [modes.low])
        return low * modes.low_ends[:, None], high * END_VALUE
