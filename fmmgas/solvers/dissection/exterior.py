"""The vacuum around the grid, as outgoing cylindrical waves. The only complex solve is here.

The waves' flux is the flux through the outer walls. Their field must be the root box's, when
weighted with each wave's flux; that makes the system symmetric. The waves H_m cos mθ and
H_m sin mθ fall into four families by their mirror symmetries, so one wall's values give all.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from fmmgas import _core
from fmmgas.harmonics.basis import POWERS_OF_I
from fmmgas.problem.incident.protocol import PlaneWaves
from fmmgas.runtime.arrays import Complexes, Indices, Numbers, Reals, times
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solvers.dissection.boxes import Box
from fmmgas.solvers.dissection.leaves import Leaves
from fmmgas.solvers.leaves.orders import decay, last_order

# So many plane waves, or rows of the system, are taken at once; and so many orders on the wall.
_WAVES_AT_ONCE, _ORDERS_AT_ONCE = 128, 32


class _Family(NamedTuple):
    orders: Indices
    is_sine: bool
    flux: Complexes
    """The flux through the walls at the highest x and y, with a column for each wave."""
    field: Complexes
    mixing: Complexes | None = None
    """The map from the weights of those columns to those of the orders, if they differ."""

    def orthonormal(self, strengths: Reals, accuracy: float) -> "_Family":
        """Return only the mixes that a gas with those orders' strengths sends, to `accuracy`."""
        own = strengths[self.orders]
        left, values, right = np.linalg.svd(self.flux * own, full_matrices=False)
        kept = values > accuracy * min(values[0], 1)
        mixing = own[:, None] * right[kept].conj().T / values[kept]
        return _Family(self.orders, self.is_sine, left[:, kept], self.field @ mixing, mixing)

    @property
    def parities(self) -> tuple[int, int]:
        """Its signs under x → -x, and under y → -y."""
        sign = -1 if self.is_sine else 1
        return sign * (-1) ** int(self.orders[0]), sign

    def folded(self, rows: Complexes | Reals) -> Complexes:
        """Fold rows for all four walls into those that this family's `flux` multiplies."""
        left, right, bottom, top = np.split(rows, 4)
        across, along = self.parities
        return np.vstack([right - across * left, top - along * bottom])

    def unfolded(self, flux: Complexes) -> Complexes:
        (right, top), (across, along) = np.split(flux, 2), self.parities
        return np.vstack([-across * right, right, -along * top, top])


class Exterior:
    def __init__(self, leaves: Leaves, pool: ThreadPool) -> None:
        self._vacuum, self._k, self._pool = leaves.vacuum, leaves.k, pool
        count = leaves.grid.frame.leaves
        self._half = count * np.pi / 2
        self._nodes = self._vacuum.nodes(count) - self._half
        gas, wall = self._k * leaves.grid.radius, self._k * self._half
        self._faintest = leaves.recipe.faintest
        self._last = max(last_order(gas, wall, leaves.recipe.outgoing), 2)
        self._strengths = np.exp([decay(m, wall) - decay(m, gas) for m in range(self._last + 1)])
        # Each wave is divided by about its size on the wall, which grows by these steps.
        ratios = np.maximum(np.arange(self._last + 2) / wall, 1)
        self._steps = ratios + np.sqrt(ratios**2 - 1)

    def solve(
        self, root: Box, charges: Complexes, waves: list[PlaneWaves]
    ) -> tuple[Complexes, Complexes]:
        """Solve each problem, given a column of `charges` on the root's ports and its plane waves.

        Return their far fields' Fourier series, and the flux through the outer walls.
        """
        families, size = self._families(), sum(root.sizes)
        inner = root.matrix[:size, :size]
        incident, field = self._plane_waves(waves)
        loads = times(root.matrix[:size, size : size + len(charges)], charges)
        if incident.any():
            loads += times(inner, incident) - field

        weights = self._weights(
            families, inner, [one.flux.T @ one.folded(loads) for one in families]
        )
        series = np.zeros((2 * self._last + 1, loads.shape[1]), dtype=complex)
        flux = incident
        with np.errstate(over="ignore"):
            sizes = np.cumprod(np.append(1, self._steps))
        for family, weight in zip(families, weights, strict=True):
            flux += family.unfolded(family.flux @ weight)
            m, weight = family.orders, weight if family.mixing is None else family.mixing @ weight
            # A unit charge makes (i/4) H_0, and H_m tends to (-i)^m H_0.
            half = weight * (-2j * POWERS_OF_I[-m % 4] / sizes[m])[:, None]
            series[self._last + m] += -1j * half if family.is_sine else half
            series[self._last - m] += 1j * half if family.is_sine else half
        return series, flux

    def _weights(
        self, families: list[_Family], inner: Numbers, loads: list[Complexes]
    ) -> list[Complexes]:
        """Return each family's weights, for the root's matrix `inner` and each family's loads."""
        starts = np.cumsum([0, *map(len, loads)]).tolist()
        size, count, threads = starts[-1], loads[0].shape[1], self._pool.threads
        # Only the upper triangle is set, and the loads stand as further unknowns.
        matrix = np.zeros((size + count,) * 2, dtype=complex)
        matrix[:size, size:] = np.vstack(loads)
        folded = self._pool.map(lambda family: family.folded(inner).T, families)

        def fill(task: tuple[int, int]) -> None:
            place, first = task
            own, top = families[place], starts[place]
            flux = own.flux[:, first : first + _WAVES_AT_ONCE]
            rows, response = matrix[top + first :][: flux.shape[1]], times(folded[place], flux)
            for other, left in zip(families[place:], starts[place:], strict=False):
                rows[:, left : left + other.flux.shape[1]] = -other.folded(response).T @ other.flux
            rows[:, top : starts[place + 1]] += (
                2 * own.field[:, first:][:, : len(rows)].T @ own.flux
            )

        tasks = [(i, j) for i, own in enumerate(loads) for j in range(0, len(own), _WAVES_AT_ONCE)]
        self._pool.map(fill, tasks)
        folded.clear()
        runs = [[(0, 0, size), (size, size, count)]]
        weights = _core.merge([matrix], runs, size, count, threads, True)[1]
        return np.split(weights, starts[1:-1])

    def _families(self) -> list[_Family]:
        parts = self._pool.map(lambda chunk: self._on_wall(*chunk), list(self._hankels()))
        # By flux or field, and by cosine or sine.
        right: Complexes = np.concatenate(parts, axis=-1)

        def family(kind: tuple[bool, int]) -> _Family:
            is_sine, first = kind
            m = np.arange(first, self._last + 1, 2)
            # The mirror x ↔ y takes θ to π/2 - θ.
            cosines, sines, turn = *right[..., first::2].swapaxes(0, 1), POWERS_OF_I[m % 4]
            turn = -1j * turn if is_sine else turn
            top = turn.real * cosines + turn.imag * sines
            flux, field = np.concatenate([sines if is_sine else cosines, top], axis=1)
            return _Family(m, is_sine, np.ascontiguousarray(flux), field)

        families = self._pool.map(family, [(False, 0), (False, 1), (True, 1), (True, 2)])
        # Orders that do not travel are seen only mid-wall, and so are nearly dependent.
        if self._last <= self._k * self._half:
            return families
        return self._pool.map(lambda f: f.orthonormal(self._strengths, self._faintest), families)

    def _hankels(self) -> Iterator[tuple[Indices, Complexes]]:
        """Yield some orders, with the scaled H_m and H_(m+1) on the wall. Upwards is stable."""
        z = self._k * np.hypot(self._half, self._nodes)
        rows = [special.hankel1(0, z), special.hankel1(1, z) / self._steps[0]]
        for first in range(0, self._last + 1, _ORDERS_AT_ONCE):
            orders = np.arange(first, min(first + _ORDERS_AT_ONCE, self._last + 1))
            for m in orders + 1:
                rows.append((2 * m / z * rows[-1] - rows[-2] / self._steps[m - 1]) / self._steps[m])
            yield orders, np.transpose(rows[:-1])
            rows = rows[-2:]

    def _on_wall(self, m: Indices, hankels: Complexes) -> Complexes:
        radii = np.hypot(self._half, self._nodes)[:, None]
        phases = np.arctan2(self._nodes, self._half)[:, None] * m
        own, cosines, sines = hankels[:, :-1], np.cos(phases), np.sin(phases)
        # The radial and the angular part of the slope along x.
        radial = m / radii * own - self._k * self._steps[m] * hankels[:, 1:]
        radial *= self._half / radii
        angular = own * (m * self._nodes[:, None] / radii**2)
        slopes = radial * cosines + angular * sines, radial * sines - angular * cosines
        fluxes = [self._coordinates("flux", slope) for slope in slopes]
        fields = [self._coordinates("field", own * turn) for turn in (cosines, sines)]
        return np.array([fluxes, fields])

    def _plane_waves(self, waves: list[PlaneWaves]) -> tuple[Complexes, Complexes]:
        """Return the flux and the outward-signed field of -φ, on the four walls."""
        fluxes, fields = [], []
        for axis in (0, 1):
            # By node; by slope or value; by the wall at the lower or at the higher end; by problem.
            values = np.zeros((len(self._nodes), 2, 2, len(waves)), dtype=complex)
            for column, (directions, weights) in enumerate(waves):
                for top in range(0, len(weights), _WAVES_AT_ONCE):
                    part = slice(top, top + _WAVES_AT_ONCE)
                    across, along = self._k * directions[part].T[[axis, 1 - axis]]
                    ends = -weights[part] * np.exp(1j * self._half * np.outer([-1, 1], across))
                    both = np.vstack([1j * across * ends, ends])
                    summed = np.exp(1j * np.outer(self._nodes, along)) @ both.T
                    values[..., column] += summed.reshape(-1, 2, 2)
            for end, sign in enumerate((-1, 1)):
                fluxes.append(self._coordinates("flux", values[:, 0, end]))
                fields.append(sign * self._coordinates("field", values[:, 1, end]))
        return np.vstack(fluxes), np.vstack(fields)

    def _coordinates(self, kind: str, values: Complexes) -> Complexes:
        parts = np.ascontiguousarray(values).view(float)
        return self._vacuum.coordinates(kind, parts).view(complex)
