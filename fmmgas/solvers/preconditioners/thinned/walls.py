"""A wall's basis: the fluxes that the scatterers near it drive, and those of all that is farther.

The solution is stationary in the flux, so what a basis leaves out adds its energy to the matrix.
That has one sign, and a large gas would magnify its mean. So each leaf takes off the part between
its own scatterers, and only the part across the wall is left, which has both signs.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from fmmgas import _core
from fmmgas.runtime.arrays import Indices, Reals, Singles
from fmmgas.solvers.preconditioners.thinned.cell import Cell
from fmmgas.solvers.preconditioners.thinned.charges import Charges
from fmmgas.solvers.preconditioners.thinned.protocol import Key, beside

# Scatterers within this distance of a wall shape its basis one by one.
NEAR = 1.2
# Farther ones are drawn at random up to this distance, and plane waves stand for the rest.
_FAR, _DRAWN = 5.0, 1200
# A plane wave's size, over that of the amplitudes: about 1/F where the wave scatters strongly.
_WAVE_SIZE = 0.4
# The gas's own waves are never longer than this wavenumber's, however small k is.
_LEAST_WAVENUMBER = 1.5
# A charge within so many gaps of the wall is sampled twice as finely, for what the cosines miss.
_SHARP = 2.2
# The far ones are drawn from so many times as many, and their fluxes are kept to tolerance / this.
_CANDIDATES, _FAR_MARGIN = 20, 5


class Wall(NamedTuple):
    basis: Singles
    """A row for each product of cosines, a column for each unknown; about orthonormal in energy."""
    scatterers: Indices
    """The near scatterers in the two leaves."""
    energies: Singles
    """The energy of what the basis leaves out, between each two of those scatterers."""


class Walls:
    """Makes walls' bases, which leave out the fluxes whose energy's root is under `tolerance`."""

    def __init__(self, cell: Cell, charges: Charges, tolerance: float) -> None:
        self._cell, self._charges, self._tolerance = cell, charges, tolerance
        wavenumber = max(cell.k, _LEAST_WAVENUMBER)
        self._wall = _core.CubeWall(cell.k, cell.side, cell.count, wavenumber)
        self._far = self._far_fluxes(wavenumber)

    def wall(self, leaf: Key, axis: int) -> Wall:
        """Return the wall where that leaf begins, on that axis."""
        charges, side = self._charges, self._cell.side
        order = [axis, *(i for i in range(3) if i != axis)]
        x, y, z = leaf
        last = x + (axis != 0), y + (axis != 1), z + (axis != 2)
        near = charges.around((x - 1, y - 1, z - 1), last)
        corner = side * np.array(leaf)
        places = (charges.scatterers[near] - corner)[:, order]
        apart = _from_wall(places, side)
        sharp = apart < _SHARP * charges.gap
        near = np.append(near[sharp], near[~sharp & (apart < NEAR)])
        points, weights, owners = charges.of(near)
        sources = (points - corner)[:, order], weights, owners, len(near), int(sharp.sum())
        basis, energies = self._wall.fit(*sources, self._far, self._tolerance**2)
        sides = np.array([charges.held(near, key) for key in (beside(leaf, axis, -1), leaf)])
        own = np.flatnonzero(sides.any(axis=0))
        # What the others lose is spread over these, which keeps the mean.
        share = (np.trace(energies) - energies[own, own].sum()) / max(len(own), 1)
        energies = energies[own][:, own] + np.eye(len(own), dtype=np.float32) * share
        # A flux has its energy on both sides of the wall. Two leaves that hold a pair share its.
        on_wall = sides[0, own] & sides[1, own]
        return Wall(basis, near[own], energies * (2 - np.outer(on_wall, on_wall)))

    def _far_fluxes(self, wavenumber: float) -> Singles:
        """Return the far gas's principal fluxes, each as strong as unit amplitudes drive it."""
        rng, side, count = np.random.default_rng(0), self._cell.side, self._cell.count
        # Both sides drive the same fluxes. Those at the edge of the near zone differ the most.
        sizes = np.array([_FAR, side + 2 * _FAR, side + 2 * _FAR])
        drawn = rng.random((_CANDIDATES * _DRAWN, 3)) * sizes - [0, _FAR, _FAR]
        apart = _from_wall(drawn, side)
        chances = (apart > NEAR) * (NEAR / np.maximum(apart, NEAR)) ** 3
        chances = np.minimum(chances * _DRAWN / chances.sum(), 1)
        taken = rng.random(len(drawn)) < chances
        weights = np.sqrt(2 * sizes.prod() / len(drawn) / chances[taken])
        points = self._wall.spectra(drawn[taken], weights, np.arange(len(weights)), len(weights))
        waves = rng.normal(size=(3, _DRAWN // 2, 1, 1))
        waves *= self._cell.k / np.linalg.norm(waves, axis=0)
        t = (np.arange(count) + 0.5) * side / count
        phases = rng.uniform(0, 2 * np.pi, waves[0].shape)
        fluxes = np.cos(waves[0] * t[:, None] + waves[1] * t + phases)
        fluxes *= _WAVE_SIZE * wavenumber / math.sqrt(len(fluxes))
        rows = np.concatenate([points, fluxes.reshape(-1, count**2)], dtype=np.float32)
        self._wall.transform(rows[len(points) :])
        # The smaller of the two Gram matrices serves.
        wide, least = len(rows) < count**2, (self._tolerance / _FAR_MARGIN) ** 2
        gram = rows @ rows.T if wide else rows.T @ rows
        values, vectors = linalg.eigh(gram, subset_by_value=(least, np.inf))
        return np.ascontiguousarray(vectors.T @ rows if wide else (vectors * np.sqrt(values)).T)


def _from_wall(places: Reals, side: float) -> Reals:
    """Return each place's distance from a wall. Its first coordinate is across the wall."""
    return np.asarray(np.linalg.norm(places - np.clip(places, 0, [0, side, side]), axis=1))
