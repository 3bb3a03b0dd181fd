"""A point with a single resonance."""

from dataclasses import dataclass

from fmmgas.problem.models.base import Column, PointModel
from fmmgas.problem.models.values import Parameter, complexes, first_faulty
from fmmgas.runtime.errors import warn


@dataclass(frozen=True, eq=False, repr=False)
class Resonant(PointModel):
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
    name = "resonant"
    columns = (Column("pole", "P", "a resonance's pole, as in 2-0.1j", is_complex=True),)
    pole: Parameter

    def __post_init__(self) -> None:
        pole = complexes("pole", self.pole, "2-0.1j")
        if (real := first_faulty(pole, pole.imag == 0)) is not None:
            raise ValueError(f"pole needs an imaginary part, as in 2-0.1j, but is {real}")
        if (early := first_faulty(pole, pole.imag > 0)) is not None:
            warn(f"the pole {early} is acausal: a causal one has Im pole < 0")
        self._keep(pole=pole)

    @staticmethod
    def inverse_amplitude(dim: int, k: complex, pole: Parameter) -> tuple[Parameter, Parameter]:
        return (pole - k) / pole.imag, -1 / pole.imag
