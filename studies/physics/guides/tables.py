"""The study's tables. PLAN.md fixes the fits."""

import math

import numpy as np

import fmmgas as fg
from studies.common import ROOT, Folders, Table, rows_of, stacked
from studies.physics.conductance.fits import regression
from studies.physics.guides.runs import DENSE, THRESHOLD, sizes_of, store

COSINES = {2: 1 / 2 + 1 / math.pi, 3: 0.7104}
PRODUCTS = {2: COSINES[2] ** 2 / 2 / math.pi}
PRODUCTS[3] = (4 * math.pi / 3) ** (1 / 3) * COSINES[3] ** 2 / 2 / math.pi
# The fewest gases whose own spread is used; the least ⟨g⟩ that counts as diffusive; and the
# largest ball of the cubes' range.
_FEWEST, _DIFFUSIVE, _LARGEST_BALL = 20, 2, 30_000
_EARLIER = Folders(False, ROOT, ROOT, ROOT / "studies/physics/conductance/results")


def _conductances(gases: fg.Ensemble, **group: float) -> tuple[np.ndarray, int]:
    """Return g of the gases that were solved, and how many failed."""
    g = 10 ** gases.samples("log10_conductance", **group)
    return g[~np.isnan(g)], int(np.isnan(g).sum())


def wires(folders: Folders) -> Table:
    rows = []
    for k, widths, sizes, _ in sizes_of(folders).wires:
        guide = fg.Guide(widths)
        dim, path = guide.dim, float(fg.theory.mean_free_path(k, dim=guide.dim))
        empty = fg.Medium(fg.Gas(np.zeros((0, dim))), k, guide=guide).scattering_matrix()
        for n in sizes:
            g, failed = _conductances(fg.Ensemble(store(folders, f"wires-{dim}d")), n=n)
            length, squares = n / math.prod(widths), (g - g.mean()) ** 2
            law = len(empty.t) * (math.pi / 2 if dim == 2 else 4 / 3) * path
            law = law / (length + 2 * COSINES[dim] * path) - 1 / 3
            row = {"dim": dim, "channels": len(empty.t), "paths": length / path, "gases": len(g)}
            row |= {"failed": failed, "g": g.mean(), "error": (g.var(ddof=1) / len(g)) ** 0.5}
            row |= {"law": law, "variance": g.var(ddof=1)}
            rows.append(row | {"variance_error": (squares.var(ddof=1) / len(g)) ** 0.5})
    return stacked(rows)


def _balls(folders: Folders) -> dict[tuple, tuple[float, float]]:
    """Return ⟨w²⟩ and its error, by dimension, kς, detuning and N."""
    own = fg.Ensemble(store(folders, "disks")).summary()
    found = {(2, x["k"], 0, x["n"]): (x["w2_mean"], x["w2_stderr"]) for x in rows_of(own)}
    for dim, name in (2, "plane-points"), (3, "maximal"), (3, "detuned"):
        for x in rows_of(_EARLIER.kept(f"conductance-{name}")):
            found[dim, x.get("k", DENSE), x.get("c", 0), x["n"]] = x["w2"], x["error"]
    return found


def boxes(folders: Folders) -> Table:
    """Return the squares and the cubes, each beside the ball of the same N."""
    sizes, balls, rows, spreads = sizes_of(folders), _balls(folders), [], {}
    for name, dim in ("squares", 2), ("cubes", 3), ("detuned", 3):
        for n in getattr(sizes, name):
            if not (path := store(folders, name, n)).exists():
                continue
            for x in rows_of((gases := fg.Ensemble(path)).summary()):
                group = {key: x[key] for key in ("k", "c") if key in x}
                (g, failed), kind = _conductances(gases, **group), (dim, x["k"], x.get("c", 0))
                if len(g) >= _FEWEST or kind not in spreads:
                    spreads[kind] = g.std(ddof=1)
                w2, error = balls.get((*kind, n), (math.nan, math.nan))
                size = x["k"] * float(fg.theory.ball_radius(n, dim))
                row = dict(zip(("dim", "k", "c"), kind, strict=True))
                row |= {"n": n, "gases": len(g), "failed": failed, "g": g.mean()}
                row |= {"error": spreads[kind] / len(g) ** 0.5, "log_g": np.log(g).mean()}
                row |= {"log_error": np.log(g).std(ddof=1) / len(g) ** 0.5, "w2": w2}
                row |= {"w2_error": error, "speckle": 1 / (2 * size) if dim == 2 else size**-2}
                product = (w2 - row["speckle"]) * row["g"]
                doubt = math.hypot(error * row["g"], product * row["error"] / row["g"])
                rows.append(row | {"product": product, "product_error": doubt})
    return stacked(rows)


def part(table: Table, chosen: np.ndarray) -> Table:
    return {name: column[chosen] for name, column in table.items()}


def _slope(n: np.ndarray, values: np.ndarray, errors: np.ndarray) -> dict:
    """Return the slope against ln L, for cubes or balls of n points."""
    found, covariance, chi2, freedom = regression([np.log(n) / 3, 1], values, errors)
    return {"value": found[0], "error": covariance[0, 0] ** 0.5, "chi2": chi2, "dof": freedom}


def slopes(table: Table) -> Table:
    """Return β at each detuning."""
    dense = part(table, table["k"] == DENSE)
    each = {c: part(dense, dense["c"] == c) for c in np.unique(dense["c"])}
    return stacked([{"c": c} | _slope(x["n"], x["log_g"], x["log_error"]) for c, x in each.items()])


def fits(table: Table, betas: Table) -> Table:
    rows = []
    for dim in 2, 3:
        is_diffusive = (table["dim"] == dim) & (table["g"] > _DIFFUSIVE)
        if len((own := part(table, is_diffusive & np.isfinite(table["w2"])))["n"]):
            (mean,), ((variance,),), chi2, freedom = regression(
                [1], own["product"], own["product_error"]
            )
            row = {"fit": f"product in {dim}D", "value": mean, "error": variance**0.5}
            rows.append(row | {"chi2": chi2, "dof": freedom})
    own = part(table, (table["dim"] == 3) & (table["k"] == THRESHOLD))
    rows.append({"fit": "g"} | _slope(own["n"], np.log(own["g"]), own["error"] / own["g"]))
    own = _EARLIER.kept("conductance-maximal")
    own = part(own, (own["k"] == THRESHOLD) & (own["n"] <= _LARGEST_BALL))
    for name, w2 in {
        "w2": own["w2"],
        "w2 less speckle": own["w2"] - (THRESHOLD * own["radius"]) ** -2,
    }.items():
        rows.append({"fit": name} | _slope(own["n"], np.log(w2), own["error"] / w2))
    for i in np.flatnonzero(np.diff(np.sign(betas["value"]))):
        (a, b), errors, (low, high) = (betas[x][i : i + 2] for x in ("value", "error", "c"))
        error = (high - low) * math.hypot(*errors * [b, a]) / (a - b) ** 2
        row = {"fit": "crossing", "value": low + (high - low) * a / (a - b), "error": error}
        rows.append(row | {"chi2": 0.0, "dof": 0})
    return stacked(rows)
