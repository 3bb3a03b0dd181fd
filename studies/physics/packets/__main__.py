"""Does w survive a spread in k?  python -m studies.physics.packets [--quick FOLDER]

It solves what results/packets.db lacks, which from nothing takes some minutes.

A sweep adds to a store only if it repeats the stored packets to their rounding. A pulse is found
only to TOL, so a change in the solver can prevent that: to add gases then, start a new store.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fmmgas as fg
from studies.common import Folders, make_parser, of_size

K, TOL = 2, 1e-2
# By N and by bandwidth: the gases. A wide packet costs more, and its w² varies less.
COUNTS = {
    100: {1e-4: 400, 1e-3: 400, 3e-3: 400, 0.01: 400, 0.03: 200, 0.1: 100, 0.3: 60},
    1000: {1e-4: 60, 1e-3: 60, 3e-3: 40, 0.01: 30, 0.03: 16, 0.1: 8},
}
QUICK = {10: {0.01: 3, 0.1: 3}}


def packet_w2(solution: fg.Solution, bandwidth: float) -> float:
    w = fg.pulse(solution.gas, K, bandwidth, tol=TOL, workers=1).directionality
    return w @ w


def stored(path: Path, n: int, bandwidth: float) -> int:
    """Return the number of such packets that the store holds."""
    if not path.exists():
        return 0
    rows = of_size(fg.Ensemble(path), n)
    return int(rows["solved"][rows["bandwidth"] == bandwidth].sum())


def draw(ensemble: fg.Ensemble, sizes: list[int]) -> Figure:
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for index, n in enumerate(sizes):
        rows, colour = of_size(ensemble, n), f"C{index}"
        label = f"N = {n}: {rows['solved'].sum()} packets, {rows['failed'].sum()} failed"
        means = rows["packet_mean"], rows["packet_stderr"]
        axes.errorbar(rows["bandwidth"], *means, fmt="o-", color=colour, label=label)
        axes.axhline(rows["w2_mean"][rows["solved"].argmax()], linestyle=":", color=colour)
    axes.plot([], [], "k:", label="one wavenumber")
    axes.set(xscale="log", ylim=(0, None), xlabel="bandwidth × ς", ylabel=r"$\langle w^2\rangle$")
    axes.legend()
    return figure


def main() -> None:
    folders = Folders.chosen(Path(__file__).parent, make_parser(__doc__).parse_args().quick)
    counts, out = QUICK if folders.quick else COUNTS, folders.results / "packets.db"
    for n, own in counts.items():
        for bandwidth, count in own.items():
            if stored(out, n, bandwidth) >= count:
                continue
            named = {"parameters": {"bandwidth": [bandwidth]}, "observe": {"packet": packet_w2}}
            fg.sweep(n, K, count, out, **named)
    ensemble = fg.Ensemble(out)
    table = ensemble.summary()
    names = "n", "bandwidth", "solved", "failed", "w2_mean", "packet_mean", "packet_stderr"
    folders.keep("packets", {name: np.asarray(table[name]) for name in names})
    draw(ensemble, list(counts)).savefig(folders.figures / "packets.png")


if __name__ == "__main__":
    main()
