"""Is every resonance found?  python -m studies.validation.poles [--quick FOLDER]

In 100 random gases and rectangles, it sets the count against plain sampling of SciPy's determinant,
and measures each pole's distance from a zero of it.
"""

import sys
from pathlib import Path

import numpy as np

import fmmgas as fg
from studies.common import Folders, make_parser, stacked
from studies.validation.truths import winding


def counts(folders: Folders) -> bool:
    rows = []
    for seed in range(100, 102 if folders.quick else 200):
        gas, model, low, high = winding.random_case(seed, 12 if folders.quick else 50)
        found = fg.resonances(gas, low, high, model)
        apart = np.array([winding.distance_to_a_zero(gas.positions, model, k) for k in found.k])
        row = {"seed": seed, "dim": gas.dim, "n": len(gas), "found": len(found)}
        row |= {"counted": winding.count(gas.positions, model, low, high)}
        rows.append(
            row
            | {
                "distance": apart.max(initial=0),
                "over_estimate": np.max(apart / found.error_estimate, initial=0),
            }
        )
    folders.keep("poles-counts", table := stacked(rows))
    return bool((table["found"] == table["counted"]).all() and table["over_estimate"].max() < 1)


if __name__ == "__main__":
    sys.exit(
        not counts(Folders.chosen(Path(__file__).parent, make_parser(__doc__).parse_args().quick))
    )
