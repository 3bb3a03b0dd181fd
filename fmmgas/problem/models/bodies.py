"""Disks and spheres, with all their partial waves."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.models.base import Column, OneModel
from fmmgas.problem.models.values import Parameter, complexes, first_faulty, positives

# A density that was computed as index² may differ from ours by this share.
_SQUARE_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False, repr=False)
class Body(OneModel):
    columns: ClassVar[tuple[Column, ...]] = (
        Column("radius", "R", "of a disk or a sphere", is_length=True),
    )
    radius: Parameter

    def __post_init__(self) -> None:
        self._keep(radius=positives("radius", self.radius))


class Dirichlet(Body):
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
    name = "dirichlet"


class Neumann(Body):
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
    name = "neumann"


@dataclass(frozen=True, eq=False, repr=False)
class Penetrable(Body):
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
    name = "penetrable"
    columns = (
        *Body.columns,
        Column("index", "N", "its refractive index, as in 1.5+0.01j", is_complex=True),
        Column(
            "density",
            "D",
            "its density, over that outside (default: 1)",
            is_complex=True,
            is_optional=True,
        ),
    )
    index: Parameter
    density: Parameter = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        index = complexes("index", self.index, "1.5+0.01j")
        if (gain := first_faulty(index, index.imag < 0)) is not None:
            raise ValueError(
                f"an index of {gain} is gain, which is not supported. With our exp(-iωt), loss is "
                "Im index > 0"
            )
        is_faulty = (index.real < 0) | (abs(index) < 1 / checks.LARGEST)
        if (wrong := first_faulty(index, is_faulty)) is not None:
            raise ValueError(f"index must not be 0, nor have a negative real part, but is {wrong}")
        self._keep(index=index, density=_passive(self.density, index))


def _passive(density: Parameter, index: Parameter) -> Parameter:
    """Return the density, real if it has no imaginary part. Refuse one that gives gain."""
    if not checks.is_complex(density):
        return positives("density", density)
    density = complexes("density", density, "-6.2+0.7j")
    if not np.any(density.imag):
        return positives("density", density.real)
    if (wrong := first_faulty(density, (density.imag == 0) & (density.real <= 0))) is not None:
        raise ValueError(f"a real density must be positive, not {wrong}")
    if np.ndim(index) and np.ndim(density) and len(index) != len(density):
        raise ValueError(f"there are {len(index)} values of index, and {len(density)} of density")
    stiffness = index**2 / density
    gain = (density.imag < 0) | (stiffness.imag < -_SQUARE_ROUNDING * abs(stiffness))
    if (wrong := first_faulty(density + 0 * index, gain)) is not None:
        raise ValueError(
            f"a density of {wrong} is gain, which is not supported: Im density and "
            "Im(index²/density) must be 0 or more. For a metal, give index² to all its digits"
        )
    return density
