"""Is ⟨w²⟩ an inverse conductance?

    python -m studies.physics.conductance [PART ... | all] [--quick FOLDER]

It redraws its figures and tables from the stores in results/, once all of them exist.
Parts that are named are solved first, as far as their stores lack them.
"""

import sys
from pathlib import Path

import fmmgas as fg
from studies.common import Folders, run_parts
from studies.physics.conductance import figures, fits
from studies.physics.conductance.runs import parts, store

STORES = "plane.csv", "maximal.db", "correlation.db", "detuned.db", "densities.db", "states.csv"


def redraw(folders: Folders) -> None:
    if absent := [x for x in STORES if not (folders.results / f"conductance-{x}").exists()]:
        sys.exit(f"Nothing is drawn, since no part has made these yet: {', '.join(absent)}")
    tables = {"plane-points": fits.plane(folders), "maximal": fits.maximal(folders)}
    tables |= {"detuned": fits.detuned(folders), "thouless": fits.states(folders)}
    tables["growth"] = fits.growth(tables["detuned"])
    tables["densities"] = fits.densities(folders)
    tables["densities-growth"] = fits.growth(tables["densities"], "density")
    tables |= {f"{x}-growth": fits.resistance_growth(tables["thouless"], x) for x in fits.WIDTHS}
    tables["fits"] = fits.all_fits(tables)
    for name, table in tables.items():
        folders.keep(f"conductance-{name}", table)
    drawn = {
        "plane": figures.plane(tables),
        "space": figures.space(tables, fg.Ensemble(store(folders, "correlation"))),
        "detuned": figures.detuned(tables),
        "densities": figures.densities(tables),
    }
    for name, figure in drawn.items():
        figure.savefig(folders.figures / f"conductance-{name}.png")


if __name__ == "__main__":
    redraw(
        run_parts(
            Path(__file__).parent,
            __doc__,
            parts,
            "plane, size-1000, correlation-10000 or detuned-4000",
        )
    )
