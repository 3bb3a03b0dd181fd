"""What all the solves of one store have in common."""

import dataclasses
from typing import Any

from fmmgas.problem.exclusion import exclusions
from fmmgas.problem.gas import Gas
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models import Model
from fmmgas.problem.sources import PlaneWave, Source

# The shape of a scan, whose gases are the user's own.
OWN = "own"


@dataclasses.dataclass(frozen=True)
class Settings:
    dim: int
    model: Model
    source: Source
    method: str
    engine: str
    tol: float
    correlation: bool
    far_field: bool = False
    shape: str = OWN
    aspect: float = 1.0
    pair_exclusion: float = 0.0
    source_exclusion: float = 0.0
    spacing: float = 1.0
    """It sets the angles of C(τ). A scan's is that of the first gas in its store."""

    def gas(self, n: int, seed: int) -> Gas:
        return Gas.random(
            n,
            self.dim,
            seed,
            self.shape,
            aspect=self.aspect,
            **exclusions(
                self.model,
                self.source,
                self.dim,
                self.shape,
                self.pair_exclusion,
                self.source_exclusion,
            ),
            source=self.source,
        )

    def recorded(self) -> dict[str, Any]:
        """As the store names them, in JSON values."""
        if isinstance(self.source, PlaneWave):
            source = {"direction": list(self.source.direction)}
        else:
            source = {"position": list(self.source.position or [0.0] * self.dim)}
        return {
            "shape": self.shape,
            "dim": self.dim,
            "aspect": self.aspect,
            "model": Mixture.of(self.model).recorded(),
            "source": source,
            "method": self.method,
            "engine": self.engine,
            "tol": self.tol,
            "correlation": self.correlation,
            "far_field": self.far_field,
            "pair_exclusion": self.pair_exclusion,
            "source_exclusion": self.source_exclusion,
            "spacing": self.spacing,
        }
