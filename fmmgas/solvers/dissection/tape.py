"""The record of the way up, from which the way down finds the flux through every wall."""

from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.scratch import Spill
from fmmgas.solvers.dissection.boxes import Keep, WayBack

Area = tuple[range, range]
"""A box's columns and rows of leaves."""


class Tape:
    """A tape that records nothing, for a run that wants only the far field."""

    keep: Keep | None = None

    def record(self, made: list[Area], used: list[Area], back: WayBack) -> None:
        pass


class RecordingTape(Tape):
    """A tape that keeps its arrays in memory, or in that `spill`."""

    def __init__(self, spill: Spill | None = None) -> None:
        self._steps: list[tuple[list[Area], list[Area], WayBack]] = []
        self._spill = spill
        self.keep = spill.put_aside if spill else lambda array: lambda: array

    def record(self, made: list[Area], used: list[Area], back: WayBack) -> None:
        self._steps.append((made, used, back))

    def unwind(self, root: Area, values: Reals) -> dict[Area, Reals]:
        """Return the values of each leaf's unknowns, from those of the root's."""
        known = {root: values}
        while self._steps:
            made, used, back = self._steps.pop()
            known.update(zip(used, back([known.pop(area) for area in made]), strict=True))
        return known

    def close(self) -> None:
        self._steps.clear()
        if self._spill:
            self._spill.close()
