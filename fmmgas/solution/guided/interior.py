"""A wave in a guide, held slice by slice, so that each has a scale of its own."""

import functools
from typing import NamedTuple

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.problem.space.green import Green
from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.solution.guided.response import NOTHING, Amplitudes
from fmmgas.solution.waves.protocol import Scaled

_ENTRIES_AT_ONCE = 2**21


class Cuts(NamedTuple):
    """Slices of one `thickness`, counted from x = `origin`.

    Only some are listed. Before each run of slices that hold points is one that holds none, and
    after it are two.
    """

    origin: float
    thickness: float
    numbers: Indices
    order: Indices
    """The points, by slice."""
    starts: Indices
    """Where each slice begins in that order."""

    @classmethod
    def of(cls, homes: Reals, thickness: float) -> "Cuts":
        """Slice points that belong to those values of x."""
        origin = float(homes.min()) if len(homes) else 0.0
        own = np.floor((homes - origin) / thickness).astype(np.intp)
        numbers = np.unique(np.unique(np.append(own, 0))[:, None] + np.arange(-1, 3))
        order = np.argsort(own, kind="stable")
        starts = np.searchsorted(own[order], np.append(numbers, numbers[-1] + 1))
        return cls(origin, thickness, numbers, order, starts)

    def members(self, place: int) -> Indices:
        return self.order[self.starts[place] : self.starts[place + 1]]

    def x(self, place: int) -> float:
        """Return where that slice begins. Past either end of the list it is the nearest one."""
        return self.origin + self.thickness * int(
            self.numbers[min(max(place, 0), len(self.numbers) - 1)]
        )


class Slice(NamedTuple):
    """The charges of a slice, and the modes at its beginning. A wave here is -ψ/I0."""

    charges: Amplitudes
    forth: Amplitudes
    """The modes towards +x, from all that lies before the slice before it."""
    back: Amplitudes
    """The modes towards -x, from all that lies after it."""


class Interior(NamedTuple):
    """The points are those of the problem, and then its sources."""

    problem: Problem
    green: Green
    cuts: Cuts
    points: Reals
    slices: list[Slice]

    def charges(self) -> Scaled:
        """Return the charges on the problem's points."""
        values, scales = np.zeros(len(self.points), complex), np.zeros(len(self.points))
        values[self.cuts.order] = np.concatenate([one.charges.values for one in self.slices])
        each = [one.charges.log_scale for one in self.slices]
        scales[self.cuts.order] = np.repeat(each, np.diff(self.cuts.starts))
        return Scaled(values[: self.problem.n], scales[: self.problem.n])

    def amplitudes(self) -> Scaled:
        diagonal, (charges, scales) = self.problem.matrix.diagonal, self.charges()
        return Scaled(diagonal.amplitudes(charges), diagonal.firsts(scales))

    def field(self, points: Reals, homes: Reals, threads: int) -> Scaled:
        """Return ψ at the points, from the slices in which their homes lie."""
        cuts, values, scales = self.cuts, np.zeros(len(points), complex), np.zeros(len(points))
        numbers = np.floor((homes[:, 0] - cuts.origin) / cuts.thickness)
        places = np.searchsorted(cuts.numbers, numbers, side="right") - 1
        order = np.argsort(places)
        present, starts = np.unique(places[order], return_index=True)
        step = _ENTRIES_AT_ONCE // max(len(self.green.modes), np.diff(cuts.starts).max(), 1) + 1
        for place, own in zip(present.tolist(), np.split(order, starts[1:]), strict=False):
            for part in np.split(own, range(step, len(own), step)):
                values[part], scales[part] = self._in_slice(place, points[part], threads)
        values *= -self.problem.emission
        return Scaled(values, np.where(scales > NOTHING / 2, scales, 0))

    def _in_slice(self, place: int, points: Reals, threads: int) -> Amplitudes:
        """Return the wave in that slice, or in the gap after it."""
        cuts, modes, last = self.cuts, self.green.modes, len(self.slices) - 1

        def near(own: int, charges: Complexes) -> Complexes:
            sources = self.points[cuts.members(own)]
            return self.green.field(points, sources, charges, threads)

        forth, back = self.slices[max(place, 0)].forth, self.slices[min(place + 1, last)].back
        terms = [
            (forth, functools.partial(modes.field, points, start=cuts.x(place), way=1)),
            (back, functools.partial(modes.field, points, start=cuts.x(place + 1), way=-1)),
        ]
        for own in range(max(place - 1, 0), min(place + 1, last) + 1):
            terms.append((self.slices[own].charges, functools.partial(near, own)))
        top = max(one.log_scale for one, _ in terms)
        return Amplitudes(np.sum([wave(one.on(top)) for one, wave in terms], axis=0), top)
