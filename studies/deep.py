"""The relay at its largest:  python studies/deep.py {turned,huge}

turned  N = 1e6 again, turned by an angle and on another schedule, against the benchmark's answer.
huge    N = 1e7 on the loosest schedule, with a checkpoint in studies/work.

Each writes its report to studies/results.
"""

import argparse
import dataclasses
import json
import logging
from pathlib import Path

import numpy as np

import fmmgas as fg

STUDIES = Path(__file__).parent


def turned() -> dict[str, object]:
    first = json.loads((STUDIES / "results/benchmarks.json").read_text())["relay"][-1]
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    gas = fg.Gas(fg.Gas.random(first["n"], seed=first["seed"]).positions @ turn)
    # The schedule follows from tol.
    solution = fg.solve(gas, first["k"], tol=1e-4)
    return dataclasses.asdict(solution.report) | {
        "w_apart": np.abs(solution.directionality @ turn.T - first["w"]).max(),
        "flux_apart": abs(solution.log10_flux - first["log10_flux"]) * np.log(10),
    }


def huge() -> dict[str, object]:
    (STUDIES / "work").mkdir(exist_ok=True)
    gas = fg.Gas.random(10**7, seed=1)
    solution = fg.solve(gas, 2, tol=0.1, checkpoint=STUDIES / "work/huge")
    return dataclasses.asdict(solution.report) | {"xi": solution.localization_length}


def main() -> None:
    runs = {run.__name__: run for run in (turned, huge)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", choices=runs)
    name = parser.parse_args().run
    logging.basicConfig(format="%(relativeCreated)9d ms: %(message)s", level=logging.INFO)
    text = json.dumps(runs[name](), indent=1)
    print(text)
    (STUDIES / f"results/{name}.json").write_text(text + "\n")


if __name__ == "__main__":
    main()
