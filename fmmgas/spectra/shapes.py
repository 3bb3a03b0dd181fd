"""What resonances and modes share: a row of amplitudes for each, and their spread."""

import operator

import numpy as np

from fmmgas.problem.gas import Gas
from fmmgas.problem.models.base import Model
from fmmgas.runtime.arrays import Complexes


class Shapes:
    def __init__(self, gas: Gas, model: Model, rows: Complexes) -> None:
        """Each of the `rows` has the norm 1."""
        self.gas, self.model = gas, model
        largest = [row[np.abs(row).argmax()] for row in rows]
        self.modes = np.ascontiguousarray(rows * np.exp(-1j * np.angle(largest))[:, None])
        """A row of amplitudes for each, of norm 1, whose largest is positive."""
        self.participation_ratio = 1 / np.sum(np.abs(rows) ** 4, axis=1)
        """About the number of scatterers that the mode covers."""

    def __len__(self) -> int:
        return len(self.modes)

    def _place(self, index: int) -> int:
        if not isinstance(index, int | np.integer) or not -len(self) <= index < len(self):
            raise ValueError(f"there is no mode {index!r} among these {len(self)}, counted from 0")
        return operator.index(index)
