"""The march along a guide: all that lies behind a cut, as its answer to what comes through it.

Two slices that touch are coupled point by point, and any others through the modes. So the *state*
at a cut is the modes that go forth and the last slice's charges, and what *returns* is the modes
that come back and their wave on that slice. Unlike a transfer matrix, the answer stays bounded.
Each wave that goes through has a scale of its own, and so keeps its digits at any depth.

A wave here is -ψ/I0, which is the sum of h over the charges.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solution.guided.response import NOTHING, Response, normalized
from fmmgas.solvers.guided.slicing import Layer, Slicing

# A product of fewer terms is not worth a second thread.
_LEAST_SHARED = 2e6


class Step(NamedTuple):
    """What the way back needs of one slice."""

    answer: Complexes
    """The state after it, for what returns there."""
    driven: Complexes
    """That state for each column of the incident waves, over its scale."""
    log_scales: Reals
    decay: Complexes
    """What the modes do across the slice before."""
    from_modes: Complexes
    """The returning modes' wave on the slice before."""
    from_charges: Complexes
    """What returns to the slice before, from this one's charges."""


class Front:
    """The columns are some `incoming` mixes of the channels towards +x, and then the sources."""

    def __init__(
        self, slicing: Slicing, incoming: Complexes, sources: int, pool: ThreadPool
    ) -> None:
        self._slicing, self._pool, self.green = slicing, pool, slicing.green()
        modes = self.green.modes
        self._modes, self._open, self._first_source = len(modes), modes.count, incoming.shape[1]
        phases, columns = self.phases(slicing.cuts.x(0)), self._first_source + sources
        # The rows: the state, the channels that leave towards -x, and the wave on each source.
        self._answer = np.zeros((self._modes + self._open + sources, self._modes), dtype=complex)
        self._answer[self._modes :][: self._open, : self._open] = np.diag(phases)
        self._driven = np.zeros((self._modes, columns), dtype=complex)
        self._driven[: self._open, : self._first_source] = phases[:, None] * incoming
        self._left = np.zeros((self._open + sources, columns), dtype=complex)
        """The last two groups of rows, for the incident waves."""
        self._log_scales, self._left_scales, self._log_back = (
            np.zeros(columns),
            np.zeros(columns),
            0.0,
        )

    def phases(self, x: float) -> Complexes:
        """Return exp(iκx) of the open channels."""
        return np.asarray(np.exp(1j * x * self.green.modes.axial[: self._open].real))

    def steps(self, task: str) -> Iterator[Step]:
        slicing, cuts = self._slicing, self._slicing.cuts
        before = Layer.of(slicing, self.green, 0)
        for place in range(len(cuts.numbers)):
            layer = Layer.of(slicing, self.green, place)
            lengths = np.diff([cuts.x(place + i) for i in (-1, 0, 1)])
            yield self._step(before, layer, *self.green.modes.travelled(lengths))
            before = layer
            progress.report(task, (place + 1) / len(cuts.numbers))

    def response(self, emission: float) -> Response:
        """Return it after the last step, if each channel has come in by a column of its own."""
        cuts, count = self._slicing.cuts, self._open
        phases = self.phases(-cuts.x(len(cuts.numbers)))
        returning = self._answer[:, :count] * phases
        forth = phases[:, None] * _between(self._driven[:count], returning[:count])
        behind = _between(self._left, returning[self._modes :])
        scales = [_between(self._log_scales, np.zeros(count))]
        scales.append(_between(self._left_scales, np.full(count, self._log_back)))
        units = np.where(np.arange(forth.shape[1]) < 2 * count, 1, -emission)
        leaving = np.array([forth, behind[:count]]) * units
        return Response.of(leaving, np.array(scales), behind[count:] * units)

    def _step(self, before: Layer, layer: Layer, decay: Complexes, onward: Complexes) -> Step:
        n, size, state = self._modes, len(layer.members), self._modes + len(before.members)
        answer, own, times = self._answer, slice(n, n + size), self._times
        standing = self.green.standing(layer.points, before.points, self._pool.threads)
        radiating = self.green.radiating(layer.points, before.points)
        from_before, to_before = standing + radiating, (standing - radiating).conj().T
        del standing, radiating
        from_charges = np.vstack([(layer.to_start * decay).T, to_before])
        # Each row's answer to the modes that return from further on, and to this slice's charges.
        to_modes = answer[:, :n] * decay + times(answer[:, n:], before.from_end)
        to_charges = times(answer, from_charges)
        states = np.hstack([to_modes[:state], to_charges[:state], self._driven])
        forth = onward[:, None] * (states[:n] + times(before.to_end.T, states[n:]))
        drive = times(np.hstack([layer.from_start, from_before]), states)
        del states
        mutual = drive[:, own] + self.green.near(layer.points, layer.points, self._pool.threads)
        # From here on, those columns are for the wave that returns to this slice's points.
        drive[:, own] = np.eye(size)
        first_source = n + size + self._first_source
        charges = self._solved(*self._slicing.equations(layer.members, mutual, drive, first_source))
        passed = times(np.vstack([forth[:, own], to_charges[state:]]), charges)
        forth[:, own] = 0
        passed[:n] += forth
        passed[n:, :n] += to_modes[state:]
        rows, sources = self._slicing.sources_among(layer.members)
        passed[n + self._open + sources] = drive[rows] + mutual[rows] @ charges
        self._log_scales[self._first_source + sources] = 0
        self._left_scales[self._first_source + sources] = self._log_back
        self._take(np.vstack([passed[:n], charges, passed[n:]]), n + size)
        kept = self._answer[: n + size], self._driven, self._log_scales.copy()
        return Step(*kept, decay, before.from_end, from_charges)

    def _take(self, whole: Complexes, state: int) -> None:
        """Take the rows of a step as the new front, whose state has that size, and rescale them."""
        self._answer, driven, count = whole[:, :state], whole[:, state:], self._open
        is_born = self._log_scales > NOTHING / 2
        logs = np.where(is_born, self._log_back + self._log_scales - self._left_scales, NOTHING)
        self._left[:count] += driven[state : state + count] * np.exp(logs)
        self._left[count:] += driven[state + count :] * np.exp(self._log_scales)
        self._driven, self._log_scales = normalized(driven[:state], self._log_scales)
        back = self._answer[state : state + count]
        if size := float(np.abs(back).max(initial=0)):
            back /= size
            self._log_back += float(np.log(size))

    def _times(self, left: Complexes, right: Complexes) -> Complexes:
        if self._pool.threads == 1 or left.size * right.shape[1] < _LEAST_SHARED:
            return left @ right
        product = np.empty((len(left), right.shape[1]), dtype=complex)
        parts = _stretches(len(left), self._pool.threads)
        self._pool.map(lambda part: np.matmul(left[part], right, out=product[part]), parts)
        return product

    def _solved(self, matrix: Complexes, loads: Complexes) -> Complexes:
        count = self._pool.threads if len(matrix) * loads.size > _LEAST_SHARED else 1
        parts = _stretches(loads.shape[1], count)
        return np.hstack(
            self._pool.map(lambda part: np.linalg.solve(matrix, loads[:, part]), parts)
        )


def _stretches(size: int, count: int) -> list[slice]:
    return [slice(size * i // count, size * (i + 1) // count) for i in range(count)]


def _between(own: np.ndarray, returning: np.ndarray) -> np.ndarray:
    """Return a front's columns, with those for the channels towards -x before the sources'."""
    count = returning.shape[-1]
    return np.concatenate([own[..., :count], returning, own[..., count:]], axis=-1)
