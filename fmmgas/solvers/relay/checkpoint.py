"""The folder that keeps each stage's charges. solvers/checkpoint.py describes its files.

A run that goes on takes them as guesses, and checks each against its stage's equations. So it
repeats the sums but not the iterations, and no file can make its answer wrong.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes
from fmmgas.runtime.atomic import PathLike
from fmmgas.solvers.checkpoint import claim, read_file, write_file


class StageCheckpoint(NamedTuple):
    """Saves and loads the stages of one attempt. With no `folder` it keeps nothing."""

    folder: Path | None = None
    n: int = 0
    attempt: int = 0

    @classmethod
    def claimed(cls, folder: PathLike | None, problem: Problem, tol: float) -> "StageCheckpoint":
        if folder is None:
            return cls()
        claim(Path(folder), problem, tol)
        return cls(Path(folder), problem.n)

    @property
    def begun(self) -> bool:
        """Whether it has a stage. Those of formats 1 and 2 count, though they no longer serve."""
        names = "stage-0000.npz", self._name(0)
        return any(self.folder and (self.folder / name).exists() for name in names)

    def of_attempt(self, attempt: int) -> "StageCheckpoint":
        return self._replace(attempt=attempt)

    def save(self, stage: int, charges: Complexes) -> None:
        if self.folder:
            write_file(self.folder / self._name(stage), charges=charges)

    def load(self, stage: int) -> Complexes | None:
        if not self.folder or not (path := self.folder / self._name(stage)).exists():
            return None
        remedy = "delete it to solve that stage again"
        charges = read_file(path, lambda file: file["charges"].astype(complex), remedy)
        return charges if charges.shape == (self.n,) and np.isfinite(charges).all() else None

    def _name(self, stage: int) -> str:
        """Return a stage's file name. It has n, which grows when finite scatterers' orders do."""
        return f"relay-{self.n}-{self.attempt}-{stage:04}.npz"
