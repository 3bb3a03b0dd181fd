"""Does ⟨w²⟩ at the peak tend to 1?  python studies/large.py [PART ...] [--quick FOLDER]

Sweeps kς = 2 from N = 1e2 to 1e6, and N = 1e4 over kς. That takes hours, so a part can be run
alone; the tables keep the other parts' rows.
"""

import numpy as np
from common import Folders, Table, make_parser, of_size
from matplotlib.figure import Figure

import fmmgas as fg

# Far under the statistical error.
TOL = 1e-2
COUNTS = {100: 5000, 300: 2000, 1000: 2000, 3000: 500, 10**4: 1000, 10**5: 100, 10**6: 10}
KEPT = {10**5: "large-100000.db", 10**6: "large-million.db"}
WAVENUMBERS = [1e-3, 0.02, 0.1, 0.3, 0.6, 1, 1.4, 2, 2.5, 3, 4, 6]


def at_the_peak(ensemble: fg.Ensemble, n: int) -> Table:
    """Adds two angular widths to the summary.

    The spread √(-2 ln|w|) is the standard deviation of a single beam. 2π/C(0) is the angle that
    the wave would fill if it were even, however many beams there are.
    """
    spread = np.sqrt(-np.log(ensemble.samples("w2", n, 2)))
    spread = spread[~np.isnan(spread)]
    medians = np.median(np.random.default_rng(0).choice(spread, (500, len(spread))), axis=1)
    _, peak, error = (curve[0] for curve in ensemble.correlation(n, 2))
    more = {
        "radius": fg.theory.ball_radius(n),
        "spread_median": np.median(spread),
        "spread_stderr": medians.std(),
        "filled": 2 * np.pi / peak,
        "filled_stderr": 2 * np.pi * error / peak**2,
    }
    return of_size(ensemble, n) | {name: np.atleast_1d(value) for name, value in more.items()}


def draw(peak: Table, curve: Table) -> Figure:
    figure = Figure(figsize=(11, 8), layout="constrained")
    (growth, across), (width, length) = figure.subplots(2, 2)
    style = {"marker": "o", "markersize": 4, "capsize": 2}
    for axes, table, x in ((growth, peak, "n"), (across, curve, "k")):
        axes.fill_between(table[x], table["w2_q1"], table["w2_q3"], color="0.85", label="quartiles")
        axes.errorbar(table[x], table["w2_mean"], table["w2_stderr"], c="k", label="mean", **style)
        axes.set(xscale="log", ylim=(0, 1), ylabel="$w^2$")
    growth.set(xlabel="$N$", title=r"(a) $k\varsigma$ = 2")
    n, k = curve["n"][0], np.geomspace(curve["k"][0], curve["k"][-1], 200)
    across.plot(k, fg.theory.random_w2(k * fg.theory.ball_radius(n)), "r--", label="random model")
    across.set(xlabel=r"$k\varsigma$", title=f"(b) $N$ = {n:,}")
    for name, error, label in (
        ("spread_median", "spread_stderr", r"median of $\sqrt{-2\ln|w|}$"),
        ("filled", "filled_stderr", r"$2\pi/C(0)$"),
    ):
        width.errorbar(peak["radius"], peak[name], peak[error], label=label, **style)
    width.set(xscale="log", ylim=(0, 3), xlabel=r"$R/\varsigma$", ylabel="angular width (rad)")
    width.set_title(r"(c) $k\varsigma$ = 2")
    # Where only some gases are deep enough for a fit, their mean is biased.
    deep = curve["localized"] >= 0.95 * curve["solved"]
    columns = ("k", "localization_length_mean", "localization_length_stderr")
    length.errorbar(*(curve[name][deep] for name in columns), c="k", **style)
    length.set(xlabel=r"$k\varsigma$", ylabel=r"$\xi/\varsigma$", title=f"(d) $N$ = {n:,}")
    length.set(xlim=(0, None), ylim=(0, None))
    for axes in (growth, across, width):
        axes.legend()
    return figure


def merged(old: Table, new: Table) -> Table:
    """By size, with the new row where both have one."""
    both = {name: np.concatenate([new[name], old.get(name, new[name])]) for name in new}
    first = np.unique(both["n"], return_index=True)[1]
    return {name: column[first] for name, column in both.items()}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("parts", nargs="*", help=f"curve, or an N of {list(COUNTS)}; default: all")
    options = parser.parse_args()
    folders = Folders.chosen(options.quick)
    counts = {30: 5, 100: 5} if folders.quick else COUNTS
    known = ["curve", *map(str, counts)]
    parts = options.parts or known
    if unknown := set(parts) - set(known):
        parser.error(f"there is no part {unknown.pop()}")
    if "curve" in parts:
        n, count = (300, 3) if folders.quick else (10**4, 60)
        ensemble = fg.sweep(n, WAVENUMBERS, count, folders.work / "curve.db", tol=TOL)
        folders.keep("large-curve", of_size(ensemble, n))
    for n in (int(part) for part in parts if part != "curve"):
        # These rows take hours, so they are kept with the results. Delete the file to redo them.
        store = folders.results / KEPT[n] if n in KEPT else folders.work / "peak.db"
        # A store goes on with the method that it began with.
        method = "relay" if n == 10**5 else "auto"
        ensemble = fg.sweep(n, 2, counts[n], store, method=method, tol=TOL, correlation=True)
        folders.keep("large-peak", merged(folders.kept("large-peak"), at_the_peak(ensemble, n)))
    if (peak := folders.kept("large-peak")) and (curve := folders.kept("large-curve")):
        draw(peak, curve).savefig(folders.figures / "large.png")


if __name__ == "__main__":
    main()
