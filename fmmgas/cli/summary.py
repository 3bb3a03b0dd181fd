"""A solution as a table, and as JSON."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from fmmgas.problem.incident.protocol import record_of
from fmmgas.problem.mixture import Mixture
from fmmgas.runtime.version import VERSION
from fmmgas.solution import summary
from fmmgas.solution.solution import Solution, wave_of


def table(rows: Sequence[Sequence[str]]) -> str:
    """Return the rows in aligned columns. A short row's last cell may run over the later ones."""
    count = max(map(len, rows))
    widths = [max(len(row[i]) for row in rows if i < len(row) - 1) for i in range(count - 1)]
    return "\n".join(
        "  ".join([*map(str.ljust, row[:-1], widths), row[-1]]).rstrip() for row in rows
    )


def fields(solution: Solution) -> dict[str, Any]:
    """Return what `--json` prints of a solution."""
    given = dataclasses.asdict(solution.report)
    result = {key: value for key, value in given.items() if value is not None or key == "seed"}
    if "absorption_cross_section" in result:
        result["extinction_cross_section"] = solution.extinction_cross_section
    if solution.report.w is not None:
        length = solution.localization_length
        result["localization_length"] = length if math.isfinite(length) else None
    wave = wave_of(solution)
    if guide := wave.problem.matrix.space.record():
        result["guide"] = guide
    return result | {
        "model": Mixture.of(solution.model).recorded(),
        "source": record_of(solution.source, solution.gas.dim),
        "tol": finite(wave.standing.tol),
        "version": VERSION,
    }


def finite(value: object) -> object:
    """Return the value, or None for a NaN or an infinity, which JSON lacks."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def describe(solution: Solution, origin: str) -> str:
    report = solution.report
    length = math.nan if report.w is None else solution.localization_length
    return table(
        summary.rows(report, solution.model, solution.source, origin, length, solution.guide)
    )
