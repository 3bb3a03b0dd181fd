"""A point's inverse amplitude, 1/F = I0 (c + i + i loss). The real c is its *detuning*."""

import functools
import math

import numpy as np

from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models import Parameter

# Past this k alpha, the rounding of that product can show in a hard sphere's c. It is magnified by
# about k alpha times c, and arrays take the slow way only where that passes the second number.
_WIDE, _MAGNIFIED = 1.5, 100


def offsets(mixture: Mixture, dim: int, k: float) -> Parameter:
    """c + i loss: one number, or an array in which finite scatterers have 0."""
    if mixture.name != "mixed":
        return _offset(mixture.name, mixture.columns, dim, k)
    found = np.zeros(len(mixture.columns["kind"]), dtype=complex)
    for name, members, columns in mixture.by_kind():
        found[members] = _offset(name, columns, dim, k)
    return found


def _offset(name: str, columns: dict[str, Parameter], dim: int, k: float) -> Parameter:
    detuning: Parameter = 0.0
    if name == "detuned":
        detuning = columns["detuning"]
    elif name == "resonant":
        detuning = -(k - columns["pole"].real) / columns["pole"].imag
    elif name == "soft-sphere":
        z = k * columns["alpha"]
        detuning = 1 / z if dim == 3 else -2 / math.pi * np.log(z)
    elif name == "hard-sphere":
        detuning = _hard_sphere(dim, k, columns["alpha"])
    offset = detuning + 1j * columns.get("loss", 0.0)
    # A small gas of the paper's model has no time to lose.
    if len(columns) > 1 and not np.all(np.abs(offset) < 1e30):
        raise ValueError(f"a {name} scatterer hardly scatters at k = {k:g}: |F| I0 is under 1e-30")
    return offset


def check_sphere(z: Parameter) -> None:
    """`z` is a hard sphere's k alpha."""
    if np.any(z > 1e6):
        raise ValueError(
            f"k alpha = {np.max(z):.3g} is over 1e6, where the phase shift hangs on the last "
            "digits of both: check their units"
        )


def _hard_sphere(dim: int, k: float, alpha: Parameter) -> Parameter:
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


@functools.lru_cache(maxsize=4096)
def _wide_sphere(dim: int, k: float, alpha: float) -> float:
    """In 160 bits. Near a zero of F, the rounding of k alpha alone would take every digit."""
    import mpmath

    # The global precision is the user's.
    wide = mpmath.MPContext()
    wide.prec = 160
    z = wide.mpf(k) * alpha
    return float(wide.cot(z) if dim == 3 else -wide.bessely(0, z) / wide.besselj(0, z))
