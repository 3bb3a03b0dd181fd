"""A sweep's rows and statistics as CSV."""

from collections.abc import Iterator, Sequence

import numpy as np

from fmmgas.ensemble import samples, tables
from fmmgas.ensemble.statistics import Ensemble, store_of
from fmmgas.io import csv_file
from fmmgas.problem import checks


def _safe(row: Sequence[object]) -> list[object]:
    return [csv_file.as_text(x) if isinstance(x, str) else x for x in row]


def solves(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    """Yield the header and a row for each solve. A failed one has its cause under `method`."""
    store = store_of(ensemble)
    yield (names := [name for name in tables.column_names(store) if name != "failure"])
    for row in tables.solves(store):
        row["method"] = row["method"] or f"failed: {row['failure']}"
        yield _safe([row[name] for name in names])


def summary(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    return map(_safe, csv_file.rows_of(ensemble.summary()))


def correlations(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    names = store_of(ensemble).settings["parameters"]
    yield ["n", "k", "tau", "correlation", "stderr", "solved", "failed", *names]
    for point in tables.summary_rows(store_of(ensemble)):
        n, k, *rest = _safe([point[name] for name in ("n", "k", "solved", "failed", *names)])
        where = {x: point[x] for x in ("n", "k", *names)}
        found = ensemble.correlation(**where, skip_missing=True)
        yield from ([n, k, *values, *rest] for values in np.transpose(found).tolist())


def means(ensemble: Ensemble, name: str) -> Iterator[Sequence[object]]:
    """Yield the header and each entry of an observable's mean, with spaces between its indices."""
    store = store_of(ensemble)
    if not store.settings["observe"]:
        raise ValueError("this sweep has no observables of your own")
    checks.choice("observable", name, store.settings["observe"])
    yield [*samples.variables(store), "index", "mean", "mean_imag", "stderr", "solved", "failed"]
    for group, point in samples.matching(store, {}).items():
        found = samples.Mean(name, store.observations(name, group))
        labels = _safe([point[x] for x in samples.variables(store)])
        for index, value in np.ndenumerate(found.value):
            figures = float(value.real), float(value.imag), float(found.error[index])
            count = int(found.counts[index])
            yield [*labels, " ".join(map(str, index)), *figures, count, found.total - count]
