"""An iterative solve of N = 1e6 at kς = 4, against plain sums.

    python -m studies.validation.million [--quick FOLDER]

Nothing dense fits at this size. So NumPy and SciPy take, from the amplitudes alone, a sample
of the system's rows, the far field, and the flux again from the field at the source.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

import fmmgas as fg
from studies.common import Folders, make_parser
from studies.validation.truths import truth

K = 4.0
I0 = truth.emission(2, K)
ROWS = 300


def residual(x: np.ndarray, a: np.ndarray, wave: np.ndarray) -> float:
    """Relative to the source's wave, on a random sample of rows."""
    rows = np.random.default_rng(0).choice(len(x), ROWS, replace=False)
    scattered = [truth.green(x[[i]], x, K)[0] @ a for i in rows]
    return truth.relative(1j * I0 * a[rows] - scattered, wave[rows])


def flux_and_w(x: np.ndarray, a: np.ndarray) -> tuple[float, np.ndarray]:
    # |A|² has 2kR harmonics, so the trapezoid rule on more angles is exact.
    count = int(2.1 * K * np.hypot(*x.T).max()) + 100
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    power = np.array([abs(1 + np.exp(-1j * K * (x @ d)) @ a) ** 2 for d in directions])
    return power.mean(), power @ directions / power.sum()


def main(arguments: argparse.Namespace) -> None:
    folders = Folders.chosen(Path(__file__).parent, arguments.quick)
    gas = fg.Gas.random(2000 if folders.quick else 10**6, seed=1)
    solution = fg.solve(gas, K, method="iterative")
    x, a, ours = gas.positions, solution.amplitudes, 10**solution.log10_flux
    wave = truth.green(np.zeros((1, 2)), x, K)[0]
    flux, w = flux_and_w(x, a)
    apart = {
        "w": np.abs(w - solution.directionality).max(),
        "flux": abs(flux / ours - 1),
        "flux_at_source": abs((1 - (wave @ a).imag / I0) / ours - 1),
        "rows": residual(x, a, wave),
    }
    found = {"flux": ours, "error_estimate": solution.report.error_estimate, "apart": apart}
    text = json.dumps(found, indent=1)
    print(text)
    (folders.results / "million.json").write_text(text + "\n")
    sys.exit(not all(gap <= 1e-6 for gap in apart.values()))


if __name__ == "__main__":
    main(make_parser(__doc__).parse_args())
