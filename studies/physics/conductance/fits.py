"""The study's tables and fits. All fits are by weighted least squares."""

import json

import numpy as np

import fmmgas as fg
from studies.common import ROOT, Folders, Table, rows_of, stacked
from studies.physics.conductance.runs import BINS, THRESHOLD, store

# Each crossing is the zero of a line through the points of its window, and also of a line
# through the two between which the sign changes.
WINDOWS = {"lower": ("c", 0, 1), "upper": ("c", 1.5, 3)}
DENSITY_WINDOWS = {"least density": ("density", 0, np.inf)}
# The quantiles of the states' widths.
WIDTHS = {"median": "the median state", "narrow": "the narrowest 5%"}
# A smaller sample takes its relative spread from the size below it, since it may lack the tail.
_FEWEST = 20
_MILLIONS = ROOT / "studies/performance/cubes/results/cubes.json"


def regression(columns: list, values: np.ndarray, errors: np.ndarray) -> tuple:
    """The coefficients, their covariance, and χ² with its degrees of freedom."""
    design = np.transpose(np.broadcast_arrays(*columns, values)[:-1]) / errors[:, None]
    covariance = np.linalg.inv(design.T @ design)
    found = covariance @ design.T @ (values / errors)
    chi2 = np.sum((design @ found - values / errors) ** 2)
    return found, covariance, chi2, len(values) - len(found)


def _fit_rows(name: str, terms: list[str], fit: tuple) -> list[dict]:
    found, covariance, chi2, freedom = fit
    return [
        {"fit": name, "term": term, "value": value, "error": error, "chi2": chi2, "dof": freedom}
        for term, value, error in zip(terms, found, np.sqrt(np.diag(covariance)), strict=True)
    ]


def plane(folders: Folders) -> Table:
    kept, rows = folders.kept("conductance-plane"), []
    for k, n in sorted(set(zip(kept["k"], kept["n"], strict=True))):
        total = {name: kept[name][(kept["k"] == k) & (kept["n"] == n)].sum() for name in kept}
        count, path, radius = total["solved"], fg.theory.mean_free_path(k), fg.theory.ball_radius(n)
        mean = total["sum"] / count
        error = np.sqrt((total["sum_of_squares"] / count - mean**2) / (count - 1))
        law = float(fg.theory.diffusive_w2(k * radius, k * path))
        rows.append(
            {"k": k, "n": n, "kl": float(k * path), "depth": float(radius / path), "solved": count}
            | {"failed": total["failed"], "w2": mean, "error": error, "law": law}
            | {"central_w2": total["central_sum"] / count}
        )
    return stacked(rows)


def plane_terms(kl: np.ndarray, depth: np.ndarray) -> list:
    """Weak localization, and the layers of thickness ℓ around the source and under the rim."""
    return [np.log(depth) / kl, 1 / depth]


def plane_fits(table: Table) -> list[dict]:
    excess, errors = table["w2"] / table["law"] - 1, table["error"] / table["law"]
    terms, names = plane_terms(table["kl"], table["depth"]), ["ln(R/l)/kl", "l/R"]
    squared = regression([terms[0], terms[1] ** 2], excess, errors)
    return [
        *_fit_rows("plane with a square", [names[0], "(l/R)^2"], squared),
        *_fit_rows("plane", names, regression(terms, excess, errors)),
        *_fit_rows("plane with a rest", [*names, "1"], regression([*terms, 1], excess, errors)),
        *_fit_rows("plane as a constant", ["1"], regression([1], excess, errors)),
    ]


def _points(gases: Table, names: tuple[str, ...]) -> Table:
    rows, spreads, keys = [], {}, np.transpose([gases[name] for name in names])
    for key in np.unique(keys, axis=0):
        own = (keys == key).all(axis=1)
        solved = own & np.isfinite(gases["w2"])
        w2, flux = gases["w2"][solved], gases["log10_flux"][solved]
        row = dict(zip(names, key, strict=True)) | {"n": int(key[-1]), "solved": len(w2)}
        row |= {"failed": own.sum() - len(w2), "w2": np.nan, "error": np.nan, "log10_flux": np.nan}
        if len(w2):
            if len(w2) >= _FEWEST or key[0] not in spreads:
                spreads[key[0]] = w2.std(ddof=1) / w2.mean()
            error = spreads[key[0]] * w2.mean() / np.sqrt(len(w2))
            row |= {"w2": w2.mean(), "error": error, "log10_flux": flux.mean()}
        rows.append(row | {"radius": float(fg.theory.ball_radius(row["n"], 3))})
    return stacked(rows)


def maximal(folders: Folders) -> Table:
    """The gases of a million are those that the part `million` of the study `cubes` has solved."""
    found = [fg.Ensemble(store(folders, name)).rows() for name in ("maximal", "correlation")]
    if not folders.quick:
        runs = [row for name, row in json.loads(_MILLIONS.read_text()).items() if "million" in name]
        pairs = ({"w2": np.dot(x["w"], x["w"]), "log10_flux": x["log10_flux"]} for x in runs)
        found.append(stacked([pair | {"n": 10**6, "k": THRESHOLD} for pair in pairs]))
    names = "k", "n", "w2", "log10_flux"
    return _points({x: np.concatenate([one[x] for one in found]) for x in names}, ("k", "n"))


def slope(table: Table, chosen: np.ndarray, values: np.ndarray | None = None) -> tuple:
    """Of ln ⟨w²⟩ against ln R."""
    values = (table["w2"] if values is None else values)[chosen]
    logs = np.log(table["radius"][chosen])
    return regression([logs, 1], np.log(values), table["error"][chosen] / values)


def size_fits(table: Table) -> list[dict]:
    own, rows = table["k"] == THRESHOLD, []
    speckle = 1 / (THRESHOLD * table["radius"]) ** 2
    larger = table["n"] >= np.sort(table["n"][own])[min(2, own.sum() - 3)]
    for name, fit in {
        "threshold": slope(table, own),
        "threshold from the third size": slope(table, own & larger),
        "threshold less the speckle": slope(
            table, own & (table["w2"] > speckle), table["w2"] - speckle
        ),
    }.items():
        rows += _fit_rows(name, ["exponent", "1"], fit)
    return rows


def detuned(folders: Folders) -> Table:
    return _points(fg.Ensemble(store(folders, "detuned")).rows(), ("c", "n"))


def densities(folders: Folders) -> Table:
    table = _points(fg.Ensemble(store(folders, "densities")).rows(), ("k", "n"))
    return {"density": table["k"] ** -3} | table


def growth(table: Table, by: str = "c") -> Table:
    """The exponent of ⟨w²⟩ in R at each value of that column that has two sizes. A point with a
    failed solve is left out."""
    rows = []
    for x in np.unique(table[by]):
        if (own := (table[by] == x) & (table["failed"] == 0)).sum() < 2:
            continue
        found, covariance, chi2, freedom = slope(table, own)
        error = np.sqrt(covariance[0, 0])
        rows.append({by: x, "exponent": found[0], "error": error, "chi2": chi2, "dof": freedom})
    return stacked(rows)


def _zero(table: Table, by: str, chosen: np.ndarray) -> tuple:
    (rise, level), covariance, chi2, freedom = regression(
        [table[by][chosen], 1], table["exponent"][chosen], table["error"][chosen]
    )
    gradient = np.array([level / rise**2, -1 / rise])
    return [-level / rise], [[gradient @ covariance @ gradient]], chi2, freedom


def crossings(name: str, table: Table, windows: dict[str, tuple] = WINDOWS) -> list[dict]:
    rows = []
    for edge, (by, low, high) in windows.items():
        (own,) = np.nonzero((low <= table[by]) & (table[by] <= high) & (table["error"] < np.inf))
        rows += _fit_rows(f"{name} {edge}", ["crossing"], _zero(table, by, own))
        for i in np.flatnonzero(np.diff(table["exponent"][own] > 0)):
            pair = _zero(table, by, own[i : i + 2])
            rows += _fit_rows(f"{name} {edge} by neighbours", ["crossing"], pair)
    return rows


def states(folders: Folders) -> Table:
    """The density of states for a scatterer and a unit of c, and the logarithm of the Thouless
    number g: a quantile of the states' widths, over the mean distance between states."""
    kept, rows, step = folders.kept("conductance-states"), [], BINS[1] - BINS[0]
    for c, n in sorted(set(zip(kept["c"], kept["n"], strict=True))):
        pools = [(kept["c"] == c) & (kept["n"] == size) for size in np.unique(kept["n"])]
        own = (kept["c"] == c) & (kept["n"] == n)
        density, root = kept["states"][own] / kept["gases"][own] / step, np.sqrt(own.sum())
        row = {"c": c, "n": n, "radius": float(fg.theory.ball_radius(n, 3))}
        row |= {"density": density.mean() / n, "density_error": density.std(ddof=1) / n / root}
        for name in WIDTHS:
            row[name] = np.nanmean(kept[name][own]) + np.log(density.mean())
            # A few pools give a poor variance, so all sizes share one.
            variance = np.mean([np.nanvar(kept[name][one], ddof=1) for one in pools])
            row[f"{name}_error"] = np.sqrt(variance) / root
        rows.append(row)
    return stacked(rows)


def resistance_growth(table: Table, name: str) -> Table:
    """As `growth`, for 1/g in place of ⟨w²⟩."""
    inverse = np.exp(-table[name])
    named = {"w2": inverse, "error": inverse * table[f"{name}_error"], "failed": 0 * table["n"]}
    return growth(table | named)


def all_fits(tables: dict[str, Table]) -> Table:
    return stacked(
        [
            *plane_fits(tables["plane-points"]),
            *size_fits(tables["maximal"]),
            *crossings("w2", tables["growth"]),
            *crossings("w2", tables["densities-growth"], DENSITY_WINDOWS),
            *(row for name in WIDTHS for row in crossings(name, tables[f"{name}-growth"])),
        ]
    )


def fitted(fits: Table, name: str) -> list[dict]:
    return [row for row in rows_of(fits) if row["fit"] == name]
