"""The result of one solve of a sweep, and whether two such results agree."""

import json
from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from fmmgas.ensemble.quantities import SKETCHES
from fmmgas.runtime.errors import Remark

_NONE: Mapping[str, Any] = MappingProxyType({})
# The figures by which a solve is known, each of which is within its error estimate of the truth.
_FIGURES = ("w_x", "w_y", "w_z", "log10_flux", "cross_section")
# A sketch is about 1, and its rounding differs between processors by far less than this.
_SAME_SKETCH = 1e-10
# A function of the same solution may differ by this share of each entry, and of the largest one.
_SAME_ENTRY, _SAME_LARGEST = 1e-9, 1e-12
# Two solves may differ by so many of their estimates, and their observables by so many.
_SOLVE_ESTIMATES, _OBSERVABLE_ESTIMATES = 3, 100
# What a difference in the figures is put down to, if no sketch shows its cause.
SOLVE = "the solve"

Key = tuple[int, float, int, int]


class Row(NamedTuple):
    n: int
    k: float
    seed: int
    point: int = 0
    values: Mapping[str, Any] | None = None
    """The quantities and the sketches, by column."""
    observed: Mapping[str, np.ndarray] | None = None
    """The user's observables, by name."""
    failure: str | None = None
    retry: bool = False
    """Whether the failure may be the machine's, and not the problem's."""
    faults: Mapping[str, str] | None = None
    """For each observable that has no value, the cause."""
    remarks: tuple[Remark, ...] = ()
    """The warnings of its solve. They are not stored."""
    elapsed: float = 0.0
    """The worker's seconds. They are not stored."""

    @property
    def key(self) -> Key:
        return self[:4]

    def value(self, column: str) -> Any:
        return (self.values or _NONE).get(column)


class Group(NamedTuple):
    """The solves that differ in their gas alone."""

    n: int
    k: float
    point: int = 0


def observable_label(name: str) -> str:
    return f"the observable {name}"


def difference(old: Row, new: Row, solving: Collection[str] = ()) -> str:
    """Return the label of the first function that gave them different values, or else "".

    What only one of them has is not compared. The observables in `solving` make solves of their
    own, and so repeat themselves only within the error estimate.
    """
    for label, column in SKETCHES.items():
        first, second = old.value(column), new.value(column)
        if first is not None and second is not None and not abs(first - second) <= _SAME_SKETCH:
            return label
    if not (old.value("method") and new.value("method")):
        return ""
    error = old.value("error_estimate") + new.value("error_estimate")
    drift = max(_drift(name, old.value(name), new.value(name)) for name in _FIGURES)
    if drift > _SOLVE_ESTIMATES * error + _SAME_ENTRY:
        return SOLVE
    for name, first in (old.observed or _NONE).items():
        slack = slack_of(error) if drift > 0 or name in solving else 0
        second = (new.observed or _NONE).get(name)
        if name in (new.faults or _NONE) or not (second is None or agree(first, second, slack)):
            return observable_label(name)
    return ""


def _drift(name: str, first: float | None, second: float | None) -> float:
    if first is None or second is None or first == second:
        return 0.0
    return abs(first - second) / (max(first, second) if name == "cross_section" else 1)


def slack_of(error: float) -> float:
    """Return the share by which observables may differ, if the estimates add up to `error`."""
    return _OBSERVABLE_ESTIMATES * error


def agree(first: np.ndarray, second: np.ndarray, slack: float) -> bool:
    """Return whether they are the same but for rounding, and for `slack` of the largest entry."""
    if first.shape != second.shape:
        return False
    largest = np.abs(first[np.isfinite(first)]).max(initial=0)
    floor = (_SAME_LARGEST + slack) * largest
    return bool(np.allclose(first, second, rtol=_SAME_ENTRY, atol=floor, equal_nan=True))


def packed(array: np.ndarray) -> tuple[str | None, float | bytes]:
    """Return an observation's layout and value. A real number stays one, so that SQL can use it."""
    if array.dtype.kind == "f" and not array.ndim:
        return None, float(array)
    return json.dumps([array.dtype.str, array.shape]), array.tobytes()


def unpacked(layout: str | None, value: Any) -> np.ndarray:
    if layout is None:
        return np.array(np.nan if value is None else value, dtype=float)
    kind, shape = json.loads(layout)
    return np.frombuffer(value, "<c16" if kind == "<c16" else "<f8").reshape(shape)
