"""What a sweep observes of each solution: the quantities that it always keeps, and the user's.

The store, the tables and the plots all read this one list.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fmmgas.ensemble.correlation import angles, correlation
from fmmgas.runtime import wording
from fmmgas.solution.radiation import far_field_series
from fmmgas.solution.solution import Solution, wave_of

# A smaller gas has too few rings for a fit.
_FEWEST_FOR_PROFILE = 300
_SINGLE_DIGITS = 8
# The most that one observable of one gas may hold. SQLite takes no value over a gigabyte.
_MOST_BYTES = 2**27

Recorded = Mapping[str, Any]


class Quantity(NamedTuple):
    name: str
    applies: Callable[[Recorded], object]
    """It tells from the store's settings whether the sweep has this quantity."""
    of: Callable[[Solution, int, Recorded], Any] | None = None
    """It takes the solution, the sweep's n and those settings. The default reads the report."""
    kind: str = "REAL"
    """The type of its column in SQL."""
    is_averaged: bool = False
    """Whether the summary has its mean."""
    is_optional: bool = False
    """Whether the tables have it only if some solve does."""
    stored_as: str = ""

    @property
    def column(self) -> str:
        return self.stored_as or self.name

    def value(self, solution: Solution, n: int, settings: Recorded) -> Any:
        return self.of(solution, n, settings) if self.of else getattr(solution.report, self.name)


def _always(settings: Recorded) -> bool:
    return True


def _emits(settings: Recorded) -> bool:
    return bool(settings["emits"])


def _receives(settings: Recorded) -> bool:
    return not settings["emits"]


def _is_guided(settings: Recorded) -> bool:
    return bool(settings["guide"])


def _conductance(solution: Solution, *_: object) -> float:
    assert solution.report.log10_conductance is not None
    return 10**solution.report.log10_conductance


def _component(axis: int) -> Quantity:
    return Quantity(
        f"w_{'xyz'[axis]}",
        lambda settings: settings["emits"] and axis < settings["dim"],
        lambda solution, *_: float(solution.directionality[axis]),
    )


def _length(solution: Solution, n: int, settings: Recorded) -> float | None:
    length = solution.localization_length if n >= _FEWEST_FOR_PROFILE else math.nan
    return None if math.isnan(length) else length


def _correlation(solution: Solution, n: int, settings: Recorded) -> bytes:
    tau = angles(n, solution.k * settings["spacing"], settings["dim"])
    return correlation(solution, tau).astype("<f8").tobytes()


def _far_field(solution: Solution, n: int, settings: Recorded) -> bytes:
    problem = (wave := wave_of(solution)).problem
    series = far_field_series(wave, problem.origin, problem.k * problem.radius, _SINGLE_DIGITS)
    return series.astype("<c8").tobytes()


# Each kind of wave has one measure of absorption, so the two share a column.
_ABSORBED: dict[str, Any] = {"is_averaged": True, "is_optional": True, "stored_as": "absorbed"}
# In the order of the tables' columns, to which a release adds only at the end.
QUANTITIES = (
    *map(_component, range(3)),
    Quantity("w2", _emits, is_averaged=True),
    Quantity("log10_flux", _emits, is_averaged=True),
    Quantity("cross_section", _receives, is_averaged=True),
    Quantity("error_estimate", _always),
    Quantity("method", _always, kind="TEXT"),
    Quantity("seconds", _always),
    Quantity("localization_length", _emits, _length, is_averaged=True),
    Quantity("correlation", lambda settings: settings["correlation"], _correlation, "BLOB"),
    Quantity("far_field", lambda settings: settings["far_field"], _far_field, "BLOB"),
    Quantity("absorbed_share", _emits, **_ABSORBED),
    Quantity("absorption_cross_section", _receives, **_ABSORBED),
    Quantity("excited_share", _always, is_averaged=True, is_optional=True),
    Quantity("conductance", _is_guided, _conductance, is_averaged=True, is_optional=True),
    Quantity("log10_conductance", _is_guided, is_averaged=True, is_optional=True),
)
# By the label of a user's function, the column for the sketch of what it has made.
SKETCHES = {f"the {name} function": f"{name}_sketch" for name in ("gas", "model", "source")}
COLUMNS = {quantity.column: quantity.kind for quantity in QUANTITIES}
COLUMNS |= dict.fromkeys(SKETCHES.values(), "REAL")
# These cannot name a parameter or an observable.
TAKEN = {
    *("n", "k", "dim", "seed", "gas", "failure", "solved", "failed", "localized", "quantity"),
    *("skip_missing", "panel", "ax", "against", "self"),
    *("flux", "directions", "w_distribution", "flux_distribution"),
    *(quantity.name for quantity in QUANTITIES if quantity.applies is not _is_guided),
}
# Nor can these in a guide.
TAKEN_IN_GUIDES = {quantity.name for quantity in QUANTITIES} - TAKEN


def as_observation(name: str, value: object) -> np.ndarray:
    """Return a user's function's value as real or complex doubles, or else raise ValueError."""
    try:
        array = np.asarray(value) if not np.ma.isMaskedArray(value) else None
    except ValueError:
        array = None
    if array is None or array.dtype.kind not in "biufc":
        raise ValueError(
            f"{name} must return a number or a plain array of numbers, not {wording.shown(value)}"
        )
    if array.nbytes > _MOST_BYTES:
        raise ValueError(
            f"{name} returned {wording.size(array.nbytes)}, and a store keeps at most "
            f"{wording.size(_MOST_BYTES)} of an observable for each gas"
        )
    return array.astype("<c16" if array.dtype.kind == "c" else "<f8")
