"""What all the solves of one store have in common."""

import dataclasses
from typing import Any

from fmmgas.problem.gas import Gas
from fmmgas.problem.models import Model, model_name
from fmmgas.problem.sources import PlaneWave, Source


@dataclasses.dataclass(frozen=True)
class Settings:
    dim: int
    shape: str
    model: Model
    source: Source
    method: str
    engine: str
    tol: float
    correlation: bool
    pair_exclusion: float
    source_exclusion: float

    def gas(self, n: int, seed: int) -> Gas:
        return Gas.random(
            n,
            self.dim,
            seed,
            self.shape,
            pair_exclusion=self.pair_exclusion,
            source_exclusion=self.source_exclusion,
            source=self.source,
        )

    def recorded(self) -> dict[str, Any]:
        """As JSON values. A store takes no more solves unless these are its own."""
        plane = isinstance(self.source, PlaneWave)
        (vector,) = dataclasses.astuple(self.source)
        parameters = {key: str(value) for key, value in dataclasses.asdict(self.model).items()}
        return vars(self) | {
            "model": {"name": model_name(self.model), **parameters},
            "source": {"direction" if plane else "position": list(vector or [0.0] * self.dim)},
        }
