"""The finite scatterers of a gas, and the order that each needs.

An order p keeps the harmonics of degrees up to p. The last few are spare: what they add to the
answer is the estimate of what the rest would. `python -m studies.validation.finite` checks it.
"""

import math

import numpy as np

from fmmgas.problem.finite import patterns
from fmmgas.problem.finite.neighbours import clearances
from fmmgas.problem.finite.partial_waves import Materials, Response, outgoing
from fmmgas.problem.mixture import NAMES, Mixture
from fmmgas.problem.space.protocol import Space
from fmmgas.runtime.arrays import ROUNDING, Flags, Indices, Reals, distances
from fmmgas.runtime.errors import GasError

# The last degree is this much fainter on a ring than on the rim. A wider ring's separate points
# would show from farther away, and a narrower one needs large charges that cancel.
FAINTEST = 0.03
# Across a narrow gap a ring is made narrower, but not past this: rounding grows as its square.
_FAINTEST_AT_CONTACT = 2e-3
# Within so many radii of a centre, the field comes from a series and not from those points.
NEAR = 3.0
# Of the orders past those that are needed: the fewest, since symmetry can silence every other
# degree, and their share of all, since degrees fall slowly where many are needed.
_FEWEST_SPARE, _SPARE_SHARE = 2, 1 / 5
# A degree's effect is magnified by so many times the root of N. A miss costs another solve.
AMPLIFICATION = 8.0
# The field on a rim may be this much worse than the far field, as the manual promises.
RIM_ALLOWANCE = 8.0
# Gaps that differ by under a quarter of an octave share an order, and so do those past the last.
_GAP_STEPS, _LEAST_GAP, _WIDEST_GAP = 4, 2.0**-12, 2.0**20
# Inside, the recurrences take a step for each radian.
_LARGEST_INNER_PHASE = 1e4
# The rounding of a centre must leave a ring this many digits.
_LEAST_SIZE = 1e-10
# Degrees fall off past ka, over so many cube roots of it.
_FALL_OFF = 4
_AT_ONCE = 4096


def spare(order: int) -> int:
    return max(_FEWEST_SPARE, int(_SPARE_SHARE * order))


class Bodies:
    """A gas's disks and spheres: `members` are their places in it, `kinds` in `materials`."""

    def __init__(self, centres: Reals, k: float, mixture: Mixture, space: Space) -> None:
        (self._n, self.dim), self.k, columns = centres.shape, k, mixture.columns
        radii = np.broadcast_to(columns["radius"], self._n)
        self.members = np.flatnonzero(radii)
        self.centres, self.radii = centres[self.members], radii[self.members]
        closed = np.where(np.equal(columns["kind"], NAMES.index("neumann")), np.inf, 0)
        index, density = columns.get("index", 0), columns.get("density", 0) + closed
        parts = np.real(index), np.imag(index), np.real(density), np.imag(density)
        table = np.broadcast_arrays(radii, *parts)
        distinct, self.kinds = _distinct(np.column_stack(table)[self.members])
        radius, real, imaginary, density, friction = distinct.T
        refraction = np.where(real + imaginary, real + 1j * imaginary, 1)
        self.materials = Materials(radius, refraction, density + 1j * friction)
        self._check_sizes()
        *lengths, self.overlap = clearances(centres, radii, space)
        self._direct, self._echoed, self._rim = (np.asarray(x)[self.members] for x in lengths)

    def refuse_source_inside(self, source: Reals) -> None:
        if (inside := np.flatnonzero(distances(self.centres, source) <= self.radii)).size:
            raise GasError(
                f"the source at {tuple(source.tolist())} lies in scatterer "
                f"{self.members[inside[0]]} (counted from 0), of radius "
                f"{self.radii[inside[0]]:g}. Move it, or give a random gas a source_exclusion"
            )

    @property
    def slowest_rates(self) -> Reals:
        """The e-folds by which a degree's effect falls under the last one's, at the least."""
        return np.asarray(2 * np.log(np.maximum(self._echoed / self.radii, 1 + _LEAST_GAP)))

    def faintest(self, chosen: Indices, order: int, aliasing: float) -> float:
        """Return by how much the last degree is fainter on the rings than on the rims.

        A ring's separate points send the degree 2p, as faint as that squared, and the next ring's
        feel it alike. Across a narrow gap no order makes this fade, so it is held to `aliasing`.
        """
        folds = 2 * order * math.log(max((self._rim / self.radii)[chosen].min(), 1))
        wanted = math.exp(min((math.log(aliasing) + folds) / 4, 0))
        return min(max(wanted, _FAINTEST_AT_CONTACT), FAINTEST)

    def couplings(self, chosen: Indices, response: Response, kinds: Indices) -> Reals:
        """Return ln of each degree's answer, times its strength on the next rim.

        Near 0 it can resonate. `kinds` are the places of the `chosen` bodies in the `response`.
        """
        reaches = np.clip((self._rim / self.radii)[chosen], 1, _WIDEST_GAP)
        return self._couplings(response, kinds, self.radii[chosen] * reaches)

    def _couplings(self, response: Response, kinds: Indices, distances: Reals) -> Reals:
        rim, top = response.rim, response.rim.log_j.shape[1] - 1
        there = np.maximum(outgoing(self.dim, self.k * distances, top)[0].real, 0)
        return np.asarray((response.log_answers + (rim.log_j - rim.log_h).real / 2)[kinds] + there)

    def left_out(self, orders: Indices) -> float:
        """Return the strongest coupling of a degree that can resonate, past its body's order."""
        trapping = self.materials.trapping_degrees(self.k)
        # Under the highest order, any such degree is fainter than rounding.
        short = (trapping[self.kinds] > orders) & (orders == patterns.HIGHEST_ORDER[self.dim])
        worst = -math.inf
        for kind in np.unique(self.kinds[short]):
            own = np.flatnonzero(short & (self.kinds == kind))
            material = self.materials.part(kind[None])
            response = Response(self.dim, self.k, material, top=int(trapping[kind]))
            nearest = own[np.argmin(self._rim[own])][None]
            couplings = self.couplings(nearest, response, np.zeros(1, dtype=np.intp))
            worst = max(worst, couplings[0, orders[own[0]] + 1 :].max(initial=-math.inf))
        return math.exp(min(worst, 0))

    def orders(self, tol: float, sources: Reals) -> Indices:
        direct = self._direct
        for source in sources:
            direct = np.minimum(direct, distances(self.centres, source))
        # Only a body that traps waves needs the third length, and fewer cases are quicker.
        traps = self.materials.trapping_degrees(self.k)[self.kinds] >= 1
        rim = np.where(traps, np.minimum(self._rim, direct), np.inf)
        gaps = np.column_stack([direct, self._echoed, rim]) / self.radii[:, None] - 1
        steps = np.floor(_GAP_STEPS * np.log2(np.clip(gaps, _LEAST_GAP, _WIDEST_GAP)))
        cases, places = _distinct(np.column_stack([self.kinds, steps]))
        needed = [
            self._needed(part[:, 0].astype(np.intp), 1 + 2 ** (part[:, 1:] / _GAP_STEPS), tol)
            for part in np.split(cases, range(_AT_ONCE, len(cases), _AT_ONCE))
        ]
        last = np.concatenate(needed)[places]
        orders = np.maximum(last + _FEWEST_SPARE, (last / (1 - _SPARE_SHARE)).astype(np.intp))
        return patterns.available(self.dim, orders)

    def _needed(self, kinds: Indices, reaches: Reals, tol: float) -> Indices:
        """Return each kind's last degree that matters, with three clearances in radii."""
        materials, top = self.materials.part(kinds), patterns.HIGHEST_ORDER[self.dim]
        response = Response(self.dim, self.k, materials, top)
        t, sizes = response.log_t.real, self.k * materials.radius
        direct, echoed = (outgoing(self.dim, sizes * x, top)[0].real for x in reaches.T[:2])
        # The size of each degree in the wave that arrives. An echo may have met the hardest rim.
        hardest = np.minimum(response.log_reflection.real.max(axis=0), 0)
        arriving = np.maximum(np.maximum(direct, echoed + hardest), 0)
        returned, on_rim = t + 2 * arriving, t + arriving + response.rim.log_h.real
        unit = np.maximum(returned.max(axis=1, keepdims=True), 0)
        least = math.log(tol / (AMPLIFICATION * math.sqrt(self._n)))
        matters = (t - t.max(axis=1, keepdims=True) > least) | (returned - unit > least)
        matters |= on_rim - np.maximum(arriving[:, :1], unit) > math.log(RIM_ALLOWANCE * tol)
        # A ring of order l has about 2l + 1 points around, and sends that harmonic too.
        counts = 2 * np.arange(top + 1) + 1
        aliased = 2 * math.log(FAINTEST) + np.minimum(t.max(axis=1, keepdims=True), 0)
        matters |= aliased - counts * np.log(reaches[:, :1]) > least
        matters |= aliased - (counts + 2 * _FEWEST_SPARE) * math.log(NEAR) > math.log(tol)
        # A trapped degree may resonate, alone or with a neighbour's, however weak those before it
        # are. So the spare degrees could not speak for it.
        trapped = np.arange(top + 1) <= materials.trapping_degrees(self.k)[:, None]
        to_rims = materials.radius * reaches[:, 2]
        couplings = self._couplings(response, np.arange(len(kinds)), to_rims)
        matters |= trapped & (couplings > math.log(ROUNDING))
        return np.asarray(np.where(matters, np.arange(top + 1), 0).max(axis=1))

    def _check_sizes(self) -> None:
        sizes, top = self.k * self.radii, patterns.HIGHEST_ORDER[self.dim]
        useful = top - spare(top)
        largest = math.floor(useful - _FALL_OFF * math.cbrt(useful))
        if (faulty := sizes > largest).any():
            raise ValueError(
                f"{self._first(faulty)} has ka = {sizes[faulty][0]:.4g}, and the highest order, "
                f"{top}, serves up to {largest}: check the units of k and the radius"
            )
        inner = sizes * np.abs(self.materials.refraction)[self.kinds]
        if (faulty := inner > _LARGEST_INNER_PHASE).any():
            raise ValueError(
                f"{self._first(faulty)} has |index| ka = {inner[faulty][0]:.4g}, over the limit of "
                f"{_LARGEST_INNER_PHASE:g}: a good conductor is Dirichlet or Neumann"
            )
        blurred = self.radii < _LEAST_SIZE * np.abs(self.centres).max(axis=1, initial=0)
        if (faulty := blurred | (sizes < 1e-30)).any():
            raise ValueError(
                f"{self._first(faulty)} has the radius {self.radii[faulty][0]:.3g}, which is lost "
                "in rounding: make it a point, such as HardSphere"
            )

    def _first(self, faulty: Flags) -> str:
        return f"scatterer {self.members[faulty][0]} (counted from 0)"


def _distinct(rows: Reals) -> tuple[Reals, Indices]:
    """Return the different rows, and each row's place among them. It beats np.unique tenfold."""
    order = np.lexsort(rows.T)
    new = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    places = np.empty(len(rows), dtype=np.intp)
    places[order] = np.cumsum(new) - 1
    return rows[order[new]], places
