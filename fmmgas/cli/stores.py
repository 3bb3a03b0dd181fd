"""A sweep's store as text, and as JSON."""

from typing import Any

import numpy as np

from fmmgas.cli import summary
from fmmgas.ensemble import tables
from fmmgas.ensemble.statistics import Ensemble, store_of

Table = dict[str, np.ndarray]


def fields(ensemble: Ensemble, table: Table) -> dict[str, Any]:
    """Return what `--json` prints of a sweep, whose summary is `table`."""
    settings = dict(store_of(ensemble).settings)
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return {
        "version": settings.pop("fmmgas_version", None),
        **settings,
        **{name: int(sum(table.get(name, ()))) for name in ("solved", "failed")},
        "summary": [dict(zip(table, map(summary.finite, row), strict=True)) for row in rows],
    }


def means(ensemble: Ensemble, table: Table) -> str:
    store = store_of(ensemble)
    name, others = tables.main_name(store), store.settings["parameters"]
    name = "conductance" if "conductance_mean" in table and store.settings["guide"] else name
    header = "".join(f" {x:>10}" for x in others) + f" {'solved':>8} {'failed':>7}"
    lines = [f"{'n':>9} {'k':>10}{header}  mean {name} +- standard error"]
    keys = "n", "k", "solved", "failed", f"{name}_mean", f"{name}_stderr", *others
    columns = [table.get(key, ()) for key in keys]
    for n, k, solved, failed, mean, error, *rest in zip(*columns, strict=True):
        values = "".join(f" {x:10.4g}" if isinstance(x, float) else f" {x!s:>10}" for x in rest)
        spread = f" +- {error:.2g}" if solved > 1 else ""
        lines.append(f"{n:9} {k:10.4g}{values} {solved:8} {failed:7}  {mean:.4g}{spread}")
    total = sum(table.get("solved", ())) + sum(table.get("failed", ()))
    for own in store.settings["observe"] if table else ():
        lines.append(f"{own} has a value for {table[f'{own}_count'].sum():,} of {total:,} gases")
    return "\n".join(lines)


def describe(ensemble: Ensemble, table: Table) -> str:
    """Return the settings that are in use, and the means, as text."""
    facts = fields(ensemble, table)
    del facts["summary"], facts["emits"], facts["spacing"]
    rows = [(name, _text(x)) for name, x in facts.items() if x or name in ("solved", "failed")]
    return f"{summary.table(rows)}\n\n{means(ensemble, table)}"


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {x}" for name, x in value.items()).removeprefix("name: ")
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)
