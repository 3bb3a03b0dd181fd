"""The empty leaf: a cube whose walls reflect. Its Green function, between points and wall fluxes.

A flux through a wall is a series of products of cosines, with an array axis for each of the wall's
two directions. Walls are numbered 2·axis + end, and a flux is along its positive axis.
"""

import itertools
import math

import numpy as np
from scipy import special

from fmmgas import _core
from fmmgas.runtime.arrays import Reals, Singles

# Within this distance, 1/r is held constant between charges. The caller adds the difference.
CORE = 0.02
# Ewald's split: its smooth part ends at exp(-12), and its short part at erfc(3.5), 7 widths out.
_SMOOTH_FOLDS, _WIDTHS = 12, 7
# Its two parts cancel by the exponential of the square of k times the width, which is at most this.
_WIDEST_PHASE = 1.6
_TABLE_SIZE = 4000
# A cosine that decays by so many e-folds does not reach a point.
_FADED = 8.0
# A mode that decays by so many e-folds across the leaf has no echo from the far wall.
_ECHO_FOLDS = 16.0
# In an outlet, a mode that is this near its cutoff, over k, is damped instead of resonating.
_NEAR_CUTOFF = 0.2


class Cell:
    """`count` cosines along each direction of a wall."""

    def __init__(self, k: float, side: float, count: int) -> None:
        self.k, self.side, self.count = k, side, count
        self._q = q = math.pi / side * np.arange(count)
        self._norms = np.sqrt(np.where(q > 0, 2, 1) / side)
        squares = q[:, None] ** 2 + q**2 - k * k
        # Each mode's rate of decay from its wall, which is -i times a wavenumber if it travels.
        self._rates = rates = np.sqrt(squares + 0j).conj()
        echo = np.exp(-2 * rates * side)
        self._same = ((1 + echo) / (rates * (1 - echo))).real.astype(np.float32).ravel()
        self._echoing = np.nonzero(rates.real * side < _ECHO_FOLDS)
        across = 2 * np.exp(-rates * side) / (rates * (1 - echo))
        self._across = across.real[self._echoing].astype(np.float32)
        inverse = 1 / (squares[:, :, None] + q**2)
        ends = self._norms, self._norms * (-1.0) ** np.arange(count)
        self._meeting = [
            [(inverse * a[:, None] * b).astype(np.float32) for b in ends] for a in ends
        ]
        cutoff = _NEAR_CUTOFF * k
        self._outlet = (
            1 / np.where(abs(rates) < cutoff, cutoff * np.exp(-0.25j * np.pi), rates).ravel()
        )
        self.ports = int(np.sum(self._outlet.imag > 0))
        """The modes that leave through an outlet."""
        self._split(inverse)

    def _split(self, inverse: Reals) -> None:
        k, width = self.k, min(self.side / (_WIDTHS + 0.1), _WIDEST_PHASE / self.k)
        self._modes = np.nonzero(width**2 / inverse < _SMOOTH_FOLDS)
        own = inverse[self._modes]
        self._smooth = (np.exp(-(width**2) / own) * own).astype(np.float32)
        self._step = _WIDTHS * width / _TABLE_SIZE
        r = np.maximum(np.arange(_TABLE_SIZE + 2), 1e-3) * self._step
        short = (np.exp(1j * k * r) * special.erfc(r / (2 * width) + 1j * k * width)).real
        self._short = (short - 1) / (4 * np.pi * r)

    def matrix(self, points: Reals, bases: list[Singles]) -> tuple[Singles, Singles, Singles]:
        """Between the points; between those and the walls' unknowns; and between those.

        Only the upper triangle of the last is set.
        """
        cosines = (self._norms * np.cos(points[:, :, None] * self._q)).astype(np.float32)
        x, y, z = (cosines[:, axis].take(self._modes[axis], axis=1) for axis in range(3))
        modes = x * y * z
        between = (modes * self._smooth) @ modes.T
        _core.add_short_part(points, self.side, self._short, self._step, CORE, between)
        fields = [self._fields(points, cosines, wall, one) for wall, one in enumerate(bases)]
        return between, np.hstack(fields), self._between_walls(bases)

    def outlet(self, basis: Singles) -> tuple[Singles, Singles]:
        """A waveguide without end adds A + i B Bᵀ to its wall's block. Returns A and B."""
        flat, leaving = basis.reshape(self.count**2, -1), self._outlet.imag > 0
        return (
            (flat.T * self._outlet.real.astype(np.float32)) @ flat,
            flat[leaving].T * np.sqrt(self._outlet.imag[leaving], dtype=np.float32),
        )

    def _fields(self, points: Reals, cosines: Singles, wall: int, basis: Singles) -> Singles:
        axis, end = divmod(wall, 2)
        depths = self.side - points[:, axis] if end else points[:, axis]
        fields = np.empty((len(points), basis.shape[2]), dtype=np.float32)
        # A deep point feels only the first cosines. The counts fall by halves.
        fewest = max(int(one.max()) for one in self._echoing) + 1
        needed = np.maximum(np.hypot(self.k, _FADED / depths) * self.side / math.pi, fewest)
        halvings = np.maximum(np.log2(self.count / needed), 0).astype(int)
        for halving in np.unique(halvings).tolist():
            own, count = np.flatnonzero(halvings == halving), -(-self.count // 2**halving)
            depth, rates = depths[own, None], self._rates[self._echoing]
            steep = np.maximum(self._rates.real[:count, :count], _ECHO_FOLDS / self.side).astype(
                np.float32
            )
            # The cut keeps subnormal numbers out of the product.
            waves = np.exp(np.maximum(-depth[:, :, None].astype(np.float32) * steep, -25)) / steep
            waves[:, *self._echoing] = (
                np.cosh(rates * (self.side - depth)) / (rates * np.sinh(rates * self.side))
            ).real
            first, second = (cosines[own, i, :count] for i in range(3) if i != axis)
            waves *= first[:, :, None]
            waves *= second[:, None]
            fields[own] = waves.reshape(len(own), -1) @ basis[:count, :count].reshape(count**2, -1)
        return fields if end else -fields

    def _between_walls(self, bases: list[Singles]) -> Singles:
        edges = np.cumsum([0, *(basis.shape[2] for basis in bases)]).tolist()
        spans = [slice(*pair) for pair in itertools.pairwise(edges)]
        matrix, size = np.zeros((edges[-1],) * 2, dtype=np.float32), self.count**2
        for w, basis in enumerate(bases):
            flat = basis.reshape(size, -1)
            matrix[spans[w], spans[w]] = (flat.T * self._same) @ flat
            if w % 2:
                low = bases[w - 1][self._echoing]
                matrix[spans[w - 1], spans[w]] = -(low.T * self._across) @ basis[self._echoing]
        for axis, other in itertools.combinations(range(3), 2):
            # Both walls are diagonal in the cosines of the third axis, which goes first.
            third = 3 - axis - other
            for end in (0, 1):
                a = bases[2 * axis + end]
                a = (a if third < other else a.swapaxes(0, 1)).reshape(size, -1)
                for far_end in (0, 1):
                    b = bases[2 * other + far_end]
                    reached = self._meeting[far_end][end] @ (
                        b if third < axis else b.swapaxes(0, 1)
                    )
                    block = a.T @ reached.reshape(size, -1)
                    matrix[spans[2 * axis + end], spans[2 * other + far_end]] = (
                        block if end == far_end else -block
                    )
        return matrix
