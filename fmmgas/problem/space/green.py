"""A guide's Green function h = -G/I0: from a table between near points, and else by modes."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas import _core
from fmmgas.problem import green
from fmmgas.problem.space.channels import Channels
from fmmgas.problem.space.ewald import Layout
from fmmgas.problem.space.guide import MIRRORS
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.forking import cached

# Few pairs are as near as the gap, and each mode is a small part of a wave. So a mode is dropped
# if it decays to this many times the accuracy.
_MODE_ALLOWANCE = 100


def fastest_decay(accuracy: float, gap: float) -> float:
    """Return the rate of the last mode that couples points `gap` apart."""
    return -math.log(_MODE_ALLOWANCE * accuracy) / gap


class Coupling(NamedTuple):
    """Some points' coupling to the modes, with no phase along the guide."""

    points: Reals
    felt: Complexes
    """Each mode's wave, by point and mode."""
    sent: Complexes
    """What a unit charge sends into each mode, by point and mode."""


class Green:
    """Its modes couple any points that are over `gap` apart along the guide."""

    def __init__(self, layout: Layout, gap: float) -> None:
        self._layout, guide, k = layout, layout.guide, layout.k
        self.modes = Channels(guide, k, fastest_decay(layout.accuracy, gap))
        self.radiation = 0.25j / green.emission(guide.dim, k)
        self._roots = np.sqrt(self.modes.axial)

    def coupling(self, points: Reals) -> Coupling:
        shapes = self.modes.shapes(points)
        return Coupling(
            points, shapes / self._roots, 2 * self.radiation * shapes.conj() / self._roots
        )

    def standing(self, targets: Reals, sources: Reals, threads: int) -> Complexes:
        """Return the Hermitian part of h, between points within the table's reach.

        On a point itself, its free wave is left out.
        """
        if not len(targets) or not len(sources):
            return np.zeros((len(targets), len(sources)), dtype=complex)
        guide, k = self._layout.guide, self._layout.k
        (edges, series), mirror = self._table, MIRRORS[guide.walls]
        return _core.standing_waves(
            targets, sources, k, edges, series, guide.widths, guide.bloch, mirror, threads
        )

    def radiating(self, targets: Reals, sources: Reals) -> Complexes:
        """Return the rest of h, which is `radiation` times the products of the open waves."""
        start = sources[0, 0] if len(sources) else 0.0
        sent = self.open_waves(sources, start)
        felt = sent if targets is sources else self.open_waves(targets, start)
        return np.asarray(self.radiation * felt @ sent.conj().T)

    def near(self, targets: Reals, sources: Reals, threads: int) -> Complexes:
        """Return h, as the sum of those two parts."""
        return self.standing(targets, sources, threads) + self.radiating(targets, sources)

    def field(self, targets: Reals, sources: Reals, charges: Complexes, threads: int) -> Complexes:
        """Return `near` times the charges."""
        start = sources[0, 0] if len(sources) else 0.0
        sent = self.radiation * charges @ self.open_waves(sources, start).conj()
        standing = self.standing(targets, sources, threads) @ charges
        return np.asarray(standing + self.open_waves(targets, start) @ sent)

    def open_waves(self, points: Reals, start: float) -> Complexes:
        """Return the open channels towards +x and then towards -x, with the phase 0 at `start`."""
        shapes = self._open.shapes(points) / np.sqrt(self._open.axial)
        phases = self._open.travelled(points[:, 0] - start)
        return np.concatenate([shapes * phases, shapes * phases.conj()], axis=1)

    def open_phases(self, x: float) -> Complexes:
        """Return what those waves gain from 0 to `x`."""
        return self._open.travelled(np.array([x, -x])).ravel()

    @cached
    def _open(self) -> Channels:
        return Channels(self._layout.guide, self._layout.k)

    @cached
    def _table(self) -> tuple[list[Reals], Reals]:
        return self._layout.table()
