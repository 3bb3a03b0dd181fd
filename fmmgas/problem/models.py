"""What a scatterer is. Each parameter is one number for all, or an array with one for each."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fmmgas.problem import checks
from fmmgas.runtime.errors import warn

Parameter = Any

# A density that was computed as index² may differ from ours by this share.
_SQUARE_ROUNDING = 1e-14


class _Model:
    """Compares and prints arrays too."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        shown = (
            f"{name}=<{len(x)} values>" if np.ndim(x) else f"{name}={x!r}"
            for name, x in vars(self).items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def _key(self) -> tuple[object, ...]:
        return tuple(x.tobytes() if np.ndim(x) else x for x in vars(self).values())

    def _keep(self, **values: object) -> None:
        vars(self).update(values)


@dataclass(frozen=True, eq=False, repr=False)
class Maximal(_Model):
    """A point with the largest cross section that a point can have, at every k.

    This is the paper's model, and the default. Its cross section is 4/k in 2D, and 4π/k² in 3D.

    Examples
    --------
    >>> import fmmgas as fg
    >>> alone = fg.solve(fg.Gas([[0, 0]]), 2.0, fg.Maximal(), fg.PlaneWave([1, 0]))
    >>> round(alone.cross_section, 6)
    2.0
    """

    __module__ = "fmmgas"


@dataclass(frozen=True, eq=False, repr=False)
class _Sphere(_Model):
    alpha: Parameter

    def __post_init__(self) -> None:
        self._keep(alpha=_positive("alpha", self.alpha))


class HardSphere(_Sphere):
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


class SoftSphere(_Sphere):
    """A point with a contact potential.

    Parameters
    ----------
    alpha : float or array_like
        The scattering length, for all scatterers or for each.

    Examples
    --------
    In 3D the cross section is 4πα²/(1 + k²α²).

    >>> import numpy as np
    >>> import fmmgas as fg
    >>> alone = fg.solve(fg.Gas([[0, 0, 1]]), 1.0, fg.SoftSphere(1), fg.PlaneWave([1, 0, 0]))
    >>> round(alone.cross_section / np.pi, 6)
    2.0
    """

    __module__ = "fmmgas"


@dataclass(frozen=True, eq=False, repr=False)
class Resonant(_Model):
    """A point with a single resonance.

    Parameters
    ----------
    pole : complex or array_like
        The resonance's complex wavenumber, for all scatterers or for each. A causal one has a
        negative imaginary part, whose size is the half width.

    Examples
    --------
    A half width off the resonance, the cross section is half of the largest one, 4/k.

    >>> import fmmgas as fg
    >>> alone = fg.solve(fg.Gas([[0, 0]]), 2.0, fg.Resonant(1.9 - 0.1j), fg.PlaneWave([1, 0]))
    >>> round(alone.cross_section, 6)
    1.0
    """

    __module__ = "fmmgas"
    pole: Parameter

    def __post_init__(self) -> None:
        pole = _complex("pole", self.pole, "2-0.1j")
        if (real := _first(pole, pole.imag == 0)) is not None:
            raise ValueError(f"pole needs an imaginary part, as in 2-0.1j, but is {real}")
        if (early := _first(pole, pole.imag > 0)) is not None:
            warn(f"the pole {early} is acausal: a causal one has Im pole < 0")
        self._keep(pole=pole)


@dataclass(frozen=True, eq=False, repr=False)
class Detuned(_Model):
    """A point with the same detuning c at every k, so that 1/F = I0 (c + i).

    Its cross section is that of `Maximal` over 1 + c².

    Parameters
    ----------
    c : float or array_like
        The detuning, for all scatterers or for each.

    Examples
    --------
    >>> import fmmgas as fg
    >>> alone = fg.solve(fg.Gas([[0, 0]]), 2.0, fg.Detuned(3), fg.PlaneWave([1, 0]))
    >>> round(alone.cross_section, 6)
    0.2
    """

    __module__ = "fmmgas"
    c: Parameter

    def __post_init__(self) -> None:
        self._keep(c=_reals("the detuning c", self.c))

    @property
    def detuning(self) -> Parameter:
        """It is c, under the name that flags and files give it."""
        return self.c


PointModel = Maximal | HardSphere | SoftSphere | Resonant | Detuned


@dataclass(frozen=True, eq=False, repr=False)
class Lossy(_Model):
    """A point that absorbs as well as scatters.

    Parameters
    ----------
    model : Maximal, HardSphere, SoftSphere or Resonant
        The point as it would be without loss.
    loss : float or array_like
        The power that it absorbs, over the power that it scatters.

    Examples
    --------
    >>> import fmmgas as fg
    >>> model = fg.Lossy(fg.Maximal(), 0.25)
    >>> alone = fg.solve(fg.Gas([[0, 0]]), 2.0, model, fg.PlaneWave([1, 0]))
    >>> round(alone.absorption_cross_section / alone.cross_section, 6)
    0.25
    """

    __module__ = "fmmgas"
    model: PointModel
    loss: Parameter

    def __post_init__(self) -> None:
        if not isinstance(self.model, PointModel):
            raise ValueError(
                f"Lossy takes one lossless point model, such as Maximal(), not {self.model!r:.60}. "
                "A disk or a sphere absorbs as Penetrable, with Im index > 0"
            )
        loss = _reals("loss", self.loss)
        if (gain := _first(loss, loss < 0)) is not None:
            raise ValueError(
                f"a loss of {gain} is gain, which is not supported: it must be 0 or more"
            )
        self._keep(loss=loss)


@dataclass(frozen=True, eq=False, repr=False)
class TwoLevel(_Model):
    """An atom that the particle can excite, which slows the particle to k' = √(k² - gap).

    At most one atom is excited at a time. In each of its two levels an atom scatters as `Maximal`.

    Parameters
    ----------
    gap : float
        The energy of the excitation, in the unit of k². It is the same for all atoms.
    coupling : float or array_like
        The strength of the transition, which has no unit, for all atoms or for each. An atom
        alone is most likely to be excited at a coupling of 1, and never is at 0.

    Examples
    --------
    >>> import fmmgas as fg
    >>> solution = fg.solve(fg.Gas.random(20, seed=1), 2.0, fg.TwoLevel(gap=2.5, coupling=0.6))
    >>> print(f"{solution.excitation_probabilities.sum():.6f}")
    0.792147
    """

    __module__ = "fmmgas"
    gap: float
    coupling: Parameter

    def __post_init__(self) -> None:
        if _is_many(self.gap):
            raise ValueError("gap must be one number, which all the atoms share")
        self._keep(gap=checks.positive("gap", self.gap), coupling=_reals("coupling", self.coupling))
        if (wrong := _first(self.coupling, self.coupling < 0)) is not None:
            raise ValueError(f"coupling must be 0 or more, not {wrong}")


@dataclass(frozen=True, eq=False, repr=False)
class _Body(_Model):
    radius: Parameter

    def __post_init__(self) -> None:
        self._keep(radius=_positive("radius", self.radius))


class Dirichlet(_Body):
    """A disk or a sphere on which the wave ψ vanishes.

    Parameters
    ----------
    radius : float or array_like
        For all scatterers or for each. `Gas.random` knows no radius, so give it exclusions that
        keep the scatterers off each other and off the source.

    Examples
    --------
    >>> import fmmgas as fg
    >>> gas = fg.Gas.random(10, seed=1, pair_exclusion=0.7, source_exclusion=0.4)
    >>> print(fg.solve(gas, 2.0, fg.Dirichlet(0.2)).directionality.round(4))
    [-0.1941 -0.0026]
    """

    __module__ = "fmmgas"


class Neumann(_Body):
    """A disk or a sphere on which the wave's normal derivative vanishes.

    Parameters
    ----------
    radius : float or array_like
        For all scatterers or for each.

    Examples
    --------
    For a long wave in 3D, the cross section tends to (7π/9) k⁴a⁶, where a is the radius.

    >>> import numpy as np
    >>> import fmmgas as fg
    >>> alone = fg.solve(fg.Gas([[0, 0, 1]]), 0.01, fg.Neumann(1), fg.PlaneWave([1, 0, 0]))
    >>> round(alone.cross_section / (7 * np.pi / 9 * 0.01**4), 3)
    1.0
    """

    __module__ = "fmmgas"


@dataclass(frozen=True, eq=False, repr=False)
class Penetrable(_Body):
    """A disk or a sphere that the wave enters, such as a dielectric rod.

    The wave ψ is continuous across its surface, and so is ∂ψ/∂n over the density.

    Parameters
    ----------
    radius : float or array_like
    index : complex or array_like
        The wavenumber inside, over k. A positive imaginary part is loss.
    density : complex or array_like, optional
        The density inside, over that outside. A complex one must not give gain, so it needs
        Im density > 0 and Im(index²/density) ≥ 0.

    Examples
    --------
    >>> import fmmgas as fg
    >>> gas = fg.Gas.random(10, seed=1, pair_exclusion=0.7, source_exclusion=0.4)
    >>> rods = fg.solve(gas, 2.0, fg.Penetrable(radius=0.3, index=1.5 + 0.01j))
    >>> print(f"{rods.absorbed_share:.4f}")
    0.0246
    """

    __module__ = "fmmgas"
    index: Parameter
    density: Parameter = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        index = _complex("index", self.index, "1.5+0.01j")
        if (gain := _first(index, index.imag < 0)) is not None:
            raise ValueError(
                f"an index of {gain} is gain, which is not supported. With our exp(-iωt), loss is "
                "Im index > 0"
            )
        if (
            wrong := _first(index, (index.real < 0) | (abs(index) < 1 / checks.LARGEST))
        ) is not None:
            raise ValueError(f"index must not be 0, nor have a negative real part, but is {wrong}")
        self._keep(index=index, density=_passive(self.density, index))


OneModel = PointModel | Lossy | TwoLevel | Dirichlet | Neumann | Penetrable
Model = OneModel | Sequence[OneModel]

# As flags and stored files name them. A stored kind is a place in this list.
MODELS: dict[str, Any] = {
    "maximal": Maximal,
    "hard-sphere": HardSphere,
    "soft-sphere": SoftSphere,
    "resonant": Resonant,
    "dirichlet": Dirichlet,
    "neumann": Neumann,
    "penetrable": Penetrable,
    "two-level": TwoLevel,
    "detuned": Detuned,
}
PARAMETERS: dict[str, tuple[str, ...]] = {
    "maximal": (),
    "hard-sphere": ("alpha",),
    "soft-sphere": ("alpha",),
    "resonant": ("pole",),
    "dirichlet": ("radius",),
    "neumann": ("radius",),
    "penetrable": ("radius", "index", "density"),
    "two-level": ("gap", "coupling"),
    "detuned": ("detuning",),
}


def _is_many(value: object) -> bool:
    return (
        hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    )


def _array(name: str, values: Parameter, checked: Any = checks.real_array) -> Parameter:
    array = checked(name, values)
    if array.ndim != 1:
        raise ValueError(
            f"{name} must be a number, or one for each scatterer, not of the shape {array.shape}"
        )
    array.flags.writeable = False
    return array


def _reals(name: str, value: Parameter) -> Parameter:
    return _array(name, value) if _is_many(value) else checks.real(name, value)


def _positive(name: str, value: Parameter) -> Parameter:
    if not _is_many(value):
        return checks.positive(name, value)
    array = _array(name, value)
    if (wrong := _first(array, array < 1 / checks.LARGEST)) is not None:
        raise ValueError(f"{name} must be positive, not {wrong}")
    return array


def _complex(name: str, value: Parameter, example: str) -> Parameter:
    if _is_many(value):
        return _array(name, value, checks.complex_array)
    if isinstance(value, np.ndarray):
        value = value.item()
    if not isinstance(value, numbers.Complex):
        raise ValueError(f"{name} must be a complex number, such as {example}, not {value!r}")
    return complex(checks.real(name, value.real), checks.real(name, value.imag))


def _is_complex(value: Parameter) -> bool:
    try:
        return bool(np.iscomplexobj(value))
    except ValueError:
        return False


def _passive(density: Parameter, index: Parameter) -> Parameter:
    """The density, which stays real if it has no imaginary part."""
    if not _is_complex(density):
        return _positive("density", density)
    density = _complex("density", density, "-6.2+0.7j")
    if not np.any(density.imag):
        return _positive("density", density.real)
    if (wrong := _first(density, (density.imag == 0) & (density.real <= 0))) is not None:
        raise ValueError(f"a real density must be positive, not {wrong}")
    if np.ndim(index) and np.ndim(density) and len(index) != len(density):
        raise ValueError(f"there are {len(index)} values of index, and {len(density)} of density")
    stiffness = index**2 / density
    gain = (density.imag < 0) | (stiffness.imag < -_SQUARE_ROUNDING * abs(stiffness))
    if (wrong := _first(density + 0 * index, gain)) is not None:
        raise ValueError(
            f"a density of {wrong} is gain, which is not supported: Im density and "
            "Im(index²/density) must be 0 or more. For a metal, give index² to all its digits"
        )
    return density


def _first(values: Parameter, faulty: Parameter) -> str | None:
    """The first faulty value, in words."""
    if not np.any(faulty):
        return None
    if not np.ndim(values):
        return str(values)
    place = int(np.argmax(faulty))
    return f"{values[place]} (scatterer {place}, counted from 0)"
