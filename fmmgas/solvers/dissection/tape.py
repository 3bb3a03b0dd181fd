"""The record of the way up, from which the way down finds the flux through every wall."""

import os
import threading
from collections.abc import Callable

import numpy as np

from fmmgas.runtime import scratch
from fmmgas.runtime.arrays import Numbers, Reals
from fmmgas.solvers.dissection.boxes import Keep, WayBack

Area = tuple[range, range]
"""A box's columns and rows of leaves."""


class Tape:
    """This one records nothing, for a run that wants only the far field."""

    keep: Keep | None = None

    def record(self, made: list[Area], used: list[Area], back: WayBack) -> None:
        pass


class MemoryTape(Tape):
    def __init__(self) -> None:
        self._steps: list[tuple[list[Area], list[Area], WayBack]] = []
        self.keep = self._put_aside

    def _put_aside(self, array: Numbers) -> Callable[[], Numbers]:
        return lambda: array

    def record(self, made: list[Area], used: list[Area], back: WayBack) -> None:
        self._steps.append((made, used, back))

    def unwind(self, root: Area, values: Reals) -> dict[Area, Reals]:
        """From the values of the root's unknowns, those of each leaf's."""
        known = {root: values}
        while self._steps:
            made, used, back = self._steps.pop()
            known.update(zip(used, back([known.pop(area) for area in made]), strict=True))
        return known

    def close(self) -> None:
        self._steps.clear()


class FileTape(MemoryTape):
    """It keeps the arrays in a temporary file."""

    def __init__(self) -> None:
        super().__init__()
        self._file, self._lock = scratch.file(), threading.Lock()

    def _put_aside(self, array: Numbers) -> Callable[[], Numbers]:
        with self._lock:
            start, shape, kind = self._file.tell(), array.shape, array.dtype
            self._file.write(array.data)

        def fetch() -> Numbers:
            self._file.seek(start, os.SEEK_SET)
            return np.fromfile(self._file, kind, count=shape[0] * shape[1]).reshape(shape)

        return fetch

    def close(self) -> None:
        super().close()
        self._file.close()
