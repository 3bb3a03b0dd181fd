"""Points that carry both a charge and a dipole, and the waves that they send out."""

from typing import NamedTuple

import numpy as np

from fmmgas.harmonics.quadrature import bandwidth, node_count, quadrature
from fmmgas.runtime.arrays import Complexes, Reals, distances, norm
from fmmgas.runtime.errors import CapacityError
from fmmgas.sums.engines import make_sum
from fmmgas.sums.far_field import FarField, Moments, far_rounding, finest_eps, moments_of

# The moments of dipoles take a quadrature, and so many directions hold about a gigabyte.
_MOST_DIRECTIONS = 1e7


class Emitters(NamedTuple):
    """Points of which each sends out q h + p·∇h/k."""

    points: Reals
    strengths: Complexes
    """By set, part and point: the charges q, and then perhaps each axis's dipoles p."""

    @classmethod
    def of(cls, points: Reals, charges: Complexes) -> "Emitters":
        """Return emitters with no dipoles, from charges by set and point."""
        return cls(points, charges[:, None])

    def with_charges(self, points: Reals, charges: Complexes) -> "Emitters":
        """Return these, and charges by set and point."""
        strengths = np.pad(self.strengths, ((0, 0), (0, 0), (0, len(points))))
        strengths[:, 0, len(self.points) :] = charges
        return Emitters(np.concatenate([self.points, points]), strengths)

    def only(self, index: int) -> "Emitters":
        """Return one set."""
        return Emitters(self.points, self.strengths[index : index + 1].copy())

    def waves(self, targets: Reals, k: float, threads: int, gradient: bool = False) -> Complexes:
        """Return their waves at the targets as `Sum.waves` does, by the finest sum."""
        summed = make_sum("auto", self.points, targets, k, eps=0, threads=threads)
        return summed.waves(self.strengths, gradient)

    def slopes(self, targets: Reals, k: float, threads: int) -> Complexes:
        """Return the gradient of the first set's wave, by target and axis."""
        return np.asarray(k * self.waves(targets, k, threads, gradient=True)[0, 1:].T)

    def far_values(self, directions: Reals, origin: Reals, k: float, threads: int) -> Complexes:
        """Return the first set's far field, Σ (q + iΩ·p) exp(-ikΩ·(x - origin))."""
        values, radius = np.zeros(len(directions), dtype=complex), self._radius(origin)
        for part, factor in zip(self.strengths[0], [1, *(1j * directions.T)], strict=False):
            if len(used := np.flatnonzero(part)):
                far_field = FarField(self.points[used], origin, radius, k, threads)
                values += factor * far_field.values(part[used], directions, finest_eps(k * radius))
        return values

    def far_moments(self, origin: Reals, k: float, threads: int) -> Moments:
        size = k * (radius := self._radius(origin))
        if self.strengths.shape[1] == 1:
            return FarField(self.points, origin, radius, k, threads).moments(self.strengths[0, 0])
        if node_count(len(origin), bandwidth(size)) > _MOST_DIRECTIONS:
            raise CapacityError(
                f"k times the gas's size is {size:.1e}, which is too much for the far field of a "
                "screen: look for a far outlier"
            )
        directions, weights = quadrature(len(origin), bandwidth(size) + 1)
        powers = weights * np.abs(self.far_values(directions, origin, k, threads)) ** 2
        noise = far_rounding(size) * (strength := norm(self.strengths[0].ravel()))
        # Only 3D has a transform, whose error comes on top.
        noise += finest_eps(size) * strength if len(origin) == 3 else 0
        return moments_of(float(powers.sum()), powers @ directions, noise)

    def _radius(self, origin: Reals) -> float:
        return float(distances(self.points, origin).max(initial=0))
