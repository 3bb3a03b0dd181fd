"""The diagonal of the Foldy-Lax matrix: all that the solvers know of the scatterers."""

import math
from typing import NamedTuple

from fmmgas.runtime.arrays import Complexes


class Diagonal(NamedTuple):
    """1/(F I0) = c + i, the same for every scatterer."""

    detuning: float
    """c, which is minus the cotangent of the phase shift."""

    @property
    def value(self) -> complex:
        return complex(self.detuning, 1)

    @property
    def magnitude(self) -> float:
        """The wave on a scatterer, over I0 times its amplitude."""
        return math.hypot(self.detuning, 1)

    def times(self, amplitudes: Complexes) -> Complexes:
        return self.value * amplitudes
