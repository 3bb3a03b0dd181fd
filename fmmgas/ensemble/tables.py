"""A store as tables: a row for each solve, and a row of statistics for each size and wavenumber."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fmmgas.ensemble.store import Store

_QUANTILES = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}
_TEXTS, _WHOLE = ("gas", "method", "failure"), ("n", "dim", "seed")


def column_names(store: Store) -> list[str]:
    """A release adds columns only at the end."""
    answers = [*("w_x", "w_y", "w_z")[: store.settings["dim"]], "w2", "log10_flux"]
    return [
        *("n", "dim", "k", "gas" if store.is_scan else "seed"),
        *(["cross_section"] if store.is_plane_wave else answers),
        *("error_estimate", "method", "seconds"),
        *([] if store.is_plane_wave else ["localization_length"]),
        "failure",
        *absorption_name(store),
    ]


def absorption_name(store: Store) -> list[str]:
    """If its gases absorb."""
    return ["absorption_cross_section" if store.is_plane_wave else "absorbed_share"] * store.absorbs


def solves(store: Store) -> Iterator[dict[str, Any]]:
    """With None where a value does not exist."""
    names, gases = column_names(store), store.names()
    for row in store.rows():
        values = row._asdict() | {"dim": store.settings["dim"], "gas": gases.get(row.seed)}
        values |= {"absorption_cross_section": row.absorbed, "absorbed_share": row.absorbed}
        yield {name: values[name] for name in names}


def columns(store: Store) -> dict[str, np.ndarray]:
    lists: dict[str, list[Any]] = {name: [] for name in column_names(store)}
    for row in solves(store):
        for name, value in row.items():
            lists[name].append(value or "" if name in _TEXTS else value)
    # Texts are objects, since one long cause would widen every cell of an array of strings.
    kinds = dict.fromkeys(_TEXTS, object) | dict.fromkeys(_WHOLE, int)
    return {name: np.array(values, kinds.get(name, float)) for name, values in lists.items()}


def summary_rows(store: Store) -> Iterator[dict[str, Any]]:
    main = "cross_section" if store.is_plane_wave else "w2"
    names = [main] if store.is_plane_wave else [main, "log10_flux", "localization_length"]
    fields = [*names, *["absorbed"] * store.absorbs]
    names += absorption_name(store)
    for (n, k), rows in itertools.groupby(store.rows(), lambda row: (row.n, row.k)):
        cells = (getattr(row, name) for row in rows for name in fields)
        table = np.fromiter((math.nan if x is None else x for x in cells), float)
        result: dict[str, Any] = {"n": n, "dim": store.settings["dim"], "k": k}
        for name, everything in zip(names, table.reshape(-1, len(names)).T, strict=True):
            values = everything[~np.isnan(everything)]
            if name == main:
                result |= {"solved": len(values), "failed": len(everything) - len(values)}
            result[f"{name}_mean"] = float(values.mean()) if len(values) else math.nan
            spread = float(values.std(ddof=1)) if len(values) > 1 else math.nan
            result[f"{name}_stderr"] = spread / math.sqrt(len(values) or 1)
            if name == main:
                result |= {f"{name}_{label}": x for label, x in _quantiles(values).items()}
            if name == "localization_length":
                result["localized"] = len(values)
        yield result


def _quantiles(values: np.ndarray) -> dict[str, float]:
    """As np.quantile has them, at a tenth of its cost for a few values."""
    if not len(values):
        return dict.fromkeys(_QUANTILES, math.nan)
    places = [share * (len(values) - 1) for share in _QUANTILES.values()]
    found = np.interp(places, np.arange(len(values)), np.sort(values))
    return dict(zip(_QUANTILES, found.tolist(), strict=True))
