"""The Foldy-Lax matrix: a gas, a wavenumber and a model, checked against each other."""

import copy
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fmmgas.problem import checks, green
from fmmgas.problem.crowding import closer_than, deepest_overlap
from fmmgas.problem.diagonal import Diagonal
from fmmgas.problem.gas import Gas, Geometry, gas_of, geometry_of
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.problem.space.protocol import OPEN, Space
from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.runtime.errors import GasError, warn

if TYPE_CHECKING:
    from fmmgas.problem.finite.bodies import Bodies
    from fmmgas.problem.finite.rings import Rings
    from fmmgas.problem.levels import Levels

# A phase this large has lost all but four digits to rounding.
LARGEST_PHASE = 1e12
# Under this one, the sums take a pair for a point with itself.
SMALLEST_PHASE = 1e-140


class Matrix:
    """What defines the Foldy-Lax matrix M: `points`, `k` and `diagonal`. It holds no entries.

    The `n` points are the scatterers, unless some are finite. Those have rings of points, as many
    as `tol` needs. Two-level atoms are the points that they are in one level, until it is
    `shifted`. Its `gas` has the positions as the `space` has placed them.
    """

    def __init__(
        self, gas: Gas, k: float, model: Model, tol: float = 1e-6, space: Space = OPEN
    ) -> None:
        if not isinstance(gas, Gas):
            raise ValueError(f"gas must be a Gas, such as Gas(positions), not {type(gas).__name__}")
        self.gas, self.mixture = gas, Mixture.of(model)
        # A list is the user's to change.
        self.model = model if self.mixture.name != "mixed" else tuple(model)  # type: ignore[arg-type]
        self.mixture.check_count(len(gas))
        self.dim, self.k, self.tol = gas.dim, checks.positive("k", k), tol
        self.emission = green.emission(self.dim, self.k)
        self._offsets = self.mixture.offsets(self.dim, self.k)
        self.space = space
        space.check(self.k, tol, self.mixture)
        if (placed := space.placed(given := gas.positions, self.mixture)) is not given:
            self.gas = gas_of(placed, gas.seed)
        self._lay(Diagonal(self._offsets), geometry_of(self.gas))
        check_lengths(self.geometry, self.k)
        self.levels: Levels | None = None
        if self.mixture.has_levels:
            from fmmgas.problem import levels

            self.levels = levels.Levels.of(self.mixture, self.n, self.k)
        self.bodies: Bodies | None = None
        if self.n and self.mixture.widest:
            from fmmgas.problem.finite import bodies

            self.bodies = bodies.Bodies(self.points, self.k, self.mixture, space)
            self._aliasing = tol
            self._lay_rings(self.bodies.orders(tol, self.points[:0]))

    def shifted(self, members: Indices, shifts: Complexes, doubts: Reals) -> "Matrix":
        """Return a copy in which those points' offsets move by `shifts`, with errors `doubts`."""
        other, offsets, all_doubts = copy.copy(self), np.zeros(self.n, complex), np.zeros(self.n)
        offsets[members], all_doubts[members] = shifts, doubts
        other.diagonal = Diagonal(offsets + self._offsets, all_doubts)
        return other

    def resolving(self, tol: float, places: Reals) -> "Matrix":
        """Return itself, or a copy with the higher orders that charges at those places need."""
        assert self.bodies
        places = self.space.images(places, math.inf).points
        return self._with_orders(self.bodies.orders(tol, places)) if len(places) else self

    def raised(self, misses: Sequence[tuple[Complexes, float]]) -> "Matrix":
        """Return itself, or a copy with higher orders, from solves' charges and their misses."""
        orders = np.max([self._rings.raised_orders(*one) for one in misses], axis=0)
        return self._with_orders(orders, max(miss for _, miss in misses))

    def refined(self) -> "Matrix | None":
        """Return a copy in which every finite scatterer has a higher order, if each has one left.

        For points it is the matrix itself.
        """
        if self.diagonal.growth == math.inf:
            return None
        return self._with_orders(self._rings.next_orders()) if self.bodies else self

    def coarsened(self) -> "Matrix":
        """Return a copy whose disks lack their spare degrees. For points it is itself."""
        if not self.bodies:
            return self
        other = copy.copy(self)
        other._lay_rings(self._rings.needed_orders())
        return other

    def refinable(self) -> "Matrix":
        """Return itself, or a copy in which those of the highest order lack their spare degrees."""
        if self.diagonal.growth < math.inf:
            return self
        other, orders = copy.copy(self), self._rings.orders
        other._lay_rings(np.where(orders == orders.max(), self._rings.needed_orders(), orders))
        return other

    def _with_orders(self, orders: Indices, miss: float = 1) -> "Matrix":
        if (orders <= self._rings.orders).all():
            return self
        other = copy.copy(self)
        other._aliasing /= miss
        other._lay_rings(np.maximum(orders, self._rings.orders))
        return other

    def on_rings(self, rings: "list[Rings]") -> "Matrix":
        """Return a copy whose finite scatterers have those rings."""
        other = copy.copy(self)
        other._put_on(rings)
        return other

    def _put_on(self, rings: "list[Rings]") -> None:
        from fmmgas.problem.finite.diagonal import RingDiagonal

        assert self.bodies
        self._rings = diagonal = RingDiagonal(self.gas.positions, self._offsets, self.bodies, rings)
        self._lay(diagonal, Geometry(diagonal.points))

    def _lay_rings(self, orders: Indices) -> None:
        from fmmgas.problem.finite.diagonal import make_rings

        assert self.bodies
        self._put_on(make_rings(self.bodies, orders, self._aliasing))

    def _lay(self, diagonal: Diagonal, geometry: Geometry) -> None:
        self.diagonal, self.geometry = diagonal, geometry
        self.points, self.extent, self.n = geometry.points, geometry.extent, len(geometry.points)

    @property
    def centre(self) -> Reals:
        """The scatterers' centre, whichever rings they have."""
        return geometry_of(self.gas).extent.centre

    @property
    def reach(self) -> float:
        """The distance from `centre` within which every scatterer lies whole."""
        return float(geometry_of(self.gas).extent.radius + self.mixture.widest)

    @property
    def radii(self) -> Reals:
        """The scatterers' radii. A point has 0."""
        return np.broadcast_to(self.mixture.columns.get("radius", 0.0), len(self.gas))

    def part(self, members: Indices, tol: float) -> tuple[Reals, Diagonal]:
        """Return the points and the diagonal of those scatterers alone, with that tol's orders."""
        centres = self.gas.positions[members]
        if not self.bodies:
            return centres, self.diagonal.part(members)
        alone = Matrix(gas_of(centres, None), self.k, self.mixture.part(members).model(), tol)
        return alone.points, alone.diagonal

    def emptied(self) -> "Matrix":
        """Return the matrix of its space with no scatterer."""
        return Matrix(gas_of(self.points[:0], None), self.k, Maximal(), self.tol, self.space)

    def for_tol(self, tol: float) -> "Matrix":
        """Return itself, or a copy whose finite scatterers have the orders for that `tol`."""
        return Matrix(self.gas, self.k, self.model, tol, self.space) if self.bodies else self

    @property
    def cross_section(self) -> float:
        """The mean cross section of one point alone."""
        return self.diagonal.strength / (self.k * self.emission)

    @property
    def mean_free_path(self) -> float:
        """ℓ = 1/(nσ), for independent scatterers."""
        return math.pow(self.geometry.layout.spacing, self.dim) / self.cross_section

    @property
    def optical_depth(self) -> float:
        """R/ℓ in an even ball: the mean number of scatterings on a straight way out."""
        return self.geometry.layout.column * self.cross_section


def remark_on_contact(matrix: Matrix) -> None:
    if matrix.bodies and (overlap := matrix.bodies.overlap):
        warn(
            f"finite scatterers overlap by up to {overlap:.1e} of a radius. That is taken for "
            "rounding, and they are solved as they lie: the error estimate does not count it"
        )


def remark_on_overlap(gas: Gas, mixture: Mixture) -> None:
    if len(mixture.columns) == 1 or len(gas) < 2 or not np.any(radii := mixture.hard_radii):
        return
    if np.ndim(radii):
        closest, diameter = deepest_overlap(gas.positions, radii)
    else:
        closest, diameter = geometry_of(gas).closest, 2 * radii
    # Spheres that were placed to touch may fall short by a rounding of their positions.
    if closest < diameter * (1 - 1e-6):
        warn(
            f"hard spheres overlap: two centres are {closest:.3g} apart, under the "
            f"diameter {diameter:g}. They are solved as points, with a sphere's s-wave"
        )


def check_lengths(geometry: Geometry, k: float) -> None:
    if len(geometry.points) > 1:
        check_phase("the gas's radius", k * geometry.extent.radius)
    least = SMALLEST_PHASE / k
    if geometry.least_gap < least and (pair := closer_than(geometry.points, least)):
        raise GasError(f"scatterers {pair[0]} and {pair[1]} all but coincide: remove one")


def check_phase(length: str, phase: float) -> None:
    if not 1e-30 <= phase <= LARGEST_PHASE:
        raise GasError(
            f"k times {length} is {phase:.3g}, outside the range from 1e-30 to "
            f"{LARGEST_PHASE:g} that double precision resolves: check the units of k and lengths"
        )


def refuse_acausal(mixture: Mixture, purpose: str) -> None:
    """Refuse an acausal pole. At one k it is a detuning, but over many it answers too early."""
    if (early := np.imag(poles := np.ravel(mixture.columns.get("pole", 0))) > 0).any():
        raise ValueError(
            f"the pole {poles[early][0]} is acausal, so {purpose} would have no meaning: a causal "
            "one has Im pole < 0"
        )


def refuse_levels(mixture: Mixture, purpose: str) -> None:
    if mixture.has_levels:
        raise ValueError(
            f"{purpose} is for a wave of one wavenumber, and two-level atoms make a second one"
        )


def refuse_finite(mixture: Mixture, purpose: str) -> None:
    if mixture.widest:
        raise ValueError(f"{purpose} is for point scatterers, and these are finite")
