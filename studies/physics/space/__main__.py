"""Is the peak of ⟨w²⟩ there in 3D?  python -m studies.physics.space [--quick FOLDER]"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fmmgas as fg
from fmmgas import theory
from studies.common import Folders, make_parser, of_size

COUNTS = {10: 4000, 100: 2000, 1000: 200, 10**4: 8}
# The Ioffe-Regel threshold kℓ = 1 lies at kς = (4π)^(1/3).
THRESHOLD = (4 * np.pi) ** (1 / 3)
WAVENUMBERS = [0.01, 0.1, 0.3, 1, 1.6, 2.3, 3.2, 5, 10, 30, 100]


def draw(ensemble: fg.Ensemble, sizes: list[int]) -> Figure:
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes, k = figure.subplots(), np.geomspace(3, WAVENUMBERS[-1], 100)
    path = theory.mean_free_path(k, dim=3)
    for index, n in enumerate(sizes):
        rows, radius = of_size(ensemble, n), theory.ball_radius(n, 3)
        label = f"N = {n:,}: {rows['solved'].min()} gases a point, {rows['failed'].sum()} failed"
        style = {"color": f"C{index}", "marker": "o", "markersize": 4, "capsize": 2}
        axes.errorbar(rows["k"], rows["w2_mean"], rows["w2_stderr"], label=label, **style)
        thin = path > radius
        ballistic = theory.ballistic_w2(k[thin] * radius, (k * path)[thin], 3)
        axes.plot(k[thin], ballistic, ":", color=f"C{index}")
    axes.plot([], [], "k:", label=r"ballistic theory, where $\ell > R$")
    axes.axvline(THRESHOLD, color="k", linewidth=0.5, label=r"$k\ell = 1$")
    axes.set(xscale="log", yscale="log", xlabel=r"$k\varsigma$", ylabel=r"$\langle w^2\rangle$")
    axes.legend()
    return figure


def main() -> None:
    folders = Folders.chosen(Path(__file__).parent, make_parser(__doc__).parse_args().quick)
    counts = {10: 5, 30: 5} if folders.quick else COUNTS
    for n, count in counts.items():
        ensemble = fg.sweep(n, WAVENUMBERS, count, folders.work / "space.db", dim=3, tol=1e-4)
    folders.keep("space", ensemble.summary())
    draw(ensemble, list(counts)).savefig(folders.figures / "space.png")


if __name__ == "__main__":
    main()
