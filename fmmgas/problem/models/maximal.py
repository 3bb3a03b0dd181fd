"""The paper's model."""

from dataclasses import dataclass

from fmmgas.problem.models.base import PointModel
from fmmgas.problem.models.values import Parameter


@dataclass(frozen=True, eq=False, repr=False)
class Maximal(PointModel):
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
    name = "maximal"

    @staticmethod
    def inverse_amplitude(dim: int, k: complex) -> tuple[Parameter, Parameter]:
        return 1j, 0
