"""The errors that a sound problem can end in, and the warning about a doubtful one."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

# The standard library's wrappers stand between the user and a cached property or a context.
_INNER_MODULES = ("fmmgas", "functools", "contextlib")


class Remark(NamedTuple):
    """A warning that has not been given yet."""

    message: str
    category: type[Warning]


_collected: ContextVar[list[Remark] | None] = ContextVar("remarks", default=None)


@contextlib.contextmanager
def collecting() -> Iterator[list[Remark]]:
    """Hold back our warnings in a list. Unlike `catch_warnings`, this is safe among threads."""
    remarks: list[Remark] = []
    token = _collected.set(remarks)
    try:
        yield remarks
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points at the user's calling line, or hold it if `collecting`."""
    if (remarks := _collected.get()) is not None:
        remarks.append(Remark(message, category))
        return
    frame: Any = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _INNER_MODULES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class GasError(ValueError):
    """Bad input that is due to where this gas's scatterers lie. Any machine would raise it."""


class AccuracyError(RuntimeError):
    """The answer misses `tol`, and so is refused.

    Attributes
    ----------
    solution : Solution or None
        The answer as far as it was found, with its larger error estimate.

    Examples
    --------
    In this gas the wave localizes so deeply that the dense solver's rounding hides the far field.

    >>> import fmmgas as fg
    >>> gas = fg.Gas.random(1000, seed=1)
    >>> try:
    ...     fg.solve(gas, 0.5, fg.HardSphere(0.3), method="dense")
    ... except fg.AccuracyError as refusal:
    ...     print(refusal.solution.report.error_estimate > 1e-6)
    True
    """

    __module__ = "fmmgas"

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class CapacityError(AccuracyError):
    """The job does not fit this machine's memory, or is predicted to take over three days.

    Attributes
    ----------
    solution : Solution or None
        It is None, unless the memory ran short only after a first answer that misses `tol`.

    Examples
    --------
    >>> import fmmgas as fg
    >>> try:
    ...     fg.solve(fg.Gas.random(1_000_000, seed=1), 2.0, method="dense")
    ... except fg.CapacityError as refusal:
    ...     print(refusal.solution)
    None
    """

    __module__ = "fmmgas"
