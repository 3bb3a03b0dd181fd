"""The finite scatterers of a gas, and the order that each needs.

An order p keeps the harmonics of degrees up to p. The last few are spare: what they add to the
answer is the estimate of what the rest would. `python studies/finite.py accuracy` checks it.
"""

import math

import numpy as np

from fmmgas.problem.finite import patterns
from fmmgas.problem.finite.neighbours import clearances
from fmmgas.problem.finite.partial_waves import Materials, Response, outgoing
from fmmgas.problem.mixture import NAMES, Mixture
from fmmgas.runtime.arrays import Indices, Reals, distances
from fmmgas.runtime.errors import GasError

# The last degree is this much fainter on a ring than on the rim. A wider ring's separate points
# would show from farther away, and a narrower one needs large charges that cancel.
FAINTEST = 0.03
# Within so many radii of a centre, the field comes from a series and not from those points.
NEAR = 3.0
# Of the orders past those that are needed: the fewest, since symmetry can silence every other
# degree, and their share of all, since degrees fall slowly where many are needed.
_FEWEST_SPARE, _SPARE_SHARE = 2, 1 / 5
# A degree's effect is magnified by so many times the root of N. A miss costs another solve.
_AMPLIFICATION = 8.0
# The field on a rim may be this much worse than the far field, as the manual promises.
_RIM_ALLOWANCE = 8.0
# Gaps that differ by under a quarter of an octave share an order, and so do those past the last.
_GAP_STEPS, _LEAST_GAP, _WIDEST_GAP = 4, 2.0**-12, 2.0**20
# Inside, the recurrences take a step for each radian.
_LARGEST_INNER_PHASE = 1e4
# The rounding of a centre must leave a ring this many digits.
_LEAST_SIZE = 1e-10
_AT_ONCE = 4096


def spare(order: int) -> int:
    return max(_FEWEST_SPARE, int(_SPARE_SHARE * order))


class Bodies:
    """`members` are their places in the gas, and `kinds` their places in `materials`."""

    def __init__(self, centres: Reals, k: float, mixture: Mixture) -> None:
        (self._n, self.dim), self.k, columns = centres.shape, k, mixture.columns
        radii = np.broadcast_to(columns["radius"], self._n)
        self.members = np.flatnonzero(radii)
        self.centres, self.radii = centres[self.members], radii[self.members]
        closed = np.where(np.equal(columns["kind"], NAMES.index("neumann")), np.inf, 0)
        index, density = columns.get("index", 0), columns.get("density", 0) + closed
        table = np.broadcast_arrays(radii, np.real(index), np.imag(index), density)
        distinct, self.kinds = _distinct(np.column_stack(table)[self.members])
        radius, real, imaginary, density = distinct.T
        self.materials = Materials(
            radius, np.where(real + imaginary, real + 1j * imaginary, 1), density
        )
        self._check_sizes()
        self._direct, self._echoed = (x[self.members] for x in clearances(centres, radii))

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

    def orders(self, tol: float, sources: Reals) -> Indices:
        direct = self._direct
        for source in sources:
            direct = np.minimum(direct, distances(self.centres, source))
        gaps = np.clip(
            np.column_stack([direct, self._echoed]) / self.radii[:, None] - 1,
            _LEAST_GAP,
            _WIDEST_GAP,
        )
        steps = np.floor(_GAP_STEPS * np.log2(gaps))
        cases, places = _distinct(np.column_stack([self.kinds, steps]))
        needed = [
            self._needed(part[:, 0].astype(np.intp), 1 + 2 ** (part[:, 1:] / _GAP_STEPS), tol)
            for part in np.split(cases, range(_AT_ONCE, len(cases), _AT_ONCE))
        ]
        last = np.concatenate(needed)[places]
        orders = np.maximum(last + _FEWEST_SPARE, (last / (1 - _SPARE_SHARE)).astype(np.intp))
        return patterns.available(self.dim, orders)

    def _needed(self, kinds: Indices, reaches: Reals, tol: float) -> Indices:
        """The last degree that matters, with the two clearances at so many radii."""
        materials, top = self.materials.part(kinds), patterns.HIGHEST_ORDER[self.dim]
        response = Response(self.dim, self.k, materials, top)
        t, sizes = response.log_t.real, self.k * materials.radius
        direct, echoed = (outgoing(self.dim, sizes * x, top)[0].real for x in reaches.T)
        # The size of each degree in the wave that arrives. An echo may have met the hardest rim.
        arriving = np.maximum(
            np.maximum(direct, echoed + np.minimum(response.log_reflection.real.max(axis=0), 0)), 0
        )
        returned, on_rim = t + 2 * arriving, t + arriving + response.rim.log_h.real
        unit = np.maximum(returned.max(axis=1, keepdims=True), 0)
        least = math.log(tol / (_AMPLIFICATION * math.sqrt(self._n)))
        matters = (t - t.max(axis=1, keepdims=True) > least) | (returned - unit > least)
        matters |= on_rim - np.maximum(arriving[:, :1], unit) > math.log(_RIM_ALLOWANCE * tol)
        # A ring of order l has about 2l + 1 points around, and sends that harmonic too.
        counts = 2 * np.arange(top + 1) + 1
        stray = 2 * math.log(FAINTEST) + np.minimum(t.max(axis=1, keepdims=True), 0)
        matters |= stray - counts * np.log(reaches[:, :1]) > least
        matters |= stray - (counts + 2 * _FEWEST_SPARE) * math.log(NEAR) > math.log(tol)
        return np.asarray((matters * np.arange(top + 1)).max(axis=1))

    def _check_sizes(self) -> None:
        sizes, top = self.k * self.radii, patterns.HIGHEST_ORDER[self.dim]
        # Degrees fall off past ka, over a few cube roots of it.
        useful = top - spare(top)
        largest = math.floor(useful - 4 * math.cbrt(useful))
        inner = sizes * np.abs(self.materials.refraction)[self.kinds]
        blurred = self.radii < _LEAST_SIZE * np.abs(self.centres).max(axis=1, initial=0)
        for faulty, values, message in (
            (
                sizes > largest,
                sizes,
                f"ka = {{:.4g}}, and the highest order, {top}, serves up to {largest}: check the "
                "units of k and the radius",
            ),
            (
                inner > _LARGEST_INNER_PHASE,
                inner,
                f"|index| ka = {{:.4g}}, over the limit of {_LARGEST_INNER_PHASE:g}: a good "
                "conductor is Dirichlet or Neumann",
            ),
            (
                blurred | (sizes < 1e-30),
                self.radii,
                "the radius {:.3g}, which is lost in rounding: make it a point, such as HardSphere",
            ),
        ):
            if faulty.any():
                place = faulty.argmax()
                raise ValueError(
                    f"scatterer {self.members[place]} (counted from 0) has "
                    f"{message.format(values[place])}"
                )


def _distinct(rows: Reals) -> tuple[Reals, Indices]:
    """The different rows, and each row's place among them. NumPy's own way is ten times slower."""
    order = np.lexsort(rows.T)
    new = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    places = np.empty(len(rows), dtype=np.intp)
    places[order] = np.cumsum(new) - 1
    return rows[order[new]], places
