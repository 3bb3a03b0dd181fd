"""From the study's stores to its tables and its fits. Errors are standard errors."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import stats

import fmmgas as fg
from fmmgas.solution.rim import rim_series
from studies.common import Folders, Table, rows_of, stacked
from studies.physics.large.runs import HARMONICS

# A spot is the brightest arc of this length, about 6ξ.
SPOT = 30.0
# A gas has one spot if a quarter of the rim carries this share.
LONE = 0.99
# A flank is where ⟨w²⟩ passes this: half the peak's limit, and over the plateau on its left.
LEVEL = 1 / 3
# From this depth on, a flat edge's ⟨w²⟩ counts as that of a deep source.
DEEP = 20
# Fewer gases tell their mean, but not its error, nor a shape: they may lack the tail of low w².
FEW = 80
_PEAK_STORES = ("peak", "rims", "100000", "million")


def mean(name: str, values: np.ndarray) -> dict[str, float]:
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return {name: np.nan, f"{name}_error": np.nan}
    return {name: values.mean(), f"{name}_error": values.std(ddof=1) / np.sqrt(len(values))}


def resampled(name: str, values: np.ndarray, figure: Callable) -> dict[str, float]:
    draws = np.random.default_rng(0).choice(values, (400, len(values)))
    return {name: figure(values), f"{name}_error": figure(draws, axis=1).std()}


def peak(folders: Folders) -> Table:
    paths = (folders.results / f"large-{name}.db" for name in _PEAK_STORES)
    tables = [fg.Ensemble(path).rows() for path in paths if path.exists()]
    solves = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    assert len(set(zip(solves["n"], solves["seed"], strict=True))) == len(solves["n"])
    rows = []
    for n in np.unique(solves["n"]):
        own = (solves["n"] == n) & (solves["failure"] == "")
        w2, xi = solves["w2"][own], solves["localization_length"][own]
        log_flux = np.log(10) * solves["log10_flux"][own]
        row = {"n": n, "radius": float(fg.theory.ball_radius(n)), "solved": own.sum()}
        row |= {"failed": (solves["n"] == n).sum() - own.sum(), "w2_max": w2.max()}
        row |= mean("w2", w2) | {"w2_spread": w2.std(ddof=1)} | mean("log_flux", log_flux)
        row |= resampled("spread", log_flux, lambda x, axis=0: x.std(axis, ddof=1))
        shape = resampled("skewness", log_flux, stats.skew) if own.sum() >= FEW else None
        row |= shape or mean("skewness", log_flux[:0])
        # Where only some gases are deep enough for a fit, their mean is biased.
        rows.append(row | mean("xi", xi if np.isnan(xi).mean() < 0.05 else xi[:0]))
    return _with_pooled_errors(stacked(rows))


def _with_pooled_errors(table: Table) -> Table:
    """A mean of few gases takes the spread of w² from all rows that have as many, or more."""
    counts, errors = table["solved"], table["w2_error"]
    pooled = [np.mean((errors**2 * counts)[counts >= count]) / count for count in counts]
    return table | {"w2_error": np.where(counts < FEW, np.sqrt(pooled), errors)}


def spots(folders: Folders) -> dict[int, Table]:
    """By N, a row for each gas. `power` and `rim_power` are those of the two PDFs' harmonics."""
    ensemble, found = fg.Ensemble(folders.results / "large-rims.db"), {}
    for n in ensemble.summary()["n"].tolist():
        radius = float(fg.theory.ball_radius(n))
        found[n] = stacked([_spot(one, radius) for one in ensemble.far_fields(n, 2).values()])
    return found


def _spot(series: np.ndarray, radius: float) -> dict:
    count = int(40 * radius) + 400
    angles = 2 * np.pi * np.arange(count) / count
    far, rim = (
        np.abs(np.fft.ifft(one, count, norm="ortho")) ** 2
        for one in (series, rim_series(series, 2 * radius))
    )
    total = np.append(0, np.cumsum(np.tile(rim, 2)))

    def brightest(turns: float) -> np.ndarray:
        width = round(turns * count)
        return (np.argmax(total[width:][:count] - total[:count]) + np.arange(width)) % count

    arc, quarter = brightest(SPOT / (2 * np.pi * radius)), brightest(0.25)
    w, normal = far @ np.exp(1j * angles), rim[arc] @ np.exp(1j * angles[arc])
    far_power, rim_power = (np.abs(np.fft.rfft(one)[1:]) ** 2 for one in (far, rim))
    row = {"w2": abs(w) ** 2, "tilt": np.angle(w / normal), "share": rim[arc].sum()}
    return row | {"outside": 1 - rim[quarter].sum(), "power": far_power, "rim_power": rim_power}


def spot_table(found: dict[int, Table]) -> Table:
    return stacked(
        [
            {"n": n, "radius": float(fg.theory.ball_radius(n)), "gases": len(gases["w2"])}
            | mean("share", gases["share"])
            | mean("outside", gases["outside"])
            | mean("lone", 1.0 * (gases["outside"] < 1 - LONE))
            | mean("lone_w2", gases["w2"][gases["outside"] < 1 - LONE])
            | resampled("tilt", np.degrees(np.abs(gases["tilt"])), np.median)
            | mean("lobe_w2", gases["w2"] / gases["rim_power"][:, 0].mean())
            for n, gases in found.items()
        ]
    )


def edge(folders: Folders) -> Table:
    """The depth `inf` pools the deep sources."""
    gases, rows = folders.kept("large-edge"), []
    for k in np.unique(gases["k"]):
        depths = np.unique(gases["depth"][gases["k"] == k])
        for depth in (*depths, np.inf):
            chosen = (
                gases["depth"] >= min(DEEP, depths[-1])
                if depth == np.inf
                else gases["depth"] == depth
            )
            own = {name: column[chosen & (gases["k"] == k)] for name, column in gases.items()}
            counts = np.bincount(own["seed"], own["solved"])
            by_gas = [
                np.bincount(own["seed"], own["solved"] * own[f"power_{m}"]) / counts
                for m in range(1, HARMONICS + 1)
            ]
            row = {
                "k": k,
                "depth": float(depth),
                "solved": own["solved"].sum(),
                "failed": own["failed"].sum(),
            }
            rows.append(row | mean("w2", by_gas[0]) | {"power": np.mean(by_gas, axis=1)})
    return stacked(rows)


def deep_edge(edges: Table) -> dict:
    return next(row for row in rows_of(edges) if (row["k"], row["depth"]) == (2, np.inf))


def correlation(power: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """C(τ), from the power in the PDF's harmonics from the first on."""
    return 1 + 2 * power @ np.cos(np.outer(np.arange(1, power.shape[-1] + 1), tau))


def flank_curves(folders: Folders, peaks: Table) -> dict[int, Table]:
    """By N. The point at kς = 2 is the peak's, which has more gases."""
    names = {
        "k": "k",
        "w2": "w2_mean",
        "w2_error": "w2_stderr",
        "solved": "solved",
        "failed": "failed",
    }
    points = rows_of(fg.Ensemble(folders.results / "large-flanks.db").summary())
    curves = {}
    for n, own in itertools.groupby(points, lambda row: int(row["n"])):
        rows = {row["k"]: {name: row[old] for name, old in names.items()} for row in own}
        for row in rows_of(peaks):
            if row["n"] == n:
                rows[2.0] = row | {"k": 2.0}
        curve = stacked([{name: rows[k][name] for name in names} for k in sorted(rows)])
        curves[n] = _with_pooled_errors(curve)
    return curves


def flanks(curves: dict[int, Table]) -> Table:
    """Going out from kς = 2, where the curve first passes the level; with its 16th and 84th
    percentiles. It is NaN, or an end of the range, where the curve does not."""
    rows, rng = [], np.random.default_rng(0)
    for n, curve in curves.items():
        row = {"n": n, "solved": curve["solved"].sum(), "failed": curve["failed"].sum()}
        draws = rng.normal(curve["w2"], curve["w2_error"], (1000, len(curve["k"])))
        top = int(np.searchsorted(curve["k"], 2))
        for name, way in (("left", slice(top, None, -1)), ("right", slice(top, None))):
            found = [_crossing(np.log(curve["k"][way]), one[way]) for one in draws]
            low, middle, high = np.exp(np.percentile(found, [16, 50, 84]))
            row |= {name: middle, f"{name}_low": low, f"{name}_high": high}
        rows.append(row)
    return stacked(rows)


def _crossing(x: np.ndarray, y: np.ndarray) -> float:
    if not (y < LEVEL).any():
        return x[-1]
    i = int(np.argmax(y < LEVEL))
    return np.interp(LEVEL, y[[i, i - 1]], x[[i, i - 1]]) if i else np.nan


def power_law(
    radii: np.ndarray, values: np.ndarray, errors: np.ndarray, limit: tuple[float, float] | None
) -> dict:
    """Fits values = a + c R^p. `limit` is what is known of a, with its error.

    The exponent's range is where χ², least over a and c, is within 1 of its own least.
    """

    def fitted(p: float) -> tuple[float, np.ndarray, np.ndarray]:
        design = np.column_stack([np.ones(len(radii)), radii**p]) / errors[:, None]
        goal = values / errors
        if limit:
            design, goal = (
                np.vstack([design, [1 / limit[1], 0]]),
                np.append(goal, limit[0] / limit[1]),
            )
        inverse = np.linalg.pinv(design)
        return (
            np.sum((design @ inverse @ goal - goal) ** 2),
            inverse @ goal,
            np.linalg.norm(inverse, axis=1),
        )

    tried = np.arange(-1.9975, 2, 0.005)
    misfits, weights, spreads = map(np.array, zip(*map(fitted, tried), strict=True))
    best = misfits.argmin()
    allowed = misfits <= misfits[best] + 1
    room = spreads[allowed, 0] * np.sqrt(misfits[best] + 1 - misfits[allowed])
    row = {"exponent": tried[best], "low": tried[allowed].min(), "high": tried[allowed].max()}
    row |= {
        "a": weights[best, 0],
        "a_low": min(weights[allowed, 0] - room),
        "a_high": max(weights[allowed, 0] + room),
    }
    row |= {"c": weights[best, 1], "chi2": misfits[best], "freedom": len(radii) + bool(limit) - 3}
    return row | {"fitted": fitted}


def fits(peaks: Table, rims: Table, edges: Table) -> Table:
    """Each law from several least sizes on, with χ² at the exponents of θ = 1/3 and θ = 1/2."""
    flat, zero = deep_edge(edges), (0.0, 1e-9)
    peaks = peaks | {"rate": 1 / peaks["xi"], "rate_error": peaks["xi_error"] / peaks["xi"] ** 2}
    laws = [
        ("w2 with a free limit", peaks, "w2", None, np.negative),
        ("w2 with the flat edge's limit", peaks, "w2", (flat["w2"], flat["w2_error"]), np.negative),
        ("w2 with the limit 1", peaks, "w2", (1.0, zero[1]), np.negative),
        ("flux outside a quarter", rims, "outside", zero, np.negative),
        ("spread of ln flux", peaks, "spread", zero, np.positive),
        ("spread of ln flux with an offset", peaks, "spread", None, np.positive),
        ("1/xi", peaks, "rate", None, lambda theta: theta - 1),
    ]
    rows = []
    for (law, table, name, limit, exponent), least in itertools.product(laws, (600, 3000, 10**4)):
        used = (table["n"] >= least) & (table[f"{name}_error"] > 0)
        if name in ("spread", "outside"):
            used &= table.get("solved", table.get("gases")) >= min(FEW, peaks["solved"].max() - 2)
        if used.sum() + bool(limit) > 3:
            row = power_law(*(table[key][used] for key in ("radius", name, f"{name}_error")), limit)
            fitted = row.pop("fitted")
            third, half = (fitted(exponent(theta))[0] for theta in (1 / 3, 1 / 2))
            rows.append(
                {"law": law, "from_n": table["n"][used][0]}
                | row
                | {"chi2_third": third, "chi2_half": half}
            )
    return stacked(rows)
