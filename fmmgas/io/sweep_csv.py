"""A sweep's rows and statistics as CSV."""

from collections.abc import Iterator, Sequence

from fmmgas.ensemble import tables
from fmmgas.ensemble.statistics import Ensemble, store_of
from fmmgas.io import csv_file


def solves(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    """A failed solve has no results, and its cause in the column `method`."""
    store = store_of(ensemble)
    yield tables.column_names(store)[:-1]
    for row in tables.solves(store):
        failure = row.pop("failure")
        row["method"] = row["method"] or f"failed: {failure}"
        if store.is_scan:
            row["gas"] = csv_file.as_text(row["gas"])
        yield list(row.values())


def summary(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    return csv_file.rows_of(ensemble.summary())


def correlations(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    yield ["n", "k", "tau", "correlation", "stderr", "solved", "failed"]
    for point in tables.summary_rows(store_of(ensemble)):
        n, k, *counts = (point[name] for name in ("n", "k", "solved", "failed"))
        curves = (curve.tolist() for curve in ensemble.correlation(n, k))
        yield from ([n, k, *values, *counts] for values in zip(*curves, strict=True))
