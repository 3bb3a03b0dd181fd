"""Does w survive atoms that record the particle?

    python -m studies.physics.atoms [--quick FOLDER]

It solves what results/atoms.db lacks, which from nothing takes some minutes.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fmmgas as fg
from studies.common import Folders, make_parser, of_size

K, GAP, TOL = 2, 2.5, 1e-4
COUPLINGS = [0, 0.03, 0.1, 0.3, 1, 3]
COUNTS = {100: 300, 1000: 60, 3000: 20}
PANELS = {
    "w2": r"$\langle w^2\rangle$, over all channels",
    "excited_share": "probability of an excitation",
    "alignment": "alignment of $w$ with the excited atom",
    "distance": "mean distance of the record / ς",
}


def model(coupling: float) -> fg.TwoLevel:
    return fg.TwoLevel(GAP, coupling)


def given_a_record(solution: fg.Solution, values: np.ndarray) -> float:
    return values @ solution.excitation_probabilities / solution.report.excited_share


def distance(solution: fg.Solution, coupling: float) -> float:
    radii = np.linalg.norm(solution.gas.positions, axis=1)
    return given_a_record(solution, radii) if coupling else np.nan


def alignment(solution: fg.Solution, coupling: float) -> float:
    """The solve has each atom's w already, which `given_excited` would find one at a time."""
    if not coupling:
        return np.nan
    x, waves = solution.gas.positions, solution.excitations.waves
    along = np.sum(waves.basis.moments(waves.series.T) * x, axis=1) / np.linalg.norm(x, axis=1)
    return given_a_record(solution, along)


def draw(ensemble: fg.Ensemble, sizes: list[int]) -> Figure:
    figure = Figure(figsize=(10, 7), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(2, 2).flat, PANELS.items(), strict=True):
        for index, n in enumerate(sizes):
            rows, colour = of_size(ensemble, n), f"C{index}"
            g, means, errors = (rows[x] for x in ("coupling", f"{name}_mean", f"{name}_stderr"))
            text = f"N = {n}: {rows['solved'].min()} gases, {rows['failed'].sum()} failed"
            axes.errorbar(g[g > 0], means[g > 0], errors[g > 0], fmt="o-", color=colour, label=text)
            if name == "w2":
                axes.axhline(means[g == 0][0], linestyle=":", color=colour)
        axes.set(xscale="log", xlabel="coupling", ylabel=label, ylim=(0, None))
    figure.axes[0].plot([], [], "k:", label="no coupling")
    figure.axes[1].legend(*figure.axes[0].get_legend_handles_labels(), loc="lower center")
    return figure


def main() -> None:
    folders = Folders.chosen(Path(__file__).parent, make_parser(__doc__).parse_args().quick)
    counts, out = {10: 3} if folders.quick else COUNTS, folders.results / "atoms.db"
    named = {"model": model, "tol": TOL, "parameters": {"coupling": COUPLINGS}}
    for n, count in counts.items():
        ensemble = fg.sweep(
            n, K, count, out, observe={"distance": distance, "alignment": alignment}, **named
        )
    table, means = ensemble.summary(), (f"{x}_{y}" for x in PANELS for y in ("mean", "stderr"))
    folders.keep(
        "atoms", {name: table[name] for name in ("n", "coupling", "solved", "failed", *means)}
    )
    draw(ensemble, list(counts)).savefig(folders.figures / "atoms.png")


if __name__ == "__main__":
    main()
