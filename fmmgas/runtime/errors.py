"""The errors that a sound problem can end in, and the warning about a doubtful one."""

import sys
import warnings
from typing import Any

# The standard library's wrappers stand between the user and a cached property or a context.
_INNER_MODULES = ("fmmgas", "functools", "contextlib")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """The warning points at the user's line that called the package."""
    frame: Any = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _INNER_MODULES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class GasError(ValueError):
    """Bad input that is due to where this gas's scatterers lie. Any machine would raise it."""


class AccuracyError(RuntimeError):
    """The answer misses `tol`. `solution` is the partial solution, or None if there is none."""

    __module__ = "fmmgas"

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class CapacityError(AccuracyError):
    """The job does not fit this machine's memory, or no method would finish it.

    `solution` is None, unless the memory ran short only after a first answer that misses `tol`.
    """

    __module__ = "fmmgas"
