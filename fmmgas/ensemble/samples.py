"""One group of a store's solves: finding it, reading a quantity of it, and that quantity's mean."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from fmmgas.ensemble import parameters
from fmmgas.ensemble.quantities import QUANTITIES
from fmmgas.ensemble.rows import Group
from fmmgas.ensemble.store import Store
from fmmgas.problem import checks
from fmmgas.runtime.arrays import Indices, Reals

_NUMBERS = {one.name: one for one in QUANTITIES if one.kind == "REAL"}
# Two values of a variable that differ by this share differ by rounding alone.
_SAME_VALUE = 2e-12


def variables(store: Store) -> list[str]:
    return ["n", "k", *store.settings["parameters"]]


def selection(store: Store, asked: Mapping[str, Any]) -> dict[str, parameters.Value]:
    """Return the variables in `asked` that have a value, after checking names and values."""
    found: dict[str, parameters.Value] = {}
    for name, value in asked.items():
        checks.choice("a parameter", name, variables(store))
        if value is not None:
            check: Any = {"n": checks.whole, "k": checks.positive}.get(name, parameters.checked)
            found[name] = check(name, value)
    return found


def is_same(first: Any, second: Any) -> bool:
    """Return whether two values of a variable are the same but for rounding."""
    if isinstance(first, str) or isinstance(second, str):
        return bool(first == second)
    return math.isclose(first, second, rel_tol=_SAME_VALUE)


def matching(store: Store, asked: Mapping[str, Any]) -> dict[Group, dict[str, Any]]:
    """Return the groups with those values, each with all its variables. There must be one."""
    wanted, points, found = selection(store, asked), store.points(), {}
    if "n" in wanted and "k" in wanted and not store.settings["parameters"]:
        # A store may have very many wavenumbers, and its index finds one.
        (k,) = store.as_stored(int(wanted["n"]), [float(wanted["k"])])
        groups = [Group(int(wanted["n"]), k)] if k else []
    else:
        groups = store.groups()
    for group in groups:
        values = {"n": group.n, "k": group.k, **points.get(group.point, {})}
        if all(is_same(values.get(name, ""), value) for name, value in wanted.items()):
            found[group] = values
    if not found:
        at = f" at {parameters.described(wanted)}" if wanted else ""
        raise ValueError(f"the sweep has no solve{at}; summary() lists its points")
    return found


def group_of(store: Store, asked: Mapping[str, Any]) -> Group:
    """Return the one group with those values. A variable with one value need not be named."""
    refuse_several(found := matching(store, asked), variables(store))
    return next(iter(found))


def refuse_several(found: dict[Group, dict[str, Any]], names: list[str]) -> None:
    """Raise ValueError unless those groups have one value of each of these variables."""
    first, *others = found.values()
    if open_ones := [x for x in names if not all(is_same(one[x], first[x]) for one in others)]:
        raise ValueError(f"the sweep has several values of {' and '.join(open_ones)}: name one")


def values_of(store: Store, name: str, group: Group) -> Iterator[np.ndarray | None]:
    """Return a quantity's values by seed, with None where a solve or the observable failed."""
    checks.choice("quantity", name, [*_NUMBERS, *store.settings["observe"]])
    if name in store.settings["observe"]:
        return store.observations(name, group)
    applies = (quantity := _NUMBERS[name]).applies(store.settings)
    return (
        None if failure else np.array(value if applies and value is not None else math.nan)
        for *_, failure, value in store.table(["failure", quantity.column], (), group)
    )


def scalars_of(store: Store, name: str, group: Group, skip_missing: bool) -> tuple[Indices, Reals]:
    """Return the seeds that have a value of a real quantity, and those values."""
    checks.choice("a real quantity", name, [*_NUMBERS, *store.scalars()])
    is_own = name in store.settings["observe"]
    columns, scalars = ([], [name]) if is_own else ([_NUMBERS[name].column], [])
    rows = store.table(columns, scalars, group)
    applies = is_own or _NUMBERS[name].applies(store.settings)
    pairs = ((row[3], row[4] if applies and row[4] is not None else math.nan) for row in rows)
    table = np.fromiter(pairs, [("seed", np.intp), ("value", float)])
    known = table[~np.isnan(table["value"])]
    if not skip_missing:
        refuse_missing(name, len(table) - len(known), len(table))
    return known["seed"], known["value"]


def stacked(values: Iterable[np.ndarray | None]) -> np.ndarray:
    """Stack the values, with NaN for what is missing. Several shapes make an array of objects."""
    listed = list(values)
    shapes = {one.shape for one in listed if one is not None}
    missing = np.full(next(iter(shapes)) if len(shapes) == 1 else (), math.nan)
    arrays = (missing if one is None else one.copy() for one in listed)
    return np.fromiter(arrays, object) if len(shapes) > 1 else np.array(list(arrays))


def is_whole(value: np.ndarray | None) -> bool:
    return value is not None and not np.isnan(value).any()


def refuse_missing(name: str, missing: int, total: int) -> None:
    if missing:
        raise ValueError(
            f"{missing:,} of {total:,} gases have no value of {name}, since they failed, gave NaN "
            "or were swept without it, and a mean over the others may be biased. rows() has the "
            "causes; skip_missing=True takes that mean all the same"
        )


class Uneven(ValueError):
    """An observable has no mean, since its shape varies."""


class Mean:
    """A mean by Welford's method, which holds no sample. Each entry leaves out its own NaNs.

    Of the `total` gases, so many have `failed`, and so many are `missing` in at least one entry.
    """

    def __init__(self, name: str, values: Iterable[np.ndarray | None]) -> None:
        self.failed = self.missing = self.total = 0
        counts: Any = None
        mean: Any = 0.0
        squares: Any = 0.0
        for one in values:
            self.total += 1
            self.missing += not is_whole(one)
            if one is None:
                self.failed += 1
                continue
            if counts is None:
                counts = np.zeros(one.shape, dtype=int)
            if one.shape != counts.shape:
                raise Uneven(
                    f"{name} has no mean, since it has the shape {counts.shape} for one gas and "
                    f"{one.shape} for another; samples() gives each gas's array"
                )
            known = ~np.isnan(one)
            counts += known
            with np.errstate(invalid="ignore"):
                change = np.where(known, one - mean, 0)
                mean = mean + change / np.maximum(counts, 1)
                squares = squares + np.abs(change) ** 2 * (1 - 1 / np.maximum(counts, 1))
        self.counts = counts = np.zeros((), dtype=int) if counts is None else counts
        self.value = np.where(counts > 0, mean, math.nan)
        self.error = np.sqrt(squares / np.where(counts > 1, counts * (counts - 1), math.nan))
