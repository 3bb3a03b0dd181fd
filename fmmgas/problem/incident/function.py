"""A wave that the user gives as a function, and the check that it is one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.harmonics.quadrature import bandwidth, quadrature
from fmmgas.problem import checks
from fmmgas.problem.incident.protocol import Incidence, Record, Regular, Source
from fmmgas.runtime import functions, wording
from fmmgas.runtime.arrays import Complexes, Reals, norm, phase_rounding

if TYPE_CHECKING:
    from fmmgas.problem.matrix import Matrix

_NAME = "the incident function"
# A body is checked on a sphere of this share of its radius, which lies off its centre by the
# second vector, so that no symmetry hides a fault.
_SPHERE, _ASIDE = 0.6, np.array([0.137, 0.109, 0.083])
# By dimension: the orders that resolve, on that sphere, a source just outside the body.
_NEAR_ORDERS = {2: 48, 3: 24}
# A function may miss the mean value by this share of tol, and by so many roundings of its phase.
_TOL_SHARE, _ROUNDINGS = 0.1, 100
# Points feel only a wave's values. The brightest so many are checked, on spheres of this kr, for a
# Laplacian that is off by this share: more than a wide paraxial beam's, and less than a slip's.
_SAMPLED, _SMALL_SPHERE, _SLIP = 16, 0.02, 0.01
# A Laplacian is believed where spheres of two sizes agree on it to this share. They do not near a
# source, nor where it is rounding.
_AGREEMENT = 0.1
# The spheres' radii, as shares of the first. The small ones tell a steep wave from no wave at all.
_SHARES = (1, 1 / 2, 1 / 16, 1 / 128, 1 / 1024)
# A damped wave's Laplacian is one multiple of it to this share, which no paraxial beam's is.
_PROPORTIONAL = 1e-3
_POINTS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Incident(Source):
    """Any incident wave that has no source among the scatterers.

    Parameters
    ----------
    function : callable
        It takes points of the shape (m, dim), and returns the m values of the wave there. It
        must solve Helmholtz's equation at the solve's k, and is refused if it does not. A solution
        calls it again for the whole field, so it must not change in the meantime.

    Examples
    --------
    A standing wave.

    >>> import numpy as np
    >>> import fmmgas as fg
    >>> wave = fg.Incident(lambda points: np.cos(2.0 * points[:, 0]))
    >>> print(f"{fg.solve(fg.Gas.random(100, seed=1), 2.0, source=wave).cross_section:.3f}")
    13.941
    """

    __module__ = "fmmgas"
    function: Callable[[Reals], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(
                f"Incident takes a function of the points, not {wording.shown(self.function)}"
            )

    def _incidence(self, dim: int) -> Incidence:
        return Incidence.of(_Function(self.function), dim)

    def _record(self, dim: int) -> Record:
        return {"function": functions.name_of(self.function)}

    def _function(self) -> Callable[[Reals], ArrayLike]:
        return self.function


@dataclass(frozen=True, repr=False)
class Unsaved(Source):
    """What a file has of an `Incident`: the name of its function."""

    name: str

    def __repr__(self) -> str:
        return f"Incident(<{self.name}, which files do not keep>)"

    def _incidence(self, dim: int) -> Incidence:
        return Incidence.of(_Unknown(), dim)

    def _record(self, dim: int) -> Record:
        return {"function": self.name}


class _Unknown(Regular):
    is_known = False

    def field(self, points: Reals, k: float, origin: Reals) -> Complexes:
        raise ValueError(
            "a file does not keep the incident function. The scattered wave is known: add the "
            "function's values to field(points, scattered=True), or solve again"
        )


class _Function(Regular):
    follows_k = False

    def __init__(self, function: Callable[[Reals], ArrayLike]) -> None:
        self._function = function
        self._witness: tuple[Reals, Complexes, float] | None = None
        """Some points, the values there when it was checked, and how far those may move."""

    def field(self, points: Reals, k: float, origin: Reals) -> Complexes:
        if self._witness and len(points):
            places, values, slack = self._witness
            if not np.abs(self._values(places) - values).max() <= slack:
                raise ValueError(
                    f"{_NAME} has changed since the solve, most likely with a variable that it "
                    "refers to. Bind that, as in lambda x, k=k: np.cos(k * x[:, 0]), and solve "
                    "again; or take field(points, scattered=True), which needs no function"
                )
        return self._values(points)

    def _values(self, points: Reals) -> Complexes:
        if not len(points):
            return np.zeros(0, dtype=complex)
        # It may write to its argument.
        given = functions.call(_NAME, self._function, points.copy())
        values = checks.complex_array(f"the values of {_NAME}", given)
        if values.shape != (len(points),):
            raise ValueError(
                f"{_NAME} must return a value for each row of its argument, but for points of the "
                f"shape {points.shape} it returned the shape {values.shape}"
            )
        return values

    def check(self, matrix: Matrix) -> None:
        k, sizes = matrix.k, np.abs(values := self._values(matrix.points))
        checks.refuse_faint(_NAME, values)
        if matrix.bodies:
            self._check_bodies(matrix)
        bright = matrix.points[np.argsort(-sizes)[:_SAMPLED]] if matrix.n else 0 * _ASIDE[None]
        # Off the scatterers, so that no symmetry hides a change.
        places = bright[:, : matrix.dim] + _SMALL_SPHERE / k * _ASIDE[: matrix.dim]
        try:
            known = self._values(places)
            laplacians = [self._excess(places, _SMALL_SPHERE * share / k, k) for share in _SHARES]
        except ValueError:
            # It may be a table of the values on the scatterers, which is all that they need.
            return
        rounding = _ROUNDINGS * phase_rounding(k * np.abs(places).max())
        largest = max(np.abs(known).max(), sizes.max(initial=0))
        self._witness = places, known, rounding * largest
        believed = np.abs(laplacians[0] - laplacians[1]) < _AGREEMENT * np.abs(laplacians[0])
        if 2 * believed.sum() > len(places) or 2 * norm(known[believed]) ** 2 > norm(known) ** 2:
            self._refuse_other_k(known[believed], laplacians[0][believed], matrix)
        if 2 * np.sum(np.abs(laplacians).min(axis=0) > largest) > len(places):
            raise ValueError(
                f"{_NAME} is no wave of this k: it changes far faster than any at k = {k:g}. "
                "Check the unit of its wavenumber"
            )

    def _excess(self, centres: Reals, radius: float, k: float) -> Complexes:
        """Return ∇²φ/k² + φ, which is 0 for a wave."""
        defects = self._defects(centres, np.full(len(centres), radius), k, order=3)[0]
        return np.asarray(defects * 2 * centres.shape[1] / (k * radius) ** 2)

    def _refuse_other_k(self, values: Complexes, excess: Complexes, matrix: Matrix) -> None:
        """Refuse what is far from any wave, and the wave of another k however near that is."""
        k, share = matrix.k, np.vdot(values, excess) / (norm(values) ** 2 or 1)
        rest = norm(excess - share * values)
        is_other = rest < _AGREEMENT * norm(excess)
        is_other &= bool(abs(share.imag) < _AGREEMENT * abs(share.real) and share.real < 1)
        is_damped = len(values) > 1 and rest < _PROPORTIONAL * norm(excess)
        drift = abs(share) / 2 * (1 + k * matrix.reach)
        if norm(excess) > _SLIP * norm(values) or ((is_other or is_damped) and drift > matrix.tol):
            other = f", but at {math.sqrt(1 - share.real):.4g} times that" if is_other else ""
            other = f", but {abs(share) / 2:.0e} of that off it" if abs(share) < _SLIP else other
            raise ValueError(
                f"{_NAME} is no wave of this k: it does not solve Helmholtz's equation at k = "
                f"{k:g}{other}. Check its wavenumber; GaussianBeam is an exact beam"
            )

    def _check_bodies(self, matrix: Matrix) -> None:
        k, bodies = matrix.k, matrix.bodies
        assert bodies
        centres = bodies.centres + bodies.radii[:, None] * _ASIDE[: matrix.dim]
        order = _NEAR_ORDERS[matrix.dim] + bandwidth(k * bodies.radii.max()) // 2
        differences, largest = self._defects(centres, _SPHERE * bodies.radii, k, order)
        defects = np.abs(differences) / largest
        rounding = _ROUNDINGS * phase_rounding(k * np.abs(centres).max())
        if defects[worst := defects.argmax()] > _TOL_SHARE * matrix.tol + rounding:
            raise ValueError(
                f"disks and spheres need a wave that solves Helmholtz's equation at k = {k:g} "
                f"within them, and {_NAME} misses that by {defects[worst]:.1e} of its size in "
                f"scatterer {bodies.members[worst]} (counted from 0). GaussianBeam is an exact beam"
            )

    def _defects(
        self, centres: Reals, radii: Reals, k: float, order: int
    ) -> tuple[Complexes, float]:
        """Return how far the mean over each sphere is from a wave's, and the largest value met.

        A wave's mean is its value at the centre, times J0(kr) or sin(kr)/kr.
        """
        from scipy.special import j0

        dim = centres.shape[1]
        directions, weights = quadrature(dim, order)
        directions = np.vstack([directions, np.zeros(dim)])
        shares = j0(k * radii) if dim == 2 else np.sinc(k * radii / math.pi)
        defects, largest = np.zeros(len(centres), dtype=complex), float(np.finfo(float).tiny)
        for top in range(0, len(centres), step := _POINTS_AT_ONCE // len(directions) + 1):
            part = slice(top, top + step)
            points = centres[part, None] + radii[part, None, None] * directions
            values = self._values(points.reshape(-1, dim)).reshape(len(points), -1)
            defects[part] = values[:, :-1] @ weights - shares[part] * values[:, -1]
            largest = max(largest, np.abs(values).max())
        return defects, largest
