"""A gas, a wavenumber, a model and a source, checked against each other."""

import copy
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fmmgas import _core
from fmmgas.problem import checks, detuning, green
from fmmgas.problem.crowding import closer_than, deepest_overlap
from fmmgas.problem.diagonal import Diagonal
from fmmgas.problem.gas import Gas, Geometry, geometry_of
from fmmgas.problem.mixture import NAMES, Mixture
from fmmgas.problem.models import Model
from fmmgas.problem.sources import PlaneWave, PointSource, Source
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Complexes, Indices, Reals, distances
from fmmgas.runtime.errors import GasError, warn

if TYPE_CHECKING:
    from fmmgas.problem.finite.bodies import Bodies
    from fmmgas.problem.finite.rings import Rings

# A phase this large has lost all but four digits to rounding.
LARGEST_PHASE = 1e12
# Under this one, the sums take a pair for a point with itself.
SMALLEST_PHASE = 1e-140
_ONE = np.ones(1, dtype=np.complex128)


class Matrix:
    """What defines the Foldy-Lax matrix M: `points`, `k` and `diagonal`. It holds no entries.

    The `n` points are the scatterers, unless some are finite. Those have rings of points, as many
    as `tol` needs.
    """

    def __init__(self, gas: Gas, k: float, model: Model, tol: float = 1e-6) -> None:
        if not isinstance(gas, Gas):
            raise ValueError(f"gas must be a Gas, such as Gas(positions), not {type(gas).__name__}")
        self.gas, self.mixture = gas, Mixture.of(model)
        # A list is the user's to change.
        self.model = model if self.mixture.name != "mixed" else tuple(model)  # type: ignore[arg-type]
        self.mixture.check_count(len(gas))
        self.dim, self.k = gas.dim, checks.positive("k", k)
        self.emission = green.emission(self.dim, self.k)
        self._offsets = detuning.offsets(self.mixture, self.dim, self.k)
        self._lay(Diagonal(self._offsets), geometry_of(gas))
        check_lengths(self.geometry, self.k)
        self.bodies: Bodies | None = None
        if self.n and self.mixture.widest:
            from fmmgas.problem.finite import bodies

            self.bodies = bodies.Bodies(self.points, self.k, self.mixture)
            self._aliasing = tol
            self._lay_rings(self.bodies.orders(tol, self.points[:0]))

    def resolving(self, tol: float, sources: Sequence[Source]) -> "Matrix":
        """Itself, or a copy whose finite scatterers have higher orders, if those need them."""
        assert self.bodies
        places = [Problem(self, one).position for one in sources if isinstance(one, PointSource)]
        if not places:
            return self
        return self._with_orders(self.bodies.orders(tol, np.reshape(places, (-1, self.dim))))

    def raised(self, misses: Sequence[tuple[Complexes, float]]) -> "Matrix":
        """The same, from the charges of some solves, and the factors by which they missed."""
        orders = np.max([self._rings.raised_orders(*one) for one in misses], axis=0)
        return self._with_orders(orders, max(miss for _, miss in misses))

    def _with_orders(self, orders: Indices, miss: float = 1) -> "Matrix":
        if (orders <= self._rings.orders).all():
            return self
        other = copy.copy(self)
        other._aliasing /= miss
        other._lay_rings(np.maximum(orders, self._rings.orders))
        return other

    def on_rings(self, rings: "list[Rings]") -> None:
        """Before any use, as for a stored solution."""
        from fmmgas.problem.finite.diagonal import RingDiagonal

        assert self.bodies
        self._rings = diagonal = RingDiagonal(self.gas.positions, self._offsets, self.bodies, rings)
        self._lay(diagonal, Geometry(diagonal.points))

    def _lay_rings(self, orders: Indices) -> None:
        from fmmgas.problem.finite.diagonal import make_rings

        assert self.bodies
        self.on_rings(make_rings(self.bodies, orders, self._aliasing))

    def _lay(self, diagonal: Diagonal, geometry: Geometry) -> None:
        self.diagonal, self.geometry = diagonal, geometry
        self.points, self.extent, self.n = geometry.points, geometry.extent, len(geometry.points)

    @property
    def cross_section(self) -> float:
        """Of one point alone, on the mean."""
        return self.diagonal.strength / (self.k * self.emission)

    @property
    def mean_free_path(self) -> float:
        """ℓ = 1/(nσ), for independent scatterers."""
        return math.pow(self.geometry.layout.spacing, self.dim) / self.cross_section

    @property
    def optical_depth(self) -> float:
        """R/ℓ in an even ball: the mean number of scatterings on a straight way out."""
        return self.geometry.layout.column * self.cross_section


class Problem(Matrix):
    """`origin` is the point source, or the gas's centre. `radius` reaches every point from it.

    `points` and `origin` are measured from `anchor`. It is zero unless a point source and its gas
    lie far away, where the points that the relay adds would be rounded.
    """

    def __init__(self, matrix: Matrix, source: Source) -> None:
        # The matrix has been checked, and serves many sources.
        self.__dict__.update(matrix.__dict__)
        self.source = source
        self.direction: Reals | None = None
        if isinstance(source, PlaneWave):
            self.direction = self._in_space("the plane wave's direction", source.direction)
            self.origin = self.extent.centre
        elif isinstance(source, PointSource):
            position = source.position or (0.0,) * self.dim
            self.origin = self._in_space("the source's position", position)
        else:
            raise ValueError(
                "source must be PointSource(position) or PlaneWave(direction), not "
                + wording.shown(source)
            )
        offset = math.dist(self.origin.tolist(), self.extent.centre.tolist()) if self.n else 0.0
        self.radius = offset + self.extent.radius
        self.anchor = np.zeros(self.dim)
        if self.direction is None and self.n:
            if self.bodies:
                self.bodies.refuse_source_inside(self.origin)
            self._refuse_source_on_scatterer()
            check_phase("the distance from the source to the gas's far side", self.k * self.radius)
            if max(map(abs, position)) > 2 * self.radius:
                # By Sterbenz's lemma these differences are exact.
                self.anchor = np.where(np.abs(self.origin) > 2 * self.radius, self.origin, 0)
                self.points, self.origin = self.points - self.anchor, self.origin - self.anchor

    @property
    def position(self) -> Reals:
        """The origin, as the user measures it."""
        return np.asarray(self.origin + self.anchor)

    @property
    def centres(self) -> Reals:
        """Of the scatterers."""
        return self.gas.positions - self.anchor if self.bodies else self.points

    def _in_space(self, name: str, vector: tuple[float, ...]) -> Reals:
        if len(vector) != self.dim:
            raise ValueError(f"{name} has {len(vector)} components, but the gas is {self.dim}D")
        return np.array(vector)

    def _refuse_source_on_scatterer(self) -> None:
        least = SMALLEST_PHASE / self.k
        if not self.geometry.has_x_near(self.origin[0], least):
            return
        if (hit := np.flatnonzero((np.abs(self.points - self.origin) < least).all(axis=1))).size:
            raise GasError(
                f"the source at {tuple(self.origin.tolist())} lies on scatterer "
                f"{self._owner(hit[0])} (counted from 0): move one of them"
            )

    def _owner(self, point: int) -> int:
        return int(np.argmin(distances(self.gas.positions, self.points[point])))

    def plane_wave(self, points: Reals) -> Complexes:
        """exp(ik d·r), with the phase that all points share kept apart from the small ones."""
        assert self.direction is not None
        wave = self.k * self.direction
        return np.asarray(
            np.exp(1j * ((points - self.origin) @ wave)) * np.exp(1j * (self.origin @ wave))
        )

    def right_hand_side(self, points: Reals) -> Complexes:
        """φ/I0 at `points`."""
        if self.direction is None:
            return _core.target_sum(self.origin[None], points, self.k, -_ONE, 1)
        return self.plane_wave(points) / self.emission


def remark_on_contact(matrix: Matrix) -> None:
    if matrix.bodies and (overlap := matrix.bodies.overlap):
        warn(
            f"finite scatterers overlap by up to {overlap:.1e} of a radius. That is taken for "
            "rounding, and they are solved as they lie: the error estimate does not count it"
        )


def remark_on_overlap(gas: Gas, mixture: Mixture) -> None:
    columns = mixture.columns
    if "alpha" not in columns or len(gas) < 2:
        return
    radii = columns["alpha"] * np.equal(columns["kind"], NAMES.index("hard-sphere"))
    if np.ndim(radii):
        closest, diameter = deepest_overlap(gas.positions, radii)
    else:
        closest, diameter = radii and geometry_of(gas).closest, 2 * radii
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
