"""Does the estimate of S hold in a guide, by every method?

    python -m studies.validation.guides [COUNT] [--quick FOLDER]

The problems have every kind of wall, points beside a wall or beside each other, a k near a
threshold, loss, disks, and tol from 1e-2 to 1e-9. The truth is the sums over images of
tests/guides.py. It exits with 1 if an accepted S is off by more than tol.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

import fmmgas as fg
from studies.common import Folders, make_parser, stacked
from studies.validation.truths import guides

FAMILIES = "random", "wall", "pair", "threshold", "disks"
# The degrees of the truth's disks, and about the error of its sums.
_DEGREES, _TRUTH_ERROR = np.arange(19), 1e-10


class Case(NamedTuple):
    guide: fg.Guide
    k: float
    points: np.ndarray
    offsets: np.ndarray
    """Each point's detuning plus i times its loss; or for disks their radius and their index."""


def drawn(rng: np.random.Generator, family: str, dim: int) -> Case:
    walls = rng.choice(["periodic", "bloch", "dirichlet", "neumann"])
    # The width and the gaps to the walls are binary fractions, so that the truth rounds no image.
    width = round(64 * rng.uniform(2, 8)) / 64 if dim == 2 else 2.0
    bloch = rng.uniform(-0.5, 0.5, dim - 1) * (walls == "bloch")
    guide = fg.Guide([width] * (dim - 1), walls.replace("bloch", "periodic"), bloch)
    numbers = np.indices([17] * (dim - 1)).reshape(dim - 1, -1).T - 8
    edges = np.unique(np.linalg.norm(guides.wavenumbers(guide, numbers), axis=1).round(12))
    # The truth's sums grow long near a threshold, and in 3D that takes the widest gap.
    place = rng.integers(1, 7) if dim == 2 else 1 + np.diff(edges[1:5]).argmax()
    share = rng.uniform(0.2, 0.8) if dim == 2 else 0.5
    if family == "threshold":
        share = abs(rng.integers(2) - 10 ** rng.uniform(-2.5, -1))
    k = edges[place] + share * (edges[place + 1] - edges[place])
    n = 3 if dim == 3 or family == "disks" else rng.integers(2, 8 if family == "threshold" else 30)
    if family == "disks":
        gas = fg.Gas.random(
            n, seed=rng.integers(10**6), spacing=1.5, pair_exclusion=0.9, guide=guide
        )
        return Case(
            guide, k, gas.positions, np.array([rng.uniform(0.1, 0.35), rng.uniform(1.1, 3)])
        )
    points = fg.Gas.random(n, seed=rng.integers(10**6), guide=guide).positions.copy()
    if family == "wall":
        points[:2, 1] = [1, -1] * (width / 2 - 2.0 ** rng.uniform(-27, -7, 2).round())
    if family == "pair":
        points[1] = points[0] + 10 ** rng.uniform(-4, -1) * np.eye(dim)[0]
    losses = rng.random(n) * (rng.random() < 0.3)
    return Case(guide, k, points, rng.normal(size=n) * 10 ** rng.uniform(-1, 1) + 1j * losses)


def disk_factors(z: float, index: float) -> np.ndarray:
    """Return the factors by which a dielectric disk turns J_m into H_m."""
    inner, slope = special.jv(_DEGREES, index * z), index * special.jvp(_DEGREES, index * z)
    regular = special.jvp(_DEGREES, z) * inner - special.jv(_DEGREES, z) * slope
    return regular / (special.hankel1(_DEGREES, z) * slope - special.h1vp(_DEGREES, z) * inner)


def attempts(seed: int) -> list[dict]:
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    dim = 2 + (seed // len(FAMILIES) % 10 == 9 and family not in ("threshold", "disks"))
    (guide, k, points, offsets), tol = drawn(rng, family, dim), 10.0 ** -rng.integers(2, 10)
    has_disks, rows, truth = family == "disks", [], None
    model = (
        fg.Penetrable(*offsets) if has_disks else fg.Lossy(fg.Detuned(offsets.real), offsets.imag)
    )
    for method in ["slices", "dense", "dissection"][: 2 + (dim == 2 and not any(guide.bloch))]:
        row = {"seed": seed, "family": family, "dim": dim, "tol": tol, "method": method}
        try:
            medium = fg.Medium(fg.Gas(points), k, model, method, tol=tol, threads=1, guide=guide)
            found = medium.scattering_matrix()
        except (fg.AccuracyError, fg.CapacityError):
            rows.append(row | {"estimate": np.nan, "error": np.nan})
            continue
        if truth is None and has_disks:
            factors = disk_factors(k * offsets[0], offsets[1])
            truth = guides.disks(guide, k, found.channels, points, factors)
        elif truth is None:
            truth = guides.scattering(guide, k, found.channels, points, offsets)
        error = np.linalg.norm(found.matrix - truth, 2)
        rows.append(row | {"estimate": found.error_estimate, "error": error})
    return rows


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("count", nargs="?", type=int, default=250)
    options = parser.parse_args()
    rows = [row for seed in range(2 if options.quick else options.count) for row in attempts(seed)]
    Folders.chosen(Path(__file__).parent, options.quick).keep("guides", table := stacked(rows))
    for method in dict.fromkeys(table["method"]):
        own = table["method"] == method
        ratios = table["error"][own] / (table["estimate"][own] + _TRUTH_ERROR)
        print(
            f"{method}: {np.isfinite(ratios).sum()} accepted of {own.sum()};",
            f"over the estimate {np.sum(ratios > 1)}; worst {np.nanmax(ratios):.2g}",
        )
    sys.exit(bool(np.any(table["error"] > table["tol"])))


if __name__ == "__main__":
    main()
