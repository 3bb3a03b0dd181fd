"""The diagonal of the Foldy-Lax matrix: all that the solvers know of the scatterers.

The unknowns are *charges* on points. For point scatterers, as here, those are the amplitudes.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fmmgas import _core
from fmmgas.problem.models.values import Parameter
from fmmgas.runtime.arrays import ROUNDING, Block, Complexes, Flags, Indices, Numbers, Reals
from fmmgas.runtime.forking import cached

if TYPE_CHECKING:
    from fmmgas.problem.finite.rings import Rings

# From a move of each point, and some charges: their equations' residuals there.
Residuals = Callable[[Reals, Block], Block]

# All solves round a finite scatterer's own answer alike, by about this much.
_OWN_ROUNDING = 8 * ROUNDING
_NO_ROWS = np.zeros((0, 3), dtype=np.intp)


class Truncation(NamedTuple):
    """A sample of what finite scatterers' orders leave out.

    It is the solution of `load`, less the charges `before`, plus those on moved points `after`.
    """

    load: Complexes
    before: Complexes
    after: list[tuple[Reals, Complexes]]
    """Pairs of a move of every point, and the charges there."""


class Readings(NamedTuple):
    """Some scatterers' amplitudes, as sums of the charges on `points` times `weights`."""

    points: Indices
    places: Indices
    """The place of each point's scatterer among those that were asked for."""
    weights: Reals


class Diagonal:
    """1/(F I0) = offsets + i. The offset is c + i loss: one number for all, or one for each.

    Offsets that come from another solve have `doubts`, which are the sizes of their errors.
    """

    doubts: Reals | None = None
    is_scalar = True
    """Whether it is one number for each point, and has no blocks that join several."""
    solve_share = 1.0
    """The share of tol that a solve may use up. The rest is left for the truncation of series."""
    faintest_drive = 1.0
    """The least share of a right-hand side that may drive a scatterer's own resonance in full."""

    def __init__(self, offsets: Parameter, doubts: Reals | None = None) -> None:
        self.doubts = doubts
        self.offsets, self.is_uniform = offsets, not isinstance(offsets, np.ndarray)
        self.has_loss = bool(offsets.imag if self.is_uniform else offsets.imag.any())

    def part(self, members: Indices) -> "Diagonal":
        if self.is_uniform:
            return self
        doubts = None if self.doubts is None else self.doubts[members]
        return Diagonal(self.offsets[members], doubts)

    def sampled(self, seed: int) -> Parameter:
        """Return the offsets, moved by one random sample of their doubts.

        No loss turns into gain, and a point that has none gets none.
        """
        if self.doubts is None:
            return self.offsets
        moves = self.doubts * np.random.default_rng(seed).choice([-1, 1], (2, len(self.doubts)))
        return self.offsets + moves[0] + 1j * moves[1].clip(-self.offsets.imag, self.offsets.imag)

    @property
    def native(self) -> _core.Diagonal:
        return _core.Diagonal(self.offsets, _NO_ROWS)

    @property
    def values(self) -> Parameter:
        return self.offsets + 1j

    def write(self, entries: Complexes) -> None:
        """Turn the matrix of h between distinct points into M/I0, in place."""
        np.fill_diagonal(entries, self.values)

    def equations(self, fields: Complexes, charges: Complexes) -> Complexes:
        """Turn the sum of h over the other points into M/I0 times the charges, and return it."""
        fields += self.values * charges
        return fields

    def weighted(self, fields: Complexes) -> Complexes:
        """Return an incident wave's values as the right-hand side of the equations."""
        return fields

    def block(self, members: Indices) -> tuple[Numbers | None, Complexes]:
        """Return `equations` of some whole scatterers' points, as a matrix for each argument.

        That for the fields is None if it is 1.
        """
        return None, np.diag(np.broadcast_to(self.part(members).values, len(members)))

    def owners(self, n: int) -> Indices:
        """Return the scatterer of each of the n points."""
        return np.arange(n)

    def groups(self) -> "list[tuple[Rings, Indices]]":
        """Return each order's rings, with a row of points for each. Offsets are 0 on those."""
        return []

    def readings(self, scatterers: Indices) -> Readings:
        """The scatterers must be ascending."""
        return Readings(scatterers, np.arange(len(scatterers)), np.ones(len(scatterers)))

    def stored(self) -> dict[str, Any]:
        """Return what a file keeps of the rings: arrays by path, and attributes as path@name."""
        return {}

    @property
    def growth(self) -> float:
        """The factor by which the next orders multiply the points; inf if there are none left."""
        return 1.0

    def whole_error(self, errors: Reals) -> Reals:
        """Return the errors of a solve, from those by which it differs from one of lower orders."""
        return self.slowness * errors + self.shared_error

    @property
    def shared_error(self) -> float:
        """The error that solves of any orders may have alike, so that no difference shows it."""
        return _OWN_ROUNDING * self.sharpness + self.left_out**2

    @property
    def sharpness(self) -> float:
        """By how much a scatterer's own resonance magnifies the rounding of its block."""
        return 0.0

    @property
    def slowness(self) -> float:
        """What all further degrees may add to a wave, over what the next few add."""
        return 1.0

    def truncations(self, charges: Block, residuals: Residuals) -> list[Truncation]:
        """Return a `Truncation` for each solve's charges, or none if nothing is truncated."""
        return []

    def unsampled(self, charges: Complexes, sample: Complexes) -> float:
        """Return the relative error that the far field of a truncation's `sample` may hide."""
        return 0.0

    @cached
    def left_out(self) -> float:
        """The strongest coupling of a degree that can resonate, and that no order reaches."""
        return 0.0

    def sharp_resonance(self) -> str:
        """Return, in words, a scatterer's resonance that magnifies rounding; or else ""."""
        return ""

    def absorbed(self, charges: Complexes) -> float:
        """Return the power that the scatterers absorb, in the unit of the mean of |A|²."""
        return float(np.sum(self.offsets.imag * np.abs(charges) ** 2)) if self.has_loss else 0.0

    def amplitudes(self, charges: Complexes) -> Complexes:
        """Return, for each scatterer, the factor of G in the wave that it sends out."""
        return charges

    def firsts(self, values: np.ndarray) -> np.ndarray:
        """Return, for each scatterer, the value on its first point."""
        return values

    def whole_scatterers(self, flags: Flags) -> Flags:
        """Return, for each point, whether any point of its scatterer is flagged."""
        return flags

    @cached
    def magnitudes(self) -> Parameter:
        """By scatterer: the wave on it, over I0 times its amplitude."""
        return abs(self.values)

    @cached
    def roundings(self) -> Parameter:
        """By point: the rounding in its equation, over that of its charge."""
        return self.magnitudes

    @property
    def strength(self) -> float:
        """The mean cross section of a point, over the largest that one can have."""
        shares = self.values.imag / self.magnitudes**2
        if self.is_uniform:
            return float(shares)
        return float(shares.sum() / len(shares)) if len(shares) else 1.0
