"""A contact potential."""

from dataclasses import dataclass

import numpy as np

from fmmgas.problem.models.base import Column, PointModel
from fmmgas.problem.models.values import Parameter, positives


@dataclass(frozen=True, eq=False, repr=False)
class SoftSphere(PointModel):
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
    name = "soft-sphere"
    columns = (Column("alpha", "A", "a point's scattering length", is_length=True),)
    alpha: Parameter

    def __post_init__(self) -> None:
        self._keep(alpha=positives("alpha", self.alpha))

    @staticmethod
    def inverse_amplitude(dim: int, k: complex, alpha: Parameter) -> tuple[Parameter, Parameter]:
        z = k * alpha
        if dim == 3:
            return 1j + 1 / z, -1 / (k * z)
        return 1j - 2 / np.pi * np.log(z), -2 / (np.pi * k)
