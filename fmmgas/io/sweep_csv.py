"""A sweep's rows and statistics as CSV. A value that does not exist is an empty cell."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence

from fmmgas.ensemble.statistics import Ensemble
from fmmgas.runtime.atomic import PathLike, replacing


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
    columns = ensemble.summary()
    yield list(columns)
    yield from zip(*(column.tolist() for column in columns.values()), strict=True)


def correlations(ensemble: Ensemble) -> Iterator[Sequence[object]]:
    yield ["n", "k", "tau", "correlation", "stderr"]
    for n, k in ensemble._store.points():
        curves = (curve.tolist() for curve in ensemble.correlation(n, k))
        yield from ([n, k, *values] for values in zip(*curves, strict=True))


def write(rows: Iterable[Sequence[object]], path: PathLike) -> None:
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row]
            for row in rows
        )
