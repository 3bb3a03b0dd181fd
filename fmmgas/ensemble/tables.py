"""A store as tables: a row for each solve, and a row of statistics for each group of them."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fmmgas.ensemble.quantities import QUANTITIES, Quantity
from fmmgas.ensemble.rows import Group
from fmmgas.ensemble.samples import is_whole
from fmmgas.ensemble.store import Store
from fmmgas.runtime import wording

_QUANTILES = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}
_TEXTS, _WHOLE = ("gas", "method", "failure"), ("n", "dim", "seed")
# A notebook shows so many rows.
_MOST_SHOWN = 60


class Table(dict[str, np.ndarray]):
    """Columns by name. A notebook shows it as a table."""

    def _repr_html_(self) -> str:
        rows = list(itertools.islice(zip(*self.values(), strict=True), _MOST_SHOWN + 1))
        cells = [[f"{x:.4g}" if isinstance(x, float) else x for x in row] for row in rows]
        more = [["…"]] if len(rows) > _MOST_SHOWN else []
        return wording.html_table(cells[:_MOST_SHOWN] + more, list(self))


def shown(store: Store) -> list[Quantity]:
    """Return the quantities that the store's tables have."""
    return [
        one
        for one in QUANTITIES
        if one.kind != "BLOB" and one.applies(store.settings)
        if not one.is_optional or store.has_values(one.column)
    ]


def main_name(store: Store) -> str:
    return "w2" if store.settings["emits"] else "cross_section"


def column_names(store: Store) -> list[str]:
    """Return the columns of the table of solves. A release adds columns only at the end."""
    found = shown(store)
    return [
        *("n", "dim", "k", "gas" if store.is_scan else "seed"),
        *(one.name for one in found if not one.is_optional),
        "failure",
        *(one.name for one in found if one.is_optional),
        *store.settings["parameters"],
        *store.scalars(),
        *(f"{name}_failure" for name in store.faulty()),
    ]


def solves(store: Store) -> Iterator[dict[str, Any]]:
    """Yield each solve's values by column, with None where a value does not exist."""
    names, gases, points = column_names(store), store.names(), store.points()
    found, scalars, faulty = shown(store), store.scalars(), store.faulty()
    read = ["n", "k", "point", "seed", "failure", *(one.name for one in found), *scalars]
    read += [f"{name}_failure" for name in faulty]
    for row in store.table(["failure", *(one.column for one in found)], scalars, faulty=faulty):
        values = dict(zip(read, row, strict=True)) | points.get(row[2], {})
        values |= {"dim": store.settings["dim"], "gas": gases.get(row[3])}
        yield {name: values.get(name) for name in names}


def columns(store: Store) -> Table:
    lists: dict[str, list[Any]] = {name: [] for name in column_names(store)}
    texts = [*_TEXTS, *(f"{name}_failure" for name in store.faulty())]
    for row in solves(store):
        for name, values in lists.items():
            values.append(row.get(name) or "" if name in texts else row.get(name))
    # Texts are objects, since one long cause would widen every cell of an array of strings.
    kinds: dict[str, Any] = dict.fromkeys(texts, object) | dict.fromkeys(_WHOLE, int)
    kinds |= {name: _kind(lists[name]) for name in store.settings["parameters"]}
    return Table({name: np.array(x, kinds.get(name, float)) for name, x in lists.items()})


def _kind(values: list[Any]) -> Any:
    return object if any(isinstance(x, str) for x in values) else None


def summary(store: Store) -> Table:
    rows = list(summary_rows(store))
    lists = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
    return Table({name: np.array(values, _kind(values)) for name, values in lists.items()})


def summary_rows(store: Store) -> Iterator[dict[str, Any]]:
    found, scalars = [one for one in shown(store) if one.is_averaged], store.scalars()
    names, main, points = [*(one.name for one in found), *scalars], main_name(store), store.points()
    arrays = [name for name in store.settings["observe"] if name not in scalars]
    everything = store.table([one.column for one in found], scalars)
    for (n, k, point), rows in itertools.groupby(everything, lambda row: row[:3]):
        cells = (math.nan if x is None else x for row in rows for x in row[4:])
        table = np.fromiter(cells, float).reshape(-1, len(names))
        if point not in points:
            # A sweep that is running has added it.
            points = store.points()
        result: dict[str, Any] = {"n": n, "dim": store.settings["dim"], "k": k, **points[point]}
        for name, column in zip(names, table.T, strict=True):
            values = column[~np.isnan(column)]
            if name == main:
                result |= {"solved": len(values), "failed": len(column) - len(values)}
            with np.errstate(invalid="ignore"):
                result[f"{name}_mean"] = float(values.mean()) if len(values) else math.nan
                spread = float(values.std(ddof=1)) if len(values) > 1 else math.nan
            result[f"{name}_stderr"] = spread / math.sqrt(len(values) or 1)
            if name == main:
                result |= {f"{name}_{label}": x for label, x in _quantiles(values).items()}
            if name == "localization_length":
                result["localized"] = len(values)
        counts = dict(zip(names, np.sum(~np.isnan(table), axis=0).tolist(), strict=True))
        for name in arrays:
            counts[name] = sum(map(is_whole, store.observations(name, Group(n, k, point))))
        yield result | {f"{name}_count": count for name, count in counts.items()}


def _quantiles(values: np.ndarray) -> dict[str, float]:
    """Return the quantiles as np.quantile has them, at a tenth of its cost for a few values."""
    if not len(values):
        return dict.fromkeys(_QUANTILES, math.nan)
    places = [share * (len(values) - 1) for share in _QUANTILES.values()]
    found = np.interp(places, np.arange(len(values)), np.sort(values))
    return dict(zip(_QUANTILES, found.tolist(), strict=True))
