"""The diagonal of a gas with finite scatterers: the points come first, and then the rings."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from fmmgas import _core
from fmmgas.problem.diagonal import Diagonal, Residuals, Truncation
from fmmgas.problem.finite import patterns
from fmmgas.problem.finite.bodies import Bodies
from fmmgas.problem.finite.rings import Rings
from fmmgas.problem.models import Parameter
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Block, Complexes, Indices, Reals
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.machine import available_memory

# No solve gets by on fewer bytes for a point, and for an entry of a distinct block.
_POINT_BYTES, _ENTRY_BYTES = 600, 80
# A miss is mended with this much to spare, and by this factor in an order at most.
_OVERSHOOT, _MOST_GROWTH = 5, 3
# The miss may come from any ring whose share is within this factor of the largest.
_SUSPECTS = 1e3


def make_rings(bodies: Bodies, orders: Indices) -> list[Rings]:
    counts = patterns.point_counts(bodies.dim, orders)
    distinct = np.unique(bodies.kinds * (orders.max() + 1) + orders, return_index=True)[1]
    needed = _POINT_BYTES * counts.sum() + _ENTRY_BYTES * np.sum(counts[distinct] ** 2)
    if needed > 1e8 and needed > (free := available_memory()):
        raise CapacityError(
            f"these scatterers make {counts.sum():.2g} unknowns, which need at least "
            f"{wording.size(needed)}, and {wording.size(free)} are free. Take fewer, wider gaps, "
            "or a larger tol"
        )
    return [
        Rings(bodies, np.flatnonzero(orders == order), patterns.patterns(bodies.dim, order))
        for order in np.unique(orders).tolist()
    ]


class RingDiagonal(Diagonal):
    def __init__(
        self, centres: Reals, offsets: Parameter, bodies: Bodies, rings: list[Rings]
    ) -> None:
        self._n, self.bodies, self.rings = len(centres), bodies, rings
        self.lone = np.delete(np.arange(self._n), bodies.members)
        """The scatterers that are points."""
        self._points = Diagonal(np.broadcast_to(offsets, self._n)[self.lone].astype(complex))
        self.points = np.concatenate([centres[self.lone], *(one.points() for one in rings)])
        self.orders = np.zeros(len(bodies.members), dtype=np.intp)
        for one in rings:
            self.orders[one.chosen] = one.patterns.order
        self.is_uniform = False
        self.has_loss = self._points.has_loss or any(
            np.isfinite(one.response.log_loss).any() for one in rings
        )

    def split(self, values: np.ndarray) -> Iterator[tuple[Rings, np.ndarray]]:
        """Each order's rings, with their part of an array over all points."""
        top = len(self.lone)
        for one in self.rings:
            size = one.shape[0] * one.shape[1]
            yield one, values[top : top + size].reshape(one.shape)
            top += size

    @property
    def native(self) -> _core.Diagonal:
        values, rows = (
            [self._points.offsets],
            [np.arange(len(self.lone))[:, None] + np.array([0, 1, 0])],
        )
        for one, places in self.split(np.arange(len(self.points))):
            size, first = one.shape[1], places[:, :1]
            offsets = sum(map(len, values)) + size * (size * one.kinds[:, None] + np.arange(size))
            rows.append(
                np.stack(np.broadcast_arrays(first, first + size, offsets), axis=2).reshape(-1, 3)
            )
            values.append(one.blocks.ravel())
        return _core.Diagonal(np.concatenate(values), np.concatenate(rows))

    def write(self, entries: Complexes) -> None:
        self._points.write(entries[: len(self.lone), : len(self.lone)])
        for one, places in self.split(np.arange(len(self.points))):
            own = places[:, :, None], places[:, None, :]
            entries[own] = one.blocks[one.kinds] + 1j * (entries[own].imag + np.eye(one.shape[1]))

    def equations(self, fields: Complexes, charges: Complexes) -> Complexes:
        count = len(self.lone)
        self._points.equations(fields[:count], charges[:count])
        for (one, own), (_, sources) in zip(self.split(fields), self.split(charges), strict=True):
            own[:] = one.equations(own, sources)
        return fields

    def weighted(self, fields: Complexes) -> Complexes:
        return self._joined(fields[: len(self.lone)], Rings.weighted, fields)

    def truncations(self, charges: Block, residuals: Residuals) -> list[Truncation]:
        """Two things are left out: the higher degrees, for which the spare ones stand; and that a
        ring has separate points, which shows in the residual when the rings are turned.

        High degrees are static, so the two are real multiples of one wave, and may be opposite.
        They are added a quarter of a period apart.
        """
        turns, count = {one: one.turn() for one in self.rings}, len(self.lone)
        moves = np.concatenate([0 * self.points[:count], *(own for own, _ in turns.values())])
        carried = [
            self._joined(q[:count], lambda one, own: own @ turns[one][1], q) for q in charges
        ]
        loads = [
            self._joined(np.zeros(count), Rings.spare_load, q)
            + 1j * self._joined(r[:count], lambda one, own: own @ turns[one][1].T, r)
            for q, r in zip(charges, residuals(moves, carried), strict=True)
        ]
        return [
            Truncation(load, moves, 1j * before, 1j * after)
            for load, before, after in zip(loads, charges, carried, strict=True)
        ]

    def raised_orders(self, charges: Complexes, miss: float) -> Indices:
        """Those that would make the spare degrees' effect `miss` times smaller, and some more."""
        shares, top = np.zeros(len(self.orders)), patterns.HIGHEST_ORDER[self.bodies.dim]
        for one, own in self.split(charges):
            shares[one.chosen] = one.spare_shares(own)
        folds = -np.log(np.clip(shares, 1e-300, 0.1))
        suspect = folds[self.orders < top].min(initial=np.inf) + np.log(_SUSPECTS)
        goal = np.minimum(folds, suspect) + np.log(_OVERSHOOT * miss)
        # A share falls about exponentially with the order, and no faster than the gaps let it.
        rates = np.minimum(folds / self.orders, self.bodies.slowest_rates)
        # Each gains one at least: on a dominant path even a small share can carry the miss.
        more = np.clip((goal - folds) / rates, 1, (_MOST_GROWTH - 1) * self.orders)
        return patterns.available(self.bodies.dim, self.orders + np.ceil(more).astype(np.intp))

    def absorbed(self, charges: Complexes) -> float:
        return self._points.absorbed(charges[: len(self.lone)]) + sum(
            one.absorbed(own) for one, own in self.split(charges)
        )

    def amplitudes(self, charges: Complexes) -> Complexes:
        return self._by_scatterer(
            charges[: len(self.lone)], [one.monopoles(own) for one, own in self.split(charges)]
        )

    @functools.cached_property
    def roundings(self) -> Parameter:
        each = (np.repeat(one.roundings(), one.shape[1]) for one in self.rings)
        return np.concatenate([self._points.roundings, *each])

    @functools.cached_property
    def magnitudes(self) -> Parameter:
        return self._by_scatterer(
            self._points.magnitudes,
            [np.maximum(one.strengths(), 1e-60) ** -0.5 for one in self.rings],
        )

    @property
    def strength(self) -> float:
        return float(np.sum(self.magnitudes**-2.0)) / len(self.points)

    def _joined(
        self, lone: np.ndarray, work: Callable[[Rings, Complexes], Complexes], values: Complexes
    ) -> Complexes:
        return np.concatenate([lone, *(work(one, own).ravel() for one, own in self.split(values))])

    def _by_scatterer(self, lone: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
        result = np.empty(self._n, dtype=others[0].dtype)
        result[self.lone] = lone
        for one, values in zip(self.rings, others, strict=True):
            result[one.members] = values
        return result
