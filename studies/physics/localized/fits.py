"""The means and the fits that PLAN.md lists."""

import numpy as np

import fmmgas as fg
from studies.common import Folders, Table, rows_of, stacked
from studies.physics.localized.runs import FULL, store

# A smaller sample takes the spread of w² from the largest of its series that has so many gases.
_ENOUGH = 20
# The least R/ξ of the fits, and of the deep gases' mean.
_FITTED, _DEEP = 8, 25
# A gas whose brightest spot has this share of the flux counts as having one spot.
ONE_SPOT = 0.9
EXPONENTS = (-0.25, -0.5, -1.0)


def gases(folders: Folders) -> Table:
    """Return a row for each gas. One that failed has NaN."""
    names = "series", "n", "w2", "log10_flux", "share", "spots"
    rows = [{x: row[x] for x in names} for row in rows_of(folders.kept("huge"))]
    for name in FULL:
        found = fg.Ensemble(store(folders, name))
        table = found.rows()
        for n in np.unique(table["n"]).tolist():
            own, spots = table["n"] == n, found.samples("spots", n=n)
            columns = table["w2"][own], table["log10_flux"][own], *np.transpose(spots)
            rows += [
                dict(zip(names, (name, n, *x), strict=True)) for x in zip(*columns, strict=True)
            ]
    return stacked(rows)


def _line(x: np.ndarray, y: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the slope and the intercept, their standard errors, and χ²."""
    found, covariance = np.polyfit(x, y, 1, w=1 / errors, cov="unscaled")
    chi2 = np.sum(((np.polyval(found, x) - y) / errors) ** 2)
    return found, np.sqrt(np.diag(covariance)), float(chi2)


def means(table: Table) -> Table:
    """Return a row for each series and size, with the series' ξ."""
    rows = []
    for name in FULL:
        own, spread = [], np.nan
        for n in np.unique(table["n"][table["series"] == name]).tolist():
            chosen = (table["series"] == name) & (table["n"] == n)
            w2, logs, shares, spots = (
                table[x][chosen & np.isfinite(table["w2"])]
                for x in ("w2", "log10_flux", "share", "spots")
            )
            if len(w2) >= _ENOUGH:
                spread = w2.std(ddof=1)
            row = {"series": name, "n": n, "gases": len(w2), "failed": chosen.sum() - len(w2)}
            row |= {"radius": float(fg.theory.ball_radius(n, dim=3)), "w2": w2.mean()}
            row |= {"w2_error": spread / len(w2) ** 0.5, "log10_flux": logs.mean()}
            # Two gases tell nothing of a spread, and it grows with the size.
            row["flux_spread"] = max(logs.std(ddof=1), own[-1]["flux_spread"] if len(w2) < 3 else 0)
            own.append(row | {"share": shares.mean(), "spots": spots.mean()})
        series = stacked(own)
        errors = series["flux_spread"] / np.sqrt(series["gases"])
        (slope, _), (error, _), _ = _line(series["radius"], series["log10_flux"], errors)
        length = -2 / (slope * np.log(10))
        extra = {"xi": length, "xi_error": abs(length * error / slope)}
        rows += [row | extra | {"depth": row["radius"] / length} for row in own]
    return stacked(rows)


def limits(table: Table, by_size: Table, is_quick: bool) -> Table:
    """Return each estimate of the limit of ⟨w²⟩."""
    rows, used = [], by_size["depth"] >= (0.1 if is_quick else _FITTED)
    depths, w2, errors = (by_size[x][used] for x in ("depth", "w2", "w2_error"))
    for exponent in EXPONENTS:
        (slope, limit), (_, error), chi2 = _line(depths**exponent, w2, errors)
        row = {"estimate": f"exponent {exponent:g}", "w2": limit, "error": error, "b": -slope}
        rows.append(row | {"chi2": chi2, "count": used.sum()})
    for exponent in EXPONENTS:
        x = by_size["radius"] ** exponent
        (slope, limit), (_, error), chi2 = _line(x, by_size["w2"], by_size["w2_error"])
        row = {"estimate": f"in R with exponent {exponent:g}", "w2": limit, "error": error}
        rows.append(row | {"b": -slope, "chi2": chi2, "count": len(x)})
    depth_of = {(row["series"], row["n"]): row["depth"] for row in rows_of(by_size)}
    depths = np.array([depth_of[key] for key in zip(table["series"], table["n"], strict=True)])
    for name, chosen in ("deep gases", depths >= _DEEP), ("one spot", table["share"] > ONE_SPOT):
        if len(values := table["w2"][chosen & np.isfinite(table["w2"])]) > 1:
            row = {
                "estimate": name,
                "w2": values.mean(),
                "error": values.std(ddof=1) / len(values) ** 0.5,
            }
            rows.append(row | {"b": np.nan, "chi2": np.nan, "count": len(values)})
    return stacked(rows)
