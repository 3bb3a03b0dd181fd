"""Scatterer models. All are lossless, so each is one real number: 1/F = I0 (c + i)."""

import functools
import math
import numbers
from dataclasses import dataclass

from fmmgas.problem import checks
from fmmgas.problem.diagonal import Diagonal
from fmmgas.runtime.errors import warn


@dataclass(frozen=True)
class Maximal:
    """The largest cross section that a point can have, at every k: the paper's model."""

    __module__ = "fmmgas"

    def _detuning(self, dim: int, k: float) -> float:
        return 0.0


@dataclass(frozen=True)
class _Sphere:
    alpha: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", checks.positive("alpha", self.alpha))


class HardSphere(_Sphere):
    """The s-wave of a hard sphere of radius `alpha`."""

    __module__ = "fmmgas"

    def _detuning(self, dim: int, k: float) -> float:
        z = k * self.alpha
        if z > 1e6:
            raise ValueError(
                f"k alpha = {z:.3g} is over 1e6, where the phase shift hangs on the last digits "
                "of both: check their units"
            )
        if z > 1.5:
            return _wide_sphere_detuning(dim, k, self.alpha)
        if dim == 3:
            return 1 / math.tan(z)
        from scipy.special import hankel1

        wave = complex(hankel1(0, z))
        return -wave.imag / wave.real


@functools.lru_cache(maxsize=4096)
def _wide_sphere_detuning(dim: int, k: float, alpha: float) -> float:
    """In 160 bits. Near a zero of F, the rounding of k alpha alone would take every digit."""
    import mpmath

    # The global precision is the user's.
    wide = mpmath.MPContext()
    wide.prec = 160
    z = wide.mpf(k) * alpha
    return float(wide.cot(z) if dim == 3 else -wide.bessely(0, z) / wide.besselj(0, z))


class SoftSphere(_Sphere):
    """A contact potential of scattering length `alpha`."""

    __module__ = "fmmgas"

    def _detuning(self, dim: int, k: float) -> float:
        z = k * self.alpha
        return 1 / z if dim == 3 else -2 / math.pi * math.log(z)


@dataclass(frozen=True)
class Resonant:
    """A single resonance, at the complex wavenumber `pole`. A causal one has Im pole < 0."""

    __module__ = "fmmgas"
    pole: complex

    def __post_init__(self) -> None:
        if not isinstance(self.pole, numbers.Complex):
            raise ValueError(f"pole must be a complex number, such as 2-0.1j, not {self.pole!r}")
        pole = complex(checks.real("pole", self.pole.real), checks.real("pole", self.pole.imag))
        if pole.imag == 0:
            raise ValueError(f"pole needs an imaginary part, as in 2-0.1j, but is {pole}")
        if pole.imag > 0:
            warn(f"the pole {pole} is acausal: a causal one has Im pole < 0")
        object.__setattr__(self, "pole", pole)

    def _detuning(self, dim: int, k: float) -> float:
        return -(k - self.pole.real) / self.pole.imag


Model = Maximal | HardSphere | SoftSphere | Resonant

MODELS: dict[str, type[Model]] = {
    "maximal": Maximal,
    "hard-sphere": HardSphere,
    "soft-sphere": SoftSphere,
    "resonant": Resonant,
}


# As flags and stored files name them.
PARAMETERS: dict[str, tuple[str, ...]] = {
    "maximal": (),
    "hard-sphere": ("alpha",),
    "soft-sphere": ("alpha",),
    "resonant": ("pole",),
}


def model_parameters(model: Model) -> dict[str, complex]:
    return {name: getattr(model, name) for name in PARAMETERS[model_name(model)]}


def model_name(model: Model) -> str:
    return next(name for name, kind in MODELS.items() if isinstance(model, kind))


def diagonal(model: Model, dim: int, k: float) -> Diagonal:
    if not isinstance(model, Model):
        raise ValueError(
            f"model must be Maximal(), HardSphere(alpha), SoftSphere(alpha) or Resonant(pole), "
            f"not {model!r}"
        )
    value = model._detuning(dim, k)
    if not abs(value) < 1e30:
        raise ValueError(f"{model} hardly scatters at k = {k:g}: |F| I0 is under 1e-30")
    return Diagonal(value)
