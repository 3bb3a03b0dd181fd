"""Is the relay right under the floor?  python -m studies.validation.relay [PROBLEMS]

Each problem is one that a dense solve refuses, or one in which it leaves amplitudes without a
digit. The answer, the amplitudes and the field are set against LU refined in 113-bit arithmetic.
The rows go to results/relay.csv, from which a run goes on. It fails if an answer is
accepted past its tol, or if a value's error passes ten times its noise level.
"""

import csv
import itertools
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fmmgas as fg
from fmmgas.solution.solution import log_flux_of, wave_of
from studies.validation.truths import extended, truth

RESULTS = Path(__file__).parent / "results/relay.csv"
KINDS = ("centre", "off centre", "two sources", "cavity", "slab", "resonance", "outside", "plane")
# The truth's own rounding, over the largest amplitude, leaves it too few digits under this.
LEAST_TRUE = 1e-21


class Case(NamedTuple):
    kind: str
    gas: fg.Gas
    k: float
    model: object
    places: list
    tol: float


def case_of(seed: int) -> Case:
    rng, kind, dim = np.random.default_rng(seed), KINDS[seed % 8], 2 + (seed // 8 % 4 == 3)
    n = int(rng.uniform(550, 750) if dim == 2 else rng.uniform(900, 1300))
    k, alpha, c = rng.uniform(0.25, 0.9), rng.uniform(0.15, 0.35), rng.uniform(0.6, 1.6)
    if dim == 3:
        # A small ball is deep only where the wave is evanescent, or absorbed.
        k, alpha = rng.uniform(0.3, 0.6), rng.uniform(0.3, 0.45)
        c = 1 / (k * alpha)
    points = [fg.HardSphere(alpha), fg.SoftSphere(alpha), fg.Detuned(c), fg.Resonant(k - c - 1j)]
    models = [*points, fg.Lossy(points[2], rng.uniform(0.1, 2)), list(rng.choice(points, n))]
    model = [*models, fg.Detuned(c * rng.uniform(0.8, 1.2, n))][rng.integers(7)]
    slab = {"shape": "cube", "aspect": 1.5} if kind == "slab" else {}
    positions = np.array(fg.Gas.random(n, dim, seed, **slab).positions)
    radius, (one, other) = np.abs(positions).max(), rng.normal(size=(2, dim))
    one, other = one / np.linalg.norm(one), other / np.linalg.norm(other)
    places = {
        "off centre": [0.25 * radius * one],
        "two sources": [0.1 * radius * one, 0.2 * radius * other],
        "outside": [1.2 * radius * one],
        "plane": [],
    }.get(kind, [np.zeros(dim)])
    if kind == "cavity":
        # The scatterers of a ball that lies across a screen are moved to its wall.
        offsets = positions - (centre := rng.uniform(0.3, 0.6) * radius * one)
        apart, size = np.linalg.norm(offsets, axis=1, keepdims=True), 0.22 * radius
        positions = centre + offsets * np.maximum(1, (size + apart / 3) / apart * (apart < size))
    if kind == "resonance":
        model = with_a_resonance(positions, k, c, rng.uniform(0.35, 0.65) * radius * one, rng)
    tol = rng.choice([1e-4, 1e-6, 1e-6, 1e-8] if dim == 2 else [1e-7, 1e-8, 1e-9])
    return Case(kind, fg.Gas(positions), k, model, places, float(tol))


def with_a_resonance(
    positions: np.ndarray, k: float, c: float, place: np.ndarray, rng: np.random.Generator
) -> fg.Detuned:
    """The scatterer nearest that place is tuned to within 1e-5 to 1e-2 of a localized state."""
    detunings, chosen = (
        np.full(len(positions), c),
        np.linalg.norm(positions - place, axis=1).argmin(),
    )
    matrix = truth.matrix(positions, k, fg.Detuned(c))
    unit = truth.emission(positions.shape[1], k)
    own = np.linalg.solve(matrix / unit, np.eye(len(positions))[chosen])[chosen]
    detunings[chosen] += 10 ** rng.uniform(-5, -2) - (1 / own).real
    return fg.Detuned(detunings)


def solved(case: Case, method: str, engine: str) -> fg.Solution:
    sources = [fg.PointSource(x) * q for x, q in zip(case.places, [1, 1j], strict=False)]
    first, *rest = sources or [fg.PlaneWave(np.eye(case.gas.dim)[0])]
    try:
        arguments = case.gas, case.k, case.model, sum(rest, first), method, engine, case.tol
        return fg.solve(*arguments, threads=1)
    except fg.AccuracyError as error:
        return error.solution


def check(seed: int) -> dict[str, object] | None:
    """None if a dense solve needs no relay."""
    case, engine = case_of(seed), ("auto", "direct", "native")[seed % 3]
    plain, gas = solved(case, "dense", "direct"), case.gas
    has_lost = wave_of(plain).noise.judged_amplitudes()[1].any()
    if plain.report.error_estimate <= case.tol and not has_lost:
        return None
    points = np.random.default_rng(seed).uniform(-1.2, 1.2, (60, gas.dim)) * gas.positions.max(
        axis=0
    )
    direction = () if case.places else tuple(np.eye(gas.dim)[0])
    charges = [1, 1j][: len(case.places)]
    exact = extended.exactly(gas, case.k, case.model, case.places, charges, direction, points)
    found = solved(case, "relay", engine)
    errors = [
        log_flux_of(found) - exact.answer[-1],
        *(found.report.w or ()) - exact.answer[: gas.dim * bool(case.places)],
    ]
    row = {"seed": seed, "kind": case.kind, "dim": gas.dim, "n": len(gas), "tol": case.tol}
    row |= {
        "model": type(case.model).__name__,
        "log10_flux": f"{exact.answer[-1] / np.log(10):.1f}",
    }
    row |= {
        "estimate": f"{found.report.error_estimate:.2e}",
        "error": f"{np.abs(errors).max():.2e}",
    }
    for name, values, levels, true in (
        ("amplitudes", found.amplitudes, found.amplitude_noise, exact.amplitudes),
        ("field", found.field(points), found.field_noise(points), exact.field),
    ):
        known = np.abs(true) > LEAST_TRUE * np.abs(exact.amplitudes).max()
        row[name] = f"{np.nanmax((np.abs(values - true) / levels)[known]):.1e}"
        row[f"lost_{name}"] = int(np.isnan(values).sum())
    return row


def report(rows: list[dict[str, str]]) -> bool:
    def column(name: str) -> np.ndarray:
        return np.array([float(row[name]) for row in rows])

    error, estimate, tol = column("error"), column("estimate"), column("tol")
    accepted, worst = estimate <= tol, max(column("amplitudes").max(), column("field").max())
    print(f"{len(rows)} problems, {np.sum(column('dim') == 3)} in 3D; {accepted.sum()} accepted")
    print(f"error/tol where accepted: worst {(error / tol)[accepted].max():.2g}")
    ratios = error / estimate
    print(f"error/estimate: median {np.median(ratios):.2g}, worst {ratios.max():.2g}")
    print(f"error/noise: amplitudes {column('amplitudes').max()}, field {column('field').max()}")
    print(f"with a NaN: {np.sum(column('lost_amplitudes') + column('lost_field') > 0)}")
    return bool((error <= tol)[accepted].all() and worst <= 10)


def main() -> None:
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    rows = list(csv.DictReader(RESULTS.read_text().splitlines())) if RESULTS.exists() else []
    seeds = itertools.count(int(rows[-1]["seed"]) + 1 if rows else 0)
    for row in itertools.islice(filter(None, map(check, seeds)), max(count - len(rows), 0)):
        with RESULTS.open("a", newline="") as file:
            writer = csv.DictWriter(file, row, lineterminator="\n")
            if not rows:
                writer.writeheader()
            writer.writerow(row)
        rows.append(row)
    sys.exit(not report(rows))


if __name__ == "__main__":
    main()
