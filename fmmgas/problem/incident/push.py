"""A load on one scatterer alone. Its amplitudes are a column of the inverse of M/I0."""

from dataclasses import dataclass

import numpy as np

from fmmgas.problem.incident.protocol import Incidence, Record, Source


@dataclass(frozen=True)
class Push(Source):
    """A load on one of the job's watched scatterers, for the package's own use."""

    scatterer: int

    def _incidence(self, dim: int) -> Incidence:
        return Incidence(np.zeros((0, dim)), np.zeros(0, dtype=complex), (), pushed=self.scatterer)

    def _record(self, dim: int) -> Record:
        return {"push": self.scatterer}
