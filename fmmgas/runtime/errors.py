"""The errors that a sound problem can end in."""

from typing import Any


class AccuracyError(RuntimeError):
    """The answer misses `tol`. `solution` is the partial solution, or None if there is none."""

    __module__ = "fmmgas"

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class CapacityError(AccuracyError):
    """The job does not fit this machine's memory, or no method would finish it."""

    __module__ = "fmmgas"
