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
        self._factor = 0.5j / green.emission(guide.dim, k)
        self._roots = np.sqrt(self.modes.axial)

    def coupling(self, points: Reals) -> Coupling:
        shapes = self.modes.shapes(points)
        return Coupling(points, shapes / self._roots, self._factor * shapes.conj() / self._roots)

    def near(self, targets: Reals, sources: Reals, threads: int) -> tuple[Complexes, Complexes]:
        """Return h between points within the table's reach, and that with the two sets swapped.

        On a point itself, the real part of its free wave is left out.
        """
        guide, k = self._layout.guide, self._layout.k
        if not len(targets) or not len(sources):
            empty = np.zeros((len(targets), len(sources)), dtype=complex)
            return empty, empty.T
        (edges, series), mirror = self._table, MIRRORS[guide.walls]
        standing = _core.standing_waves(
            targets, sources, k, edges, series, guide.widths, guide.bloch, mirror, threads
        )
        start = sources[0, 0]
        first = self._both_ways(sources, start)
        leaving = (
            first if targets is sources else self._both_ways(targets, start)
        ) @ first.conj().T
        leaving *= self._factor / 2
        return standing + leaving, (standing - leaving).conj().T

    def _both_ways(self, points: Reals, start: float) -> Complexes:
        shapes = self._open.shapes(points) / np.sqrt(self._open.axial)
        phases = self._open.travelled(points[:, 0] - start)
        return np.concatenate([shapes * phases, shapes * phases.conj()], axis=1)

    @cached
    def _open(self) -> Channels:
        return Channels(self._layout.guide, self._layout.k)

    @cached
    def _table(self) -> tuple[list[Reals], Reals]:
        return self._layout.table()
