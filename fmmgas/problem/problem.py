"""A matrix and an incident wave, checked against each other."""

import copy
import math

import numpy as np

from fmmgas import _core
from fmmgas.problem import green
from fmmgas.problem.incident.protocol import Regular, Source, incidence_of
from fmmgas.problem.matrix import SMALLEST_PHASE, Matrix, check_phase
from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals, distances, phase_rounding
from fmmgas.runtime.errors import GasError


class Problem:
    """A matrix, and the wave that falls on it.

    `origin` is the first point source, or else the gas's centre. `radius` reaches every scatterer
    and every point source from it. Those sources are the `charges` at the `places`.

    `points`, `places` and `origin` are measured from `anchor`. It is zero unless the sources and
    their gas lie far away, where the points that the relay adds would be rounded.
    """

    def __init__(self, matrix: Matrix, source: Source, is_stored: bool = False) -> None:
        """Check the wave against the gas, unless it `is_stored`, and so was solved already."""
        self.matrix, self.source = matrix, source
        self.dim, self.k, self.n, self.emission = matrix.dim, matrix.k, matrix.n, matrix.emission
        incidence = matrix.space.received(incidence_of(source, self.dim))
        self.places, self.charges, self.regular, self.pushed, self.reference = incidence
        self.emits = bool(len(self.charges))
        """Whether it has a point source, and so a flux and a directionality."""
        self.is_centred = len(self.charges) == 1 and not self.regular
        """Whether the whole wave spreads from `origin`."""
        self.points, self.anchor, extent = matrix.points, np.zeros(self.dim), matrix.extent
        self.origin = self.places[0] if self.emits else matrix.centre
        origin = self.origin.tolist()
        self.radius = extent.radius + (math.dist(origin, extent.centre.tolist()) if self.n else 0.0)
        if len(self.places) > 1:
            self.radius = max(self.radius, float(distances(self.places, self.origin).max()))
        for _, wave in () if is_stored else self.regular:
            wave.check(matrix)
        if not (self.emits and self.n):
            return
        for place in self.places if len(self.places) > 1 else [self.origin]:
            self._refuse_source_on_scatterer(place)
        check_phase("the distance from the source to the gas's far side", self.k * self.radius)
        is_movable = not self.regular and matrix.space.is_open
        if is_movable and max(map(abs, origin)) > 2 * self.radius:
            # By Sterbenz's lemma these differences are exact.
            self.anchor = np.where(np.abs(self.origin) > 2 * self.radius, self.origin, 0)
            self.points, self.places = self.points - self.anchor, self.places - self.anchor
            self.origin = self.places[0]

    def on(self, matrix: Matrix) -> "Problem":
        """Return it with a matrix that differs from its own in the rings alone."""
        if matrix is self.matrix:
            return self
        other = copy.copy(self)
        other.matrix, other.n = matrix, matrix.n
        other.points = matrix.points - self.anchor if self.anchor.any() else matrix.points
        return other

    @property
    def position(self) -> Reals:
        """The origin, as the user measures it."""
        return np.asarray(self.origin + self.anchor)

    @property
    def centres(self) -> Reals:
        """The scatterers' centres, measured from `anchor`."""
        return self.matrix.gas.positions - self.anchor if self.matrix.bodies else self.points

    @property
    def is_unit_point(self) -> bool:
        return self.is_centred and bool(self.charges[0] == 1)

    @property
    def is_known(self) -> bool:
        """Whether the incident wave has values, as it does unless a file has lost its function."""
        return all(wave.is_known for _, wave in self.regular)

    @property
    def directions(self) -> list[Reals]:
        """The directions of those parts of the wave that have one."""
        return [wave.direction for _, wave in self.regular if wave.direction is not None]

    def _refuse_source_on_scatterer(self, place: Reals) -> None:
        matrix, least = self.matrix, SMALLEST_PHASE / self.k
        if matrix.bodies:
            for image in matrix.space.images(place[None], matrix.mixture.widest).points:
                matrix.bodies.refuse_source_inside(image)
        if not matrix.geometry.has_x_near(place[0], least):
            return
        if (hit := np.flatnonzero((np.abs(self.points - place) < least).all(axis=1))).size:
            owner = np.argmin(distances(matrix.gas.positions, self.points[hit[0]]))
            raise GasError(
                f"the source at {tuple(place.tolist())} lies on scatterer "
                f"{owner} (counted from 0): move one of them"
            )

    def _parts(self, points: Reals) -> list[Complexes]:
        """Return the values of each regular wave at the points, times its weight."""
        return [weight * wave.field(points, self.k, self.origin) for weight, wave in self.regular]

    def regular_field(self, points: Reals) -> Complexes:
        """Return φ at the points, without its point sources."""
        return sum(self._parts(points), np.zeros(len(points), dtype=complex))

    def emitted_field(self, points: Reals) -> Complexes:
        """Return the point sources' part of φ. On a point source, that source is left out."""
        if not self.emits:
            return np.zeros(len(points), dtype=complex)
        return _core.target_sum(self.places, points, self.k, -self.emission * self.charges, 1)

    def right_hand_side(self, points: Reals) -> Complexes:
        """Return φ/I0 at `points`."""
        if not self.emits:
            return self.regular_field(points) / self.emission
        emitted = _core.target_sum(self.places, points, self.k, -self.charges, 1)
        return emitted + self.regular_field(points) / self.emission if self.regular else emitted

    def load(self) -> Complexes:
        """Return the right-hand side of the matrix's equations."""
        values = self.matrix.diagonal.weighted(self.right_hand_side(self.points))
        if self.pushed is not None:
            values[self.pushed] += 1
        return values

    def rounding(self, rhs: Complexes) -> Reals:
        """Return the size of the error in `rhs`, which is the load.

        The terms of a sum may cancel, and their rounding does not.
        """
        own = phase_rounding(self.k * self.radius)
        if not self.regular and len(self.charges) <= 1:
            return own * np.abs(rhs)
        if len(self.regular) == 1 and not self.emits:
            return np.asarray(self._rounded_share(self.regular[0][1]) * np.abs(rhs))
        squares = self._regular_squares()
        for place, size in zip(self.places, own * np.abs(self.charges), strict=True):
            phases = self.k * distances(self.points, place)
            squares += (size * green.magnitudes(self.dim, phases)) ** 2
        return self._in_equations(squares)

    def regular_rounding(self) -> Reals:
        """Return the part of that error which comes from the waves from outside."""
        return self._in_equations(self._regular_squares())

    def _rounded_share(self, wave: Regular) -> float:
        return phase_rounding(self.k * self.radius) + ROUNDING * self.k * wave.offset(self.origin)

    def _regular_squares(self) -> Reals:
        squares = np.zeros(self.n)
        for (_, wave), part in zip(self.regular, self._parts(self.points), strict=True):
            squares += (self._rounded_share(wave) / self.emission * np.abs(part)) ** 2
        return squares

    def _in_equations(self, squares: Reals) -> Reals:
        """Return the sizes of the load's errors, from the squares of those in φ/I0."""
        # A ring's weights mix its points, so the errors get phases that follow no harmonic.
        errors = np.sqrt(squares) * np.exp(1j * np.arange(self.n) ** 2.0)
        return np.abs(self.matrix.diagonal.weighted(errors))
