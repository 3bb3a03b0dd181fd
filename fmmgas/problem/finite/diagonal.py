"""The diagonal of a gas with finite scatterers: the points come first, and then the rings."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fmmgas import _core
from fmmgas.problem.diagonal import Diagonal, Readings, Residuals, Truncation
from fmmgas.problem.finite import patterns
from fmmgas.problem.finite.bodies import Bodies, spare
from fmmgas.problem.finite.rings import Rings
from fmmgas.problem.models.values import Parameter
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Block, Complexes, Flags, Indices, Numbers, Reals
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.forking import cached
from fmmgas.runtime.machine import available_memory

# No solve gets by on fewer bytes for a point, and for an entry of a distinct block.
_POINT_BYTES, _ENTRY_BYTES = 600, 80
# A miss is mended with this much to spare, and by this factor in an order at most.
_OVERSHOOT, _MOST_GROWTH = 5, 3
# The miss may come from any ring whose share is within this factor of the largest.
_SUSPECTS = 1e3
# The turns, in steps between a ring's points, and the phases of their samples. Half a step reverses
# what one ring's points add, and a quarter what two rings' points add together.
_TURNS = {1 / 2: 1j, 1 / 4: (-1 + 1j) / 2}
# A sample is a first-order change. If it moves a resonant degree by more than this share, the
# truncation may have detuned a resonance altogether, and the far field would not show it.
_FIRST_ORDER = 0.2
# A resonance that magnifies rounding so many times is named as the cause of a refusal.
_SHARP = 1e4


def make_rings(bodies: Bodies, orders: Indices, aliasing: float) -> list[Rings]:
    """Return each order's rings. Their separate points may leave the error `aliasing` in a gap."""
    counts = patterns.point_counts(bodies.dim, orders)
    distinct = np.unique(bodies.kinds * (orders.max() + 1) + orders, return_index=True)[1]
    needed = _POINT_BYTES * counts.sum() + _ENTRY_BYTES * np.sum(counts[distinct] ** 2)
    if needed > 1e8 and needed > (free := available_memory()):
        raise CapacityError(
            f"these scatterers make {counts.sum():.2g} unknowns, which need at least "
            f"{wording.size(needed)}, and {wording.size(free)} are free. Take fewer, wider gaps, "
            "or a larger tol"
        )
    rings = []
    for order in np.unique(orders).tolist():
        chosen = np.flatnonzero(orders == order)
        faintest = bodies.faintest(chosen, order, aliasing)
        rings.append(Rings(bodies, chosen, patterns.patterns(bodies.dim, order), faintest=faintest))
    return rings


class RingDiagonal(Diagonal):
    is_scalar, solve_share = False, 0.5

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
        self.faintest_drive = min(one.faintest_drive for one in rings)
        absorbing = (np.isfinite(one.response.log_loss).any() for one in rings)
        self.has_loss = self._points.has_loss or any(absorbing)

    def split(self, values: np.ndarray) -> Iterator[tuple[Rings, np.ndarray]]:
        """Yield each order's rings, with their part of an array over all points."""
        top = len(self.lone)
        for one in self.rings:
            size = one.shape[0] * one.shape[1]
            yield one, values[top : top + size].reshape(one.shape)
            top += size

    def groups(self) -> list[tuple[Rings, Indices]]:
        return list(self.split(np.arange(len(self.points))))

    def sampled(self, seed: int) -> Parameter:
        if not len(self.lone):
            return 0j
        return np.pad(self._points.offsets, (0, len(self.points) - len(self.lone)))

    def readings(self, scatterers: Indices) -> Readings:
        _, points, places = np.intersect1d(self.lone, scatterers, return_indices=True)
        found, top = [Readings(points, places, np.ones(len(points)))], len(self.lone)
        for one in self.rings:
            _, own, places = np.intersect1d(one.members, scatterers, return_indices=True)
            count, size = one.shape
            points = top + size * own[:, None] + np.arange(size)
            weights = one.monopole_weights[own]
            found.append(Readings(points.ravel(), places.repeat(size), weights.repeat(size)))
            top += count * size
        return Readings(*map(np.concatenate, zip(*found, strict=True)))

    def stored(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for place, one in enumerate(self.rings):
            values: dict[str, Any] = {"/members": one.members, "/radii": one.radii}
            values |= {"/directions": one.patterns.directions, "/weights": one.patterns.weights}
            values["@order"] = one.patterns.order
            found |= {f"rings/{place}{name}": value for name, value in values.items()}
        return found

    @property
    def growth(self) -> float:
        if not ((orders := self.next_orders()) > self.orders).all():
            return np.inf
        now, then = (patterns.point_counts(self.bodies.dim, x).sum() for x in (self.orders, orders))
        return float((len(self.lone) + then) / (len(self.lone) + now))

    @property
    def native(self) -> _core.Diagonal:
        values = [self._points.offsets]
        rows = [np.arange(len(self.lone))[:, None] + np.array([0, 1, 0])]
        for one, places in self.groups():
            size, first = one.shape[1], places[:, :1]
            offsets = sum(map(len, values)) + size * (size * one.kinds[:, None] + np.arange(size))
            own = np.stack(np.broadcast_arrays(first, first + size, offsets), axis=2)
            rows.append(own.reshape(-1, 3))
            values.append(one.blocks.ravel())
        return _core.Diagonal(np.concatenate(values), np.concatenate(rows))

    def write(self, entries: Complexes) -> None:
        self._points.write(entries[: len(self.lone), : len(self.lone)])
        for one, places in self.groups():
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

    def block(self, members: Indices) -> tuple[Numbers | None, Complexes]:
        """The members must be ascending."""
        weights, own = np.eye(len(members)), np.zeros((len(members),) * 2, dtype=complex)
        top = count = int(np.searchsorted(members, start := len(self.lone)))
        own[:count, :count] = self._points.block(members[:count])[1]
        for one in self.rings:
            size, end = one.shape[1], start + one.shape[0] * one.shape[1]
            places = np.arange(top, top := int(np.searchsorted(members, end))).reshape(-1, size)
            square, chosen = (places[:, :, None], places[:, None]), members[places[:, 0]] - start
            weights[square], own[square] = one.matrices(chosen // size)
            start = end
        return weights, own

    def owners(self, n: int) -> Indices:
        each = (np.repeat(one.members, one.shape[1]) for one in self.rings)
        return np.concatenate([self.lone, *each])

    @property
    def sharpness(self) -> float:
        return max(float(one.response.sharpness.max()) for one in self.rings)

    @property
    def slowness(self) -> float:
        return max(float(one.tails().max()) for one in self.rings)

    def next_orders(self) -> Indices:
        """Return orders in which today's degrees are all needed, and further ones are spare."""
        return patterns.available(self.bodies.dim, self.orders + self._spares)

    def needed_orders(self) -> Indices:
        """Return the orders without their spare degrees. A ring has the first degree at least."""
        return patterns.available(self.bodies.dim, np.maximum(self.orders - self._spares, 1))

    @property
    def _spares(self) -> Indices:
        return np.asarray(np.array([*map(spare, range(self.orders.max() + 1))])[self.orders])

    def truncations(self, charges: Block, residuals: Residuals) -> list[Truncation]:
        """Return, for each solve's charges, a sample of the two things that are left out.

        The spare degrees stand for the higher ones, and a ring's separate points show in the
        residual when it is turned. High degrees are static, so the samples are real multiples of
        one wave, and may be opposite. They are added in different phases.
        """
        count = len(self.lone)
        loads = [self._joined(np.zeros(count), Rings.tail_load, q) for q in charges]
        moved: list[list[tuple[Reals, Complexes]]] = [[] for _ in charges]
        for share, phase in _TURNS.items():
            turns = {one: one.turn(share) for one in self.rings}
            moves = np.concatenate([0 * self.points[:count], *(own for own, _ in turns.values())])
            carried = [self._carried(q, turns, back=False) for q in charges]
            for place, left in enumerate(residuals(moves, carried)):
                loads[place] += phase * self._carried(left, turns, back=True)
                moved[place].append((moves, phase * carried[place]))
        before = [sum(_TURNS.values()) * q for q in charges]
        return list(map(Truncation, loads, before, moved))

    def _carried(
        self, values: Complexes, turns: dict[Rings, tuple[Reals, Reals]], back: bool
    ) -> Complexes:
        def carry(one: Rings, own: Complexes) -> Complexes:
            return np.asarray(own @ (turns[one][1].T if back else turns[one][1]))

        return self._joined(values[: len(self.lone)], carry, values)

    def unsampled(self, charges: Complexes, sample: Complexes) -> float:
        pairs = zip(self.split(charges), self.split(sample), strict=True)
        change = max(one.unsettled(own, moved) for (one, own), (_, moved) in pairs)
        return max(self.left_out**2, min(change, 1) if change > _FIRST_ORDER else 0)

    @cached
    def left_out(self) -> float:
        return self.bodies.left_out(self.orders)

    def sharp_resonance(self) -> str:
        rings = max(self.rings, key=lambda one: one.response.sharpness.max())
        sharpness = rings.response.sharpness
        kind, degree = np.unravel_index(sharpness.argmax(), sharpness.shape)
        if sharpness[kind, degree] < _SHARP:
            return ""
        return (
            f"scatterer {rings.members[np.argmax(rings.kinds == kind)]} (counted from 0) is at or "
            f"near a resonance of degree {degree}, whose Q is about "
            f"{rings.response.qualities[kind, degree]:.0e}"
        )

    def raised_orders(self, charges: Complexes, miss: float) -> Indices:
        """Return orders that make the spare degrees' effect `miss` times smaller, and more."""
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
        in_bodies = sum(one.absorbed(own) for one, own in self.split(charges))
        return self._points.absorbed(charges[: len(self.lone)]) + in_bodies

    def amplitudes(self, charges: Complexes) -> Complexes:
        monopoles = [one.monopoles(own) for one, own in self.split(charges)]
        return self._by_scatterer(charges[: len(self.lone)], monopoles)

    def firsts(self, values: np.ndarray) -> np.ndarray:
        rings = [own[:, 0] for _, own in self.split(values)]
        return self._by_scatterer(values[: len(self.lone)], rings)

    def whole_scatterers(self, flags: Flags) -> Flags:
        rings = (np.repeat(own.any(axis=1), own.shape[1]) for _, own in self.split(flags))
        return np.concatenate([flags[: len(self.lone)], *rings])

    @cached
    def roundings(self) -> Parameter:
        each = (np.repeat(one.roundings(), one.shape[1]) for one in self.rings)
        return np.concatenate([self._points.roundings, *each])

    @cached
    def magnitudes(self) -> Parameter:
        rings = [np.maximum(one.strengths(), 1e-60) ** -0.5 for one in self.rings]
        return self._by_scatterer(self._points.magnitudes, rings)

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
