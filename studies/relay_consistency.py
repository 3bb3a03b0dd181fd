"""The relay on a turned gas, by another schedule:  python studies/relay_consistency.py [N]

The first solve is read from studies/results/benchmarks.json if it is there.
"""

import json
import sys
from pathlib import Path

import numpy as np

import fmmgas as fg


def main() -> None:
    n = int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**6
    gas = fg.Gas.random(n, seed=1)
    saved = json.loads((Path(__file__).parent / "results/benchmarks.json").read_text())
    first = next((row for row in saved.get("relay", []) if row.get("n") == n), None)
    first = first or vars(fg.solve(gas, 2.0).report)
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    # Every width follows from tol.
    second = fg.solve(fg.Gas(gas.positions @ turn), 2.0, tol=1e-4)
    print("first ", first["w"], first["log10_flux"], first["error_estimate"])
    back = second.directionality @ turn.T
    print("second", back.tolist(), second.log10_flux, second.report.error_estimate)
    gap = max(
        np.abs(back - first["w"]).max(), abs(second.log10_flux - first["log10_flux"]) * np.log(10)
    )
    print(f"apart by {gap:.1e}")
    sys.exit(bool(gap > first["error_estimate"] + second.report.error_estimate))


if __name__ == "__main__":
    main()
