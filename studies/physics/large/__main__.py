"""The paper's open questions.

    python -m studies.physics.large [PART ... | all] [--quick FOLDER]

It redraws its figures and tables from the stores in results/. Parts that are named are solved
first, as far as their stores lack them. From nothing, all take some six hours on two cores.
"""

from pathlib import Path

import numpy as np

from studies.common import Folders, run_parts
from studies.physics.large import answers, figures
from studies.physics.large.runs import parts


def redraw(folders: Folders) -> None:
    peaks, gases, edges = answers.peak(folders), answers.spots(folders), answers.edge(folders)
    rims, curves = answers.spot_table(gases), answers.flank_curves(folders, peaks)
    fits, flanks = answers.fits(peaks, rims, edges), answers.flanks(curves)
    flat = {name: column for name, column in edges.items() if name != "power"}
    tables = {"peak": peaks, "spots": rims, "flat": flat, "fits": fits, "flanks": flanks}
    for name, table in tables.items():
        folders.keep(f"large-{name}", table)
    with np.load(folders.results / "large-path.npz") as arrays:
        drawn = {"path": figures.path(arrays)}
    drawn |= {
        "limit": figures.limit(peaks, edges, fits),
        "spots": figures.spots(gases, rims, edges),
        "exponents": figures.exponents(peaks, edges, fits),
        "correlation": figures.correlations(gases, edges),
        "flanks": figures.flanks(curves, flanks),
        "long-waves": figures.long_waves(folders.kept("large-long-waves")),
    }
    for name, figure in drawn.items():
        figure.savefig(folders.figures / f"large-{name}.png")


if __name__ == "__main__":
    redraw(
        run_parts(
            Path(__file__).parent,
            __doc__,
            parts,
            "peak-1000000, edge-2, flanks-10000, long-waves or path",
        )
    )
