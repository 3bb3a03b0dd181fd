"""A sweep's rows and statistics as CSV."""

from collections.abc import Iterator, Sequence

from fmmgas.ensemble.statistics import Ensemble
from fmmgas.io import csv_file


def solves(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    """A failed solve has no results, and its cause in the column `method`."""
    store = ensemble._store
    dim = store.settings["dim"]
    answers = [*("w_x", "w_y", "w_z")[:dim], "w2", "log10_flux"]
    names = [*(["cross_section"] if ensemble._plane_wave else answers), "error_estimate"]
    yield ["n", "dim", "k", "seed", *names, "method", "seconds"]
    for n, k in store.points():
        for row in store.rows(n, k):
            method = row.method or f"failed: {row.failure}"
            yield [
                n,
                dim,
                k,
                row.seed,
                *(getattr(row, name) for name in names),
                method,
                row.seconds,
            ]


def summary(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    return csv_file.rows_of(ensemble.summary())


def correlations(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    yield ["n", "k", "tau", "correlation", "stderr", "solved", "failed"]
    for point in ensemble._summary_rows():
        n, k, *counts = (point[name] for name in ("n", "k", "solved", "failed"))
        curves = (curve.tolist() for curve in ensemble.correlation(n, k))
        yield from ([n, k, *values, *counts] for values in zip(*curves, strict=True))
