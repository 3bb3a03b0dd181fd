"""A Gaussian packet: its weight on each wavenumber, and its integrals over a fitted spectrum.

Panels shrink towards each pole, so that a polynomial holds the integrand on each. The integral of a
polynomial times exp(-iωt) is known, so a late time costs no more than an early one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fmmgas.harmonics.basis import Basis
from fmmgas.response.spectrum import Piece
from fmmgas.runtime.arrays import Complexes, Reals

# A pole lies at least a panel's width from its middle, where so many terms leave 1e-11.
_TERMS = 20
_NODES, _WEIGHTS = legendre.leggauss(_TERMS)
_TO_SERIES = (
    legendre.legvander(_NODES, _TERMS - 1).T * _WEIGHTS * (np.arange(_TERMS)[:, None] + 0.5)
)
_ENTRIES_AT_ONCE = 2**21


class Panels(NamedTuple):
    """The panels of one piece, each of which is even in ω. Arrays are by panel and by node."""

    frequencies: Reals
    """The ω in the middle of each."""
    halves: Reals
    """Half of each one's range of ω."""
    k: Reals
    slopes: Reals
    """dk/dω, times `halves`."""
    shares: Complexes
    """The share of each value of the piece's support, on a last axis."""


class Packet(NamedTuple):
    k: float
    bandwidth: float
    is_particle: bool

    def amplitude(self, k: Reals) -> Reals:
        """Return the packet's weight g at each k. Its integral is 1."""
        z = (k - self.k) / self.bandwidth
        return np.asarray(np.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * self.bandwidth))

    def speed(self, k: Reals) -> Reals:
        return k if self.is_particle else np.ones_like(k)

    def panels(self, piece: Piece) -> Panels:
        poles, todo, ends = piece.function.poles(), [(piece.low, piece.high)], []
        while todo:
            low, high = todo.pop()
            middle = (low + high) / 2
            widest = min(np.abs(poles - middle).min(initial=self.bandwidth), low)
            if high - low > widest and low < middle < high:
                todo += [(low, middle), (middle, high)]
            else:
                ends.append((low, high))
        lows, highs = np.transpose(ends)
        halves = (highs - lows) / 2 * self.speed((highs + lows) / 2)
        # A node is its panel's start and a step, since a panel may be only some roundings wide.
        steps = halves[:, None] * (1 + _NODES)
        if self.is_particle:
            steps = 2 * steps / (lows[:, None] + np.sqrt(lows[:, None] ** 2 + 2 * steps))
        k, support = lows[:, None] + steps, piece.function.support
        gaps = (lows[:, None] - support)[:, None] + steps[..., None]
        shares = piece.function.shares_at(gaps.reshape(-1, len(support))).reshape(gaps.shape)
        starts = lows**2 / 2 if self.is_particle else lows
        return Panels(starts + halves, halves, k, halves[:, None] / self.speed(k), shares)

    def powers(self, panels: Panels) -> Reals:
        """Return the weight of each node in a power that is summed over all times."""
        weights = 2 * math.pi * _WEIGHTS * panels.slopes
        return np.asarray(weights * self.amplitude(panels.k) ** 2 / self.speed(panels.k))

    def amplitudes(self, panels: Panels) -> Reals:
        """Return the weight of each node in the wave."""
        return np.asarray(_WEIGHTS * panels.slopes * self.amplitude(panels.k))

    def in_time(
        self, piece: Piece, times: Reals, factor: Callable[[Reals], Reals] = np.ones_like
    ) -> Complexes:
        """Return each support value's share in ∫ g `factor` f exp(-iωt) dk, with a row a time."""
        panels = self.panels(piece)
        weights = panels.slopes * self.amplitude(panels.k) * factor(panels.k)
        series = np.einsum("tn,pns->tps", _TO_SERIES, weights[..., None] * panels.shares)
        found = np.zeros((len(times), series.shape[-1]), dtype=complex)
        for top in range(0, len(times), step := _ENTRIES_AT_ONCE // panels.k.size + 1):
            own = times[top : top + step, None]
            # The integral of P_n(x) exp(izx) from -1 to 1 is 2 i^n j_n(z).
            phases = -own * panels.halves
            terms = Basis(3, _TERMS - 1).radial(np.abs(phases).ravel()).reshape(-1, *phases.shape)
            carriers = np.exp(-1j * own * panels.frequencies)
            terms = np.where(phases < 0, terms.conj(), terms) * carriers
            found[top : top + step] = 2 * np.tensordot(terms, series, ((0, 2), (0, 1)))
        return found
