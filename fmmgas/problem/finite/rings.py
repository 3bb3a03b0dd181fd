"""Finite scatterers of one order, each as a *ring*: points on a circle or a sphere inside it.

A pattern of degree l on a ring of radius ρ sends out h_l(kr) j_l(kρ), and feels an incident wave
as j_l(kρ). So it answers as the scatterer does if its eigenvalue in M/I0 is -i j_l(kρ)²/T_l. All
other entries are those between points, and the sums and the factors serve as they are.
"""

import math

import numpy as np
from scipy import special

from fmmgas.problem.finite.bodies import FAINTEST, Bodies, spare
from fmmgas.problem.finite.partial_waves import Response, outgoing, radial
from fmmgas.problem.finite.patterns import Patterns, harmonics
from fmmgas.runtime.arrays import Complexes, Indices, Numbers, Reals
from fmmgas.runtime.forking import cached

# Radii that are tried, for one at which no j_l(kρ) is near a zero. The first is past this kρ.
_TRIES, _FIRST_ZERO = 12, 2.0
# Where T vanishes, an eigenvalue would drown the others in its rounding. It is held to this many
# times a ring's own coupling, and the rest of its equation is scaled down with it.
_STIFFEST = 1e4
# Of an equation that is scaled down by more, the charges no longer tell what wave arrives.
_TOLD = 1e-8
# A degree is near a resonance if it reflects so many times what arrives. With a coupling under
# the second number, it is too far from a neighbour to resonate with it.
_RESONANT, _COUPLED = 3.0, 1e-3
# The share of the bound on the effect of rounded points that counts as typical.
_TYPICAL_BLUR = 1 / 4
_ENTRIES_AT_ONCE = 2**20


class Rings:
    """The rings of the `chosen` among the `bodies`. Charges have a row for each ring."""

    def __init__(
        self,
        bodies: Bodies,
        chosen: Indices,
        patterns: Patterns,
        radii: Reals | None = None,
        faintest: float = FAINTEST,
    ) -> None:
        """Lay out rings of those `radii`, or else of the radii that follow from `faintest`."""
        self._bodies = bodies
        self.chosen, self.patterns, self.members = chosen, patterns, bodies.members[chosen]
        kinds = bodies.kinds[chosen]
        present, first, self.kinds = np.unique(kinds, return_index=True, return_inverse=True)
        self._dim, self._k, self.materials = bodies.dim, bodies.k, bodies.materials.part(present)
        self._radii = self._quiet_radii(faintest) if radii is None else radii[first]
        self.radii, self.centres = self._radii[self.kinds], bodies.centres[chosen]
        self.response = Response(self._dim, self._k, self.materials, patterns.order + 1)
        self.log_j = radial(self._dim, self._k * self._radii, patterns.order + 1).log_j
        """ln j on the ring, by kind and degree."""
        self.shape = len(chosen), len(patterns.weights)

    def points(self) -> Reals:
        points = self.centres[:, None] + self.radii[:, None, None] * self.patterns.directions
        return np.asarray(points.reshape(-1, self._dim))

    @cached
    def blocks(self) -> Complexes:
        """By kind: a ring's block of M/I0, less i Im h."""
        return self._from_degrees(self._eigenvalues[0])

    def equations(self, fields: Complexes, charges: Complexes) -> Complexes:
        """Return M/I0 times the charges, from the sum of h over all other points."""
        return self.weighted(fields) + self._times(self._corrections, charges)

    def weighted(self, fields: Complexes) -> Complexes:
        return fields if self._weightings is None else self._times(self._weightings, fields)

    def matrices(self, rings: Indices) -> tuple[Reals, Complexes]:
        """Return those rings' `equations`, as a matrix for each of the two arguments."""
        kinds, weightings = self.kinds[rings], self._weightings
        weights = np.eye(self.shape[1]) if weightings is None else weightings[kinds]
        return weights, self._corrections[kinds]

    def symmetric_block(self, kind: int) -> Numbers:
        """Return what that kind adds to the sum of Re h, in a symmetric matrix with no scaling.

        Each stiff pattern has a further unknown, whose elimination would add its eigenvalue.
        """
        values, scales = (one[kind, self.patterns.degrees] for one in self._eigenvalues)
        values, basis = values if values.imag.any() else values.real, self.patterns.basis
        stiff = scales < 1
        block = (basis * np.where(stiff, 0, values)) @ basis.T - self._own[kind]
        if not stiff.any():
            return np.asarray(block)
        border, inverses = basis[:, stiff], scales[stiff] / values[stiff]
        return np.block([[block, border], [border.T, -np.diag(inverses)]])

    def roundings(self) -> Reals:
        """Return, for each ring, the rounding in its equations over that of its charges."""
        strongest = np.arange(len(self._radii)), self.response.log_t.real.argmax(axis=1)
        weak = np.abs(self._eigenvalues[0][strongest]) * self.response.cancellations[strongest]
        # The phase inside is rounded, which shifts each resonance.
        rim = self.response.rim
        sizes = np.exp((2 * self.log_j + rim.log_h - rim.log_j).real) * self._eigenvalues[1]
        near = self.response.log_reflection.real > 0
        shifts = np.max(sizes * self.response.detuning_slopes, axis=1, where=near, initial=0)
        own = (np.abs(self._corrections).max(axis=(1, 2)) + weak + shifts)[self.kinds]
        # The sums see the points as they were rounded.
        blur = np.abs(self.centres).max(axis=1) / self.radii * self._couplings[self.kinds]
        return np.asarray((own + _TYPICAL_BLUR * blur) * math.sqrt(self.shape[1]))

    def multipoles(self, charges: Complexes) -> Complexes:
        return np.asarray(charges @ self.patterns.basis)

    def monopoles(self, charges: Complexes) -> Complexes:
        return np.asarray(self.monopole_weights * charges.sum(axis=1))

    @property
    def monopole_weights(self) -> Reals:
        return np.asarray(np.exp(self.log_j[:, 0]).real[self.kinds])

    @property
    def spare(self) -> np.ndarray:
        """Whether each pattern is of a spare degree."""
        return np.asarray(self.patterns.degrees > self.patterns.order - spare(self.patterns.order))

    def tail_load(self, charges: Complexes) -> Complexes:
        """Return the right-hand side that would silence the spare patterns, times the `tails`."""
        basis, degrees = self.patterns.basis[:, self.spare], self.patterns.degrees[self.spare]
        load = (charges @ basis * self._eigenvalues[0][:, degrees][self.kinds]) @ basis.T
        return np.asarray(self.tails()[:, None] * load)

    def tails(self) -> Reals:
        """Return, for each ring, what the degrees past its order may add over the spare ones'.

        At contact a degree's effect may fall as slowly as its inverse square.
        """
        order, count = self.patterns.order, spare(self.patterns.order)
        at_contact = math.log((order + 1) / (order + 1 - count))
        folds = self._bodies.slowest_rates[self.chosen] * count + at_contact
        return np.asarray(np.maximum(1 / np.expm1(np.minimum(folds, 1)), 1))

    def alias_gains(self, reach: float) -> Reals:
        """Return by kind and l a unit multipole's wave of degree 2p + 1 - l, at `reach` radii."""
        top = 2 * self.patterns.order + 1
        on_ring = radial(self._dim, self._k * self._radii, top).log_j
        there = outgoing(self._dim, self._k * reach * self.materials.radius, top)[0]
        return np.asarray(np.exp((on_ring + there).real[:, ::-1][:, : self.patterns.order + 2]))

    def degree_sizes(self, charges: Complexes) -> Reals:
        """Return the norm of the charges' multipoles, by ring and degree."""
        sums = np.equal.outer(self.patterns.degrees, np.arange(self.patterns.order + 2))
        return np.asarray(np.sqrt(np.abs(self.multipoles(charges)) ** 2 @ sums))

    @property
    def _resonant(self) -> np.ndarray:
        """By kind and degree: whether it is near a resonance."""
        return np.asarray(self.response.log_reflection.real > math.log(_RESONANT))

    @property
    def faintest_drive(self) -> float:
        """The weakest drive of a resonance, which is as it radiates: the root of j/h on the rim."""
        folds = (self.response.rim.log_j - self.response.rim.log_h).real / 2
        return math.exp(np.min(folds, where=self._resonant, initial=0))

    def unsettled(self, charges: Complexes, changes: Complexes) -> float:
        """Return the largest relative change in a degree that may resonate with a neighbour."""
        resonant = self._resonant
        resonant[:, self.patterns.order - spare(self.patterns.order) + 1 :] = False
        if not len(rings := np.flatnonzero(resonant[self.kinds].any(axis=1))):
            return 0.0
        couplings = self._bodies.couplings(self.chosen[rings], self.response, self.kinds[rings])
        watched = resonant[self.kinds[rings]] & (couplings > math.log(_COUPLED))
        sizes, moved = (self.degree_sizes(one[rings])[watched] for one in (charges, changes))
        return float(np.max(moved / (sizes + 1e-300), initial=0))

    @property
    def told(self) -> np.ndarray:
        """By kind and degree: whether the charges tell the wave that arrives, to all its digits."""
        return np.asarray(self._eigenvalues[1] == 1)

    def arriving(self, charges: Complexes) -> tuple[Complexes, np.ndarray]:
        """Return the harmonics of the wave on each ring, in the unit I0, and which are told."""
        whole = np.where(self.told, 2 * self.log_j - self.response.log_t, 0)
        factors = -1j * self._by_pattern(np.exp(whole))
        return factors * self.multipoles(charges), self._by_pattern(self.told)

    def turn(self, share: float) -> tuple[Reals, Reals]:
        """Return how far each point moves when the rings turn by that share of a step.

        Return too the matrix that carries charges there with their multipoles kept. Its transpose
        carries a wave back.
        """
        patterns, (count, size) = self.patterns, self.shape
        # On a sphere the axes change too, which leaves no symmetry.
        angle = 2 * share * (math.pi / size if self._dim == 2 else 1.0)
        turning = np.eye(self._dim)
        turning[:2, :2] = [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
        if self._dim == 3:
            turning = turning @ np.roll(turning, 1, (0, 1))
        there = harmonics(directions := patterns.directions @ turning, patterns.order)[0]
        moves = self.radii[:, None, None] * (directions - patterns.directions)
        carrier = patterns.basis[:, : there.shape[1]] @ there.T * patterns.weights
        return moves.reshape(count * size, -1), carrier

    def spare_shares(self, charges: Complexes) -> Reals:
        """Return each ring's Σ |T| |e|² over its spare patterns e, for a wave of 1 on its rim."""
        log_t, log_j = self.response.log_t.real, self.response.rim.log_j.real
        log_sizes = np.log(np.abs(self.multipoles(charges)) + 1e-300)
        arriving = log_sizes + self._by_pattern(self.log_j.real - log_t)
        told = self._by_pattern(self._eigenvalues[1] > _TOLD)
        on_rim = np.where(told, arriving + self._by_pattern(log_j), -1e3)
        folds = 2 * (arriving - on_rim.max(axis=1, keepdims=True)) + self._by_pattern(log_t)
        return np.asarray(np.sum(np.exp(np.minimum(folds, 0)) * told, axis=1, where=self.spare))

    def absorbed(self, charges: Complexes) -> float:
        losses = np.exp(np.minimum(2 * self.log_j.real + self.response.log_loss, 300))
        if not losses.any():
            return 0.0
        return float(np.sum(self._by_pattern(losses) * np.abs(self.multipoles(charges)) ** 2))

    def strengths(self) -> Reals:
        """Return each scatterer's Σ|T|² over its harmonics, which is 1 for a maximal point."""
        squares = np.exp(2 * self.response.log_t.real)[:, self.patterns.degrees]
        return np.asarray(squares.sum(axis=1)[self.kinds])

    def _by_pattern(self, values: Numbers) -> Numbers:
        """Return, by ring and pattern, values that are given by kind and degree."""
        return values[:, self.patterns.degrees][self.kinds]

    def _quiet_radii(self, faintest: float) -> Reals:
        order = self.patterns.order
        widest = self.materials.radius * faintest ** (1 / order)
        if self._k * widest.max() < _FIRST_ZERO:
            return np.asarray(widest)
        tried = widest[:, None] * np.exp(-np.arange(_TRIES) / (_TRIES * order))
        sizes = self._k * tried.ravel()
        waves = radial(self._dim, sizes, order)
        travels = np.arange(order + 1) < sizes[:, None]
        shares = np.where(travels, (waves.log_j - waves.log_h).real, 0)
        best = shares.min(axis=1).reshape(tried.shape).argmax(axis=1)
        return np.asarray(tried[np.arange(len(tried)), best])

    @cached
    def _own(self) -> Reals:
        """By kind: Re h between the ring's points."""
        directions = self.patterns.directions
        chords = np.linalg.norm(directions[:, None] - directions, axis=2)
        lengths, places = np.unique(chords, return_inverse=True)
        z = self._k * self._radii[:, None] * lengths[1:]
        values = -special.y0(z) if self._dim == 2 else np.cos(z) / z
        return np.asarray(np.pad(values, ((0, 0), (1, 0)))[:, places])

    @cached
    def _couplings(self) -> Reals:
        return np.asarray(np.maximum(np.abs(self._own).max(axis=(1, 2)), 1))

    @cached
    def _eigenvalues(self) -> tuple[Complexes, Reals]:
        """By kind and degree: the eigenvalues of `blocks`, and the factors that scaled them."""
        whole = 2 * self.log_j - self.response.log_t
        excess = np.maximum(whole.real - np.log(_STIFFEST * self._couplings)[:, None], 0)
        losses = np.exp(2 * self.log_j.real + self.response.log_loss - excess)
        return np.exp(whole - excess).imag + 1j * losses, np.exp(-excess)

    @cached
    def _weightings(self) -> Reals | None:
        if (scales := self._eigenvalues[1]).min() == 1:
            return None
        return np.asarray(self._from_degrees(scales).real * self.patterns.weights)

    @cached
    def _corrections(self) -> Complexes:
        own = 1j * np.eye(self.shape[1]) - self._own
        weighted = own if self._weightings is None else self._weightings @ own
        return np.asarray(self.blocks + weighted)

    def _from_degrees(self, values: Reals | Complexes) -> Complexes:
        basis, values = self.patterns.basis, values[:, None, self.patterns.degrees]
        blocks = ((basis * values.real) @ basis.T).astype(complex)
        if values.imag.any():
            blocks.imag = (basis * values.imag) @ basis.T
        return np.asarray((blocks + blocks.transpose(0, 2, 1)) / 2)

    def _times(self, blocks: Reals | Complexes, rows: Complexes) -> Complexes:
        if len(blocks) == 1:
            return np.asarray(rows @ blocks[0].T)
        result, step = np.empty_like(rows), max(_ENTRIES_AT_ONCE // blocks[0].size, 1)
        for top in range(0, len(rows), step):
            part = slice(top, top + step)
            result[part] = np.einsum("nij,nj->ni", blocks[self.kinds[part]], rows[part])
        return result
