"""The s-wave of a hard disk or sphere."""

import functools
from dataclasses import dataclass

import numpy as np

from fmmgas.problem.models.base import Column, PointModel
from fmmgas.problem.models.values import Parameter, positives

# Past this k alpha, the rounding of that product can show in a hard sphere's c. It is magnified by
# about k alpha times c, and arrays take the slow way only where that passes the second number.
_WIDE, _MAGNIFIED = 1.5, 100


@dataclass(frozen=True, eq=False, repr=False)
class HardSphere(PointModel):
    """A point that scatters the s-wave of a hard disk or sphere.

    Parameters
    ----------
    alpha : float or array_like
        The radius, for all scatterers or for each.

    See Also
    --------
    Dirichlet : The hard disk or sphere itself, with all its partial waves.

    Examples
    --------
    For a long wave in 3D, the cross section tends to 4πα².

    >>> import numpy as np
    >>> import fmmgas as fg
    >>> alone = fg.solve(fg.Gas([[0, 0, 1]]), 1e-3, fg.HardSphere(1), fg.PlaneWave([1, 0, 0]))
    >>> round(alone.cross_section / np.pi, 4)
    4.0
    """

    __module__ = "fmmgas"
    name = "hard-sphere"
    columns = (Column("alpha", "A", "a point's scattering length", is_length=True),)
    alpha: Parameter

    def __post_init__(self) -> None:
        self._keep(alpha=positives("alpha", self.alpha))

    @staticmethod
    def inverse_amplitude(dim: int, k: complex, alpha: Parameter) -> tuple[Parameter, Parameter]:
        from scipy import special

        # The spherical waves are those of order 1/2. The derivative follows from their Wronskian.
        regular, shrink = special.jve(dim / 2 - 1, z := k * alpha), np.exp(-np.abs(z.imag))
        value = 1j * special.hankel1(dim / 2 - 1, z) * shrink / regular
        return value, -2 / (np.pi * k) * (shrink / regular) ** 2

    @classmethod
    def real_detuning(cls, dim: int, k: float, alpha: Parameter) -> Parameter:
        check_sphere(z := k * alpha)
        if not np.ndim(z) and z > _WIDE:
            return _wide_sphere(dim, k, alpha)
        if dim == 3:
            detuning = 1 / np.tan(z)
        else:
            from scipy.special import hankel1

            wave = hankel1(0, z)
            detuning = -wave.imag / wave.real
        if np.ndim(z):
            for i in np.flatnonzero((z > _WIDE) & (z * np.hypot(detuning, 1) > _MAGNIFIED)):
                detuning[i] = _wide_sphere(dim, k, float(alpha[i]))
        return detuning

    @staticmethod
    def log_regulator(dim: int, k: complex, alpha: Parameter) -> Parameter:
        from scipy import special

        return np.log(special.jve(dim / 2 - 1, z := k * alpha)) + np.abs(z.imag)

    @staticmethod
    def hard_radius(alpha: Parameter) -> Parameter:
        return alpha


def check_sphere(z: Parameter) -> None:
    """Raise ValueError if a hard sphere's `z` = k alpha is too large for its phase shift."""
    if np.any(z > 1e6):
        raise ValueError(
            f"k alpha = {np.max(z):.3g} is over 1e6, where the phase shift hangs on the last "
            "digits of both: check their units"
        )


@functools.lru_cache(maxsize=4096)
def _wide_sphere(dim: int, k: float, alpha: float) -> float:
    """Return c, found in 160 bits. Near a zero of F, rounding k alpha would take every digit."""
    import mpmath

    # The global precision is the user's.
    wide = mpmath.MPContext()
    wide.prec = 160
    z = wide.mpf(k) * alpha
    return float(wide.cot(z) if dim == 3 else -wide.bessely(0, z) / wide.besselj(0, z))
