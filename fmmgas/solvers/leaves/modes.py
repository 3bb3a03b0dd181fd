"""The cosine modes of the flux through a wall. In this folder a leaf's side is π, and g = -G.

Mode m is c_m(y) ∝ cos(my), of unit norm, and decays from the wall at the rate κ = √(m² - k²). It
is *low* if it still reaches the opposite wall, and else *high*. A flux is held by its coefficients
over √κ for high modes, and over a like scale for low ones, so that its squared norm is its energy.
"""

import math

import numpy as np
from scipy import special

from fmmgas.runtime.arrays import Reals

# c_m(0), for m > 0.
END_VALUE = math.sqrt(2 / math.pi)
# A sum over m gives way to an integral over this many modes, and in so many widths of an erfc
# that neither part's error shows in a double.
_HANDOVER, _WIDTHS = 60, 12
# The integral ends where the 1/m³ of its terms has left nothing.
_OCTAVES = 48
# Between two decays this near, there is no function that they do not span.
_STEP = 1.3
# The squares of the decays under the ladder's first, over the square of that.
_SLOWEST_SQUARES = 0, 0.15, 0.35, 0.6


class Modes:
    """The modes of a wall at the wavenumber k. What is under exp(-folds) counts as nothing."""

    def __init__(self, k: float, folds: float) -> None:
        self.k, self.folds = k, folds
        self.low = int(math.hypot(k, folds / math.pi)) + 1
        self.low_numbers = m = np.arange(self.low, dtype=float)
        self.low_scales = (m**2 + k**2 + 1) ** 0.25
        self.low_ends = END_VALUE * np.where(m, 1, math.sqrt(0.5))

    def rates(self, m: Reals) -> Reals:
        return np.sqrt((m - self.k) * (m + self.k))

    def summation(self, smooth_from: float = 0) -> tuple[Reals, Reals, Reals]:
        """Return nodes m, signs (-1)^m and weights, for a sum over all high modes.

        On each parity, the terms must be a smooth function of m past `smooth_from`.
        """
        start = math.ceil(max(smooth_from, self.low))
        whole = np.arange(self.low, start + _HANDOVER, dtype=float)
        breaks = np.linspace(start, start + _HANDOVER, 5)
        breaks = np.append(breaks, breaks[-1] * 2.0 ** np.arange(1, _OCTAVES))
        t, weights = np.polynomial.legendre.leggauss(20)
        halves = np.diff(breaks)[:, None] / 2
        between = (breaks[:-1, None] + halves * (1 + t)).ravel()
        weights = (halves * weights).ravel()
        weights *= special.erfc(_WIDTHS * (0.5 - (between - start) / _HANDOVER)) / 4
        summed = special.erfc(_WIDTHS * ((whole - start) / _HANDOVER - 0.5)) / 2
        signs = np.concatenate([1 - 2 * (whole % 2), np.repeat([1.0, -1.0], len(between))])
        return np.concatenate([whole, between, between]), signs, np.r_[summed, weights, weights]


class EndFunctions:
    """Functions of the high modes that belong to the end y = 0. Times (-1)^m, to the other.

    The *fluxes* are exp(-decay y), for a ladder of decays. They mend the kink that cosines alone
    would give a smooth flux. The *probes* factor the Green function between two walls that meet,
    c_m(0) c_n(0) / (m² + n² - k²). There is one for each low n, and the rest expand it for high n,
    in Takenaka and Malmquist's rational functions.
    """

    def __init__(self, modes: Modes, clearance: float) -> None:
        """No point is nearer to a corner than `clearance`."""
        self._modes = modes
        slowest, fastest = modes.folds / math.pi, modes.folds / clearance
        # The slow fluxes stand for the waves that travel, which come from any distance.
        ladder = _STEP ** (2 * _steps(_STEP * max(modes.k / slowest, 1)))
        slow = np.append(_SLOWEST_SQUARES, ladder)
        # A source at any angle around the end is a mix of decays that are turned by 45 degrees.
        # With real ones, a source across the wall's line would need large weights.
        fast = slowest * np.repeat(_STEP ** _steps(math.sqrt(2) * fastest / slowest), 2)
        self._squares = np.append(slowest**2 * slow - modes.k**2, 1j * fast**2)
        # The fast ones come in pairs: the real part, and the imaginary one.
        self._parts = np.append(np.ones(len(slow)), np.tile([1, 1j], len(fast) // 2))
        self.rates = np.append(0 * slow, (fast - slowest) / math.sqrt(2))
        """A source at the distance r from the end drives each flux by exp(-rate r) at most."""
        self._poles = self._greedy_poles(fastest)

    def fluxes(self, m: Reals) -> Reals:
        # That of a wave whose size is 1/4, as a unit charge's is at about a wavelength.
        slopes = self._parts * (np.abs(self._squares) + 2 * self._modes.k**2 + 1) / 4
        series = (slopes / (m[:, None] ** 2 + self._squares)).real
        return np.asarray(END_VALUE * series / np.sqrt(self._modes.rates(m))[:, None])

    def probes(self, m: Reals) -> Reals:
        modes = self._modes
        rates, x = modes.rates(m), m**2 - modes.k**2 / 2
        rows = np.empty((modes.low + len(self._poles), len(m)))
        rows[: modes.low] = (modes.low_scales * modes.low_ends)[:, None]
        rows[: modes.low] /= rates**2 + modes.low_numbers[:, None] ** 2
        product = np.ones(len(m))
        for row, pole in zip(rows[modes.low :], self._poles, strict=True):
            product /= x + pole
            row[:] = math.sqrt(2 * pole) * product
            product *= x - pole
        return np.asarray((rows * (END_VALUE * np.sqrt(rates))).T)

    def _greedy_poles(self, fastest: float) -> list[float]:
        """Return the poles for 1/(x + y). It errs by the fraction B(x) B(y), B being `left`."""
        modes = self._modes
        m = np.geomspace(modes.low, modes.low + fastest * math.exp(modes.folds / 4), 2000)
        x = m**2 - modes.k**2 / 2
        # Past the rate of the point nearest to a corner, a flux's modes fall as 1/m².
        left, poles = np.minimum(1, (modes.low + fastest / modes.folds) ** 2 / m**2), []
        while left.max() > math.exp(-modes.folds / 2):
            poles.append(float(x[left.argmax()]))
            left *= np.abs(x - poles[-1]) / (x + poles[-1])
        return poles


def _steps(top: float) -> Reals:
    """Return the exponents of the ladder's step, up to the first power that reaches `top`."""
    return np.arange(math.log(top, _STEP) + 1)
