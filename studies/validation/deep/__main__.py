"""Dissection where no dense solver can follow.

    python -m studies.validation.deep {huge,depth,spot}

huge   N = 1e7 beside N = 1e6, and then that gas turned by an angle.
depth  30 gases or more under a flux of 1e-40, of all models, against the relay.
spot   Reciprocity of ψ between two deep points of a square gas, and across a slab.

Each writes its report to results/, and fails if two answers disagree.
"""

import argparse
import dataclasses
import itertools
import json
import logging
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import fmmgas as fg
from studies.processor import processor

Row = dict[str, Any]
TURN = np.array([[0.6, 0.8], [-0.8, 0.6]])


def apart(first: fg.Solution, second: fg.Solution, turn: np.ndarray) -> Row:
    """In the terms of tol. The second gas is the first times `turn`."""
    w = np.abs(first.directionality @ turn - second.directionality).max()
    distance = max(w, abs(first.log10_flux - second.log10_flux) * np.log(10))
    allowed = first.report.error_estimate + second.report.error_estimate
    return {"apart": distance, "agrees": bool(distance <= allowed)}


def huge() -> Iterator[Row]:
    for n in (10**6, 10**7):
        gas = fg.Gas.random(n, seed=1)
        solution = fg.solve(gas, 2, tol=1e-3)
        yield dataclasses.asdict(solution.report) | {"xi": solution.localization_length}
    turned = fg.solve(fg.Gas(gas.positions @ TURN), 2, tol=1e-3)
    yield dataclasses.asdict(turned.report) | apart(solution, turned, TURN)


def depth() -> Iterator[Row]:
    warnings.filterwarnings("ignore", "hard spheres overlap")
    kinds = [
        (6000, 1.0, fg.HardSphere(0.15)),
        (5000, 0.1, fg.HardSphere(0.05)),
        (5000, 1.0, fg.SoftSphere(0.2)),
        (8000, 0.4, fg.SoftSphere(0.05)),
        (24_000, 1.5, fg.Resonant(0.5 - 1j)),
        (6000, 0.8, fg.Resonant(-0.7 - 1j)),
        (14_000, 1.5, fg.HardSphere(0.2)),
    ]
    cases = [*itertools.islice(itertools.cycle(kinds), 28), *[(350_000, 2.0, fg.Maximal())] * 2]
    # One of the maximal gases is not quite that deep.
    for seed, (n, k, model) in enumerate([*cases, kinds[0]]):
        gas = fg.Gas.random(n, seed=seed, shape="cube" if seed % 4 == 2 else "ball")
        row = {"seed": seed, "n": n, "k": k, "model": repr(model)}
        try:
            tol = 1e-6 if n < 10**5 else 1e-3
            pair = [fg.solve(gas, k, model, method=m, tol=tol) for m in ("dissection", "relay")]
        except fg.AccuracyError as error:
            yield row | {"refused": str(error)}
            continue
        row["log10_flux"] = pair[0].log10_flux
        for name in ("error_estimate", "seconds"):
            row[name] = [getattr(one.report, name) for one in pair]
        yield row | apart(*pair, np.eye(2))


def spot() -> Iterator[Row]:
    """Some pairs lie in a shadow that is as dark as the vacuum's rounding. They must warn."""
    square = fg.Gas.random(200_000, seed=1, shape="cube")
    cases = [
        ("square", square, [(-120.3, 20.1), (110.7, -60.2)], 1e-4),
        ("square, near its rim", square, [(-170.3, 20.1), (140.7, -60.2)], np.inf),
    ]
    for width, allowed in ((60, 1e-4), (100, np.inf)):
        points = np.random.default_rng(1).uniform(-0.5, 0.5, (200 * width, 2)) * [width, 200]
        ends = [(-width / 2 - 0.5, 3.0), (width / 2 + 0.5, -8.0)]
        cases.append((f"slab of {width}", fg.Gas(points), ends, allowed))
    for name, gas, ends, allowed in cases:
        medium = fg.Medium(gas, 2, method="dissection")
        pairs = list(zip(medium.solve_many(map(fg.PointSource, ends)), ends[::-1], strict=True))
        with warnings.catch_warnings(record=True, action="always") as remarks:
            there, back = (complex(one.field(end)) for one, end in pairs)
        noise = sum(float(one.field_noise(end)) for one, end in pairs) / abs(there)
        distance = abs(there / back - 1)
        row = {"gas": name, "n": len(gas), "field": abs(there), "apart": distance, "noise": noise}
        sound = distance <= min(noise, allowed) and (distance <= 1e-4 or bool(remarks))
        yield row | {"warned": bool(remarks), "agrees": sound}


def main() -> None:
    runs = {run.__name__: run for run in (huge, depth, spot)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run", choices=runs)
    name, rows = parser.parse_args().run, []
    level = logging.INFO if name == "huge" else logging.WARNING
    logging.basicConfig(format="%(relativeCreated)9d ms: %(message)s", level=level)
    for row in runs[name]():
        print(json.dumps(row), flush=True)
        rows.append(row | {"processor": processor()})
    (Path(__file__).parent / f"results/{name}.json").write_text(json.dumps(rows, indent=1) + "\n")
    sys.exit(not all(row.get("agrees", True) for row in rows))


if __name__ == "__main__":
    main()
