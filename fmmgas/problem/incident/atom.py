"""An atom that has been excited, as the source of the slow wave."""

from dataclasses import dataclass

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.incident.protocol import Incidence, Record, Source


@dataclass(frozen=True)
class ExcitedAtom(Source):
    position: tuple[float, ...]
    amplitude: complex
    free_flux: float
    """The flux of the source which excited it, in this wave's unit."""
    doubt: float
    """The relative error of the amplitude's square, over that flux."""

    def _incidence(self, dim: int) -> Incidence:
        place = checks.in_space("the atom's position", self.position, dim)[None]
        reference = self.free_flux, self.doubt
        return Incidence(place, np.array([self.amplitude]), regular=(), reference=reference)

    def _record(self, dim: int) -> Record:
        amplitude = [self.amplitude.real, self.amplitude.imag]
        reference = {"free_flux": self.free_flux, "doubt": self.doubt}
        return {"atom": list(self.position), "amplitude": amplitude, **reference}
