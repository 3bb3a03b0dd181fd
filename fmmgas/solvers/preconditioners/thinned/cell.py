"""What all leaves share: the empty leaf, which cpp/cubes/leaf.hpp describes, and its outlets."""

import math

import numpy as np
from scipy import special

from fmmgas import _core
from fmmgas.runtime.arrays import Singles

# Within this distance, 1/r is held constant between charges. The caller adds the difference.
CORE = 0.02
# The short part of Ewald's split ends at erfc(3.5), 7 widths out.
_WIDTHS = 7
# Its two parts cancel by the exponential of the square of k times the width, which is at most this.
_WIDEST_PHASE = 1.6
_TABLE_SIZE = 4000
# In an outlet, a mode that is this near its cutoff, over k, is damped instead of resonating.
_NEAR_CUTOFF = 0.2


# The leaf's uniform mode has at least this wavenumber; at 0.01 its entries drown the others. The
# gas screens that mode, so its own waves hardly feel the change.
_LEAST_UNIFORM = 0.05
# A wave that is uniform over one wall spreads out behind it, and so falls at about this rate even
# if it is very long. From 0.07 to 0.2, the iterations hardly differ.
_SPREADING = 0.15


class Cell:
    """The empty cube, with `count` cosines along each direction of a wall."""

    def __init__(self, k: float, side: float, count: int) -> None:
        self.k, self.side, self.count = k, side, count
        width = min(side / (_WIDTHS + 0.1), _WIDEST_PHASE / k)
        step = _WIDTHS * width / _TABLE_SIZE
        r = np.maximum(np.arange(_TABLE_SIZE + 2), 1e-3) * step
        short = (np.exp(1j * k * r) * special.erfc(r / (2 * width) + 1j * k * width)).real
        table = (short - 1) / (4 * np.pi * r)
        self.empty = _core.CubeLeaf(
            k, max(k, _LEAST_UNIFORM), side, count, width, step, CORE, table.tolist()
        )
        q, cutoff = math.pi / side * np.arange(count), _NEAR_CUTOFF * k
        # Each mode's rate of decay from its wall, which is -i times a wavenumber if it travels.
        rates = np.sqrt(q[:, None] ** 2 + q**2 - k * k + 0j).conj().ravel()
        rates[0] += _SPREADING
        self._outlet = 1 / np.where(abs(rates) < cutoff, cutoff * np.exp(-0.25j * np.pi), rates)
        self.exits = int(np.sum(self._outlet.imag > 0))
        """The number of modes that leave through an outlet."""

    def outlet(self, basis: Singles) -> tuple[Singles, Singles]:
        """Return A and B, where a waveguide without end adds A + i B Bᵀ to its wall's block."""
        leaving = self._outlet.imag > 0
        own_block = (basis.T * self._outlet.real.astype(np.float32)) @ basis
        return own_block, basis[leaving].T * np.sqrt(self._outlet.imag[leaving], dtype=np.float32)
