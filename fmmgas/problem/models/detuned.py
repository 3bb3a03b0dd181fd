"""A point whose detuning does not depend on k."""

from dataclasses import dataclass

from fmmgas.problem.models.base import Column, PointModel
from fmmgas.problem.models.values import Parameter, reals


@dataclass(frozen=True, eq=False, repr=False)
class Detuned(PointModel):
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
    name = "detuned"
    columns = (Column("detuning", "C", "a point's c at every k, in 1/F = I0 (c + i)"),)
    c: Parameter

    def __post_init__(self) -> None:
        self._keep(c=reals("the detuning c", self.c))

    @property
    def detuning(self) -> Parameter:
        """It is c, under the name that flags and files give it."""
        return self.c

    @staticmethod
    def inverse_amplitude(dim: int, k: complex, c: Parameter) -> tuple[Parameter, Parameter]:
        return c + 1j, 0
