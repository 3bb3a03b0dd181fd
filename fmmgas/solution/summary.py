"""A solution in words. Numbers show no more digits than the error estimate supports."""

import math

from fmmgas.runtime import wording
from fmmgas.solution.report import Report

# log10 of the least conductance that is shown as it is, too.
_LEAST_PLAIN = -300


def rows(
    report: Report,
    model: object,
    source: object,
    origin: str = "",
    length: float = math.nan,
    guide: object = None,
) -> list[tuple[str, str]]:
    """Return labels with their texts. `origin` says where the gas is from; `length` is its ξ."""
    digits = min(max(math.floor(-math.log10(min(report.error_estimate, 1) or 1e-16)), 1), 10)
    origin = origin or ("" if report.seed is None else f"seed {report.seed}")
    found = [
        ("gas", f"{report.n:,} scatterers in {report.dim}D" + (f", {origin}" if origin else "")),
        ("wavenumber k", f"{report.k:g} per length unit"),
        ("model", wording.cut(repr(model))),
        ("source", wording.cut(repr(source).replace("position=None", ""))),
    ]
    if guide:
        found.insert(1, ("guide", repr(guide)))
    if report.w is None:
        found += _cross_sections(report, digits)
        meaning = "relative"
    else:
        found += _emission(report, digits)
        meaning = "absolute in w, relative in the flux"
    if (log_g := report.log10_conductance) is not None:
        plain = f"g = {10**log_g:.{digits}g}, " if log_g > _LEAST_PLAIN else ""
        found.append(("conductance", f"{plain}log10 g = {log_g:.{digits}f}"))
    if report.excited_share is not None:
        found.append(("excited share", f"{report.excited_share:.{digits}f}, over all the atoms"))
    if math.isfinite(length):
        found.append(("localization length", f"{length:.2g} length units, fitted to this gas"))
    method = report.method
    method += f", preconditioner {report.preconditioner}" if report.preconditioner else ""
    return [
        *found,
        ("error estimate", f"{report.error_estimate:.1e} ({meaning})"),
        ("method", f"{method}, {report.engine} engine, {report.iterations} iterations"),
        ("cost", f"{wording.duration(report.seconds)}, {wording.size(report.peak_memory_bytes)}"),
    ]


def _cross_sections(report: Report, digits: int) -> list[tuple[str, str]]:
    unit = "length units" if report.dim == 2 else "length units squared"
    found = {"cross section": report.cross_section or 0.0}
    if (absorbed := report.absorption_cross_section) is not None:
        # Its error is relative to the extinction.
        whole = found["cross section"] + absorbed
        places = digits - 1 - math.floor(math.log10(whole or 1))
        found |= {"absorption": round(absorbed, places), "extinction": whole}
    return [(name, f"{value:.{digits}g} {unit}") for name, value in found.items()]


def _emission(report: Report, digits: int) -> list[tuple[str, str]]:
    found = [
        ("directionality w", "(" + ", ".join(f"{x:.{digits}f}" for x in report.w or ()) + ")"),
        ("w^2", f"{report.w2:.{digits}f}"),
        ("log10 flux", f"{report.log10_flux:.{digits}f} (mu/mu0, against the free source)"),
    ]
    if (share := report.absorbed_share) is not None:
        found.append(("absorbed share", f"{share:.{digits}f} of the source's power"))
    return found
