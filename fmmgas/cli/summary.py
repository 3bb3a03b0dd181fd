"""A solution in words. Numbers show no more digits than the error estimate supports."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from fmmgas.runtime import wording
from fmmgas.solution.solution import Solution


def table(rows: Sequence[Sequence[str]]) -> str:
    """In aligned columns. A short row's last cell may run over the later columns."""
    count = max(map(len, rows))
    widths = [max(len(row[i]) for row in rows if i < len(row) - 1) for i in range(count - 1)]
    return "\n".join(
        "  ".join([*map(str.ljust, row[:-1], widths), row[-1]]).rstrip() for row in rows
    )


def fields(solution: Solution) -> dict[str, Any]:
    """What `--json` prints."""
    given = dataclasses.asdict(solution.report)
    result = {key: value for key, value in given.items() if value is not None or key == "seed"}
    if "absorption_cross_section" in result:
        result["extinction_cross_section"] = solution.extinction_cross_section
    if solution.report.w is not None:
        length = solution.localization_length
        result["localization_length"] = length if math.isfinite(length) else None
    return result


def describe(solution: Solution, origin: str) -> str:
    report = solution.report
    digits = min(max(math.floor(-math.log10(report.error_estimate or 1e-16)), 1), 10)
    rows = [
        ("gas", f"{report.n:,} scatterers in {report.dim}D, {origin}"),
        ("wavenumber k", f"{report.k:g} per length unit"),
        ("model", repr(solution.model)),
    ]
    if report.w is None:
        unit = "length units" if report.dim == 2 else "length units squared"
        rows.append(("cross section", f"{report.cross_section:.{digits}g} {unit}"))
        if report.absorption_cross_section is not None:
            # Its error is relative to the extinction.
            whole = solution.extinction_cross_section
            places = digits - 1 - math.floor(math.log10(whole or 1))
            rows.append(
                (
                    "absorption",
                    f"{round(report.absorption_cross_section, places):.{digits}g} {unit}",
                )
            )
            rows.append(("extinction", f"{whole:.{digits}g} {unit}"))
        meaning = "relative"
    else:
        rows += [
            ("directionality w", "(" + ", ".join(f"{x:.{digits}f}" for x in report.w) + ")"),
            ("w^2", f"{report.w2:.{digits}f}"),
            ("log10 flux", f"{report.log10_flux:.{digits}f} (mu/mu0, against the free source)"),
        ]
        if report.absorbed_share is not None:
            rows.append(
                ("absorbed share", f"{report.absorbed_share:.{digits}f} of the source's power")
            )
        if math.isfinite(length := solution.localization_length):
            rows.append(("localization length", f"{length:.2g} length units, fitted to this gas"))
        meaning = "absolute in w, relative in the flux"
    method = f"{report.method}, {report.engine} engine, {report.iterations} iterations"
    cost = f"{wording.duration(report.seconds)}, {wording.size(report.peak_memory_bytes)}"
    rows += [
        ("error estimate", f"{report.error_estimate:.1e} ({meaning})"),
        ("method", method),
        ("cost", cost),
    ]
    return table(rows)
