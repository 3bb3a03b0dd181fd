"""What the study solves. Each part goes on from what its store or its table holds.

The sample sizes here, and the fits in `fits.py`, were committed before any of these
gases was solved. What came later is listed in PLAN.md.
"""

import itertools
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import loky
import numpy as np

import fmmgas as fg
from studies.common import Folders, rows_of, stacked

# Far under the statistical error.
TOL = 1e-3
# The Ioffe-Regel threshold kℓ = 1 of the maximal model in 3D.
THRESHOLD = 2.3
# The detuned gases have 0.15 scatterers in 1/k³.
DENSE = 0.15 ** (-1 / 3)
# Other densities, in 1/k³, at the detuning where a gas of 0.08 lets the least flux out.
DENSITIES, DARKEST = [0.06, 0.08, 0.1, 0.12], 0.75
# The states are counted in bins of the detuning.
BINS = np.arange(-0.125, 3.2, 0.25)
# A 2D gas has a source at its centre, and six more around it at this phase, the first zero of J0,
# where their speckles are independent.
_RING_PHASE = 2.405
_GASES_IN_A_ROW = 20
# The widths' quantiles are taken in pools of gases, which have as many states at each size.
_POOLS, _QUANTILES = 5, {"median": 0.5, "narrow": 0.05}

Counts = dict[int, int]


class Plan(NamedTuple):
    """Each count is that of the gases, by N."""

    plane: dict[float, Counts]
    """In 2D, by kς."""
    sizes: Counts
    correlation: Counts
    """More gases at the threshold, which keep C(τ)."""
    curves: dict[int, dict[float, int]]
    """By N and kς."""
    detuned: dict[int, tuple[list[float], int]]
    """By N: the detunings, and the gases at each."""
    densities: Counts
    states: tuple[list[int], int]
    """The sizes, and the scatterers of each in a pool of gases."""


_DETUNINGS = [0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3]
_CURVE = [0.3, 0.6, 1, 1.6, 3.2, 4.5]
FULL = Plan(
    plane={
        6: {250: 2000, 1000: 1000, 4000: 300, 16_000: 100},
        10: {250: 2000, 1000: 1000, 4000: 300, 16_000: 80},
        16: {1000: 1000, 4000: 300, 16_000: 40},
    },
    sizes={1000: 1000, 3000: 300, 10**4: 100, 30_000: 60},
    correlation={10**4: 100, 10**5: 100},
    curves={
        1000: dict.fromkeys(_CURVE, 400),
        10**4: dict.fromkeys(_CURVE, 40),
        10**5: dict.fromkeys([0.3, 1, 1.6, 3.2], 8),
    },
    detuned={
        1000: (_DETUNINGS, 400),
        4000: (_DETUNINGS, 80),
        16_000: (_DETUNINGS, 25),
        10**5: ([0.25, 0.5, 0.75, 1.25, 1.75, 2.25], 6),
    },
    densities={500: 500, 2000: 200, 16_000: 25},
    states=([500, 1500, 4000], 12_000),
)
QUICK = Plan(
    plane={k: {100: 40, 200: 40, 300: 40} for k in (6, 8)},
    sizes={30: 8, 60: 8, 120: 8},
    correlation={120: 4, 200: 4},
    curves={n: dict.fromkeys([1, 3.2], 4) for n in (30, 120)},
    detuned={n: (_DETUNINGS, 4) for n in (30, 60, 120)},
    densities={30: 4, 60: 4},
    states=([100, 200], 600),
)


def store(folders: Folders, name: str) -> str:
    return str(folders.results / f"conductance-{name}.db")


def _in_rows(folders: Folders, name: str, work: Callable, cases: Iterable[dict]) -> None:
    """Adds the rows of the cases that the table lacks, as each is done."""
    rows = rows_of(folders.kept(name))
    lacking = [case for case in cases if not any(case.items() <= row.items() for row in rows)]
    with loky.ProcessPoolExecutor(env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
        for case, found in zip(lacking, pool.map(work, lacking), strict=True):
            rows += [case | row for row in found]
            folders.keep(name, stacked(rows))


def plane(folders: Folders, counts: dict[float, Counts]) -> None:
    cases = [
        {"k": float(k), "n": n, "first_seed": seed}
        for k in counts
        for n, count in counts[k].items()
        for seed in range(0, count, _GASES_IN_A_ROW)
    ]
    _in_rows(folders, "conductance-plane", _around_the_centre, cases)


def _around_the_centre(case: dict) -> list[dict]:
    """Sums over some gases. A source off the centre has a mean w, which is taken off: diffusion
    makes it m x/(R + mℓ), whose square is at most 3% of ⟨w²⟩ here."""
    n, k, cosine = case["n"], case["k"], 1 / 2 + 1 / np.pi
    ring = _RING_PHASE / k * np.exp(1j * np.pi / 3 * np.arange(6))
    places = np.array([[z.real, z.imag] for z in (0j, *ring)])
    mean = cosine * places / (fg.theory.ball_radius(n) + cosine * fg.theory.mean_free_path(k))
    squares = []
    for seed in case["first_seed"] + np.arange(_GASES_IN_A_ROW):
        medium = fg.Medium(fg.Gas.random(n, seed=seed), k, tol=TOL, threads=1)
        try:
            w = [one.directionality for one in medium.solve_many(map(fg.PointSource, places))]
        except fg.AccuracyError:
            continue
        squares.append(np.sum((w - mean) ** 2, axis=1))
    each, central = np.mean(squares, axis=1), np.array(squares)[:, 0]
    sums = {"sum": each.sum(), "sum_of_squares": each @ each, "central_sum": central.sum()}
    return [{"solved": len(each), "failed": _GASES_IN_A_ROW - len(each)} | sums]


def sizes(folders: Folders, n: int, count: int) -> None:
    fg.sweep(n, THRESHOLD, count, store(folders, "maximal"), dim=3, tol=TOL)


def correlation(folders: Folders, n: int, count: int, seed: int) -> None:
    out = store(folders, "correlation")
    fg.sweep(n, THRESHOLD, count, out, seed=seed, dim=3, tol=TOL, correlation=True)


def curve(folders: Folders, n: int, counts: dict[float, int]) -> None:
    for k, count in counts.items():
        fg.sweep(n, k, count, store(folders, "maximal"), dim=3, tol=TOL)


def _detuned_by(c: float, k: float) -> fg.Resonant:
    return fg.Resonant(k - 0.1 * (c + 1j))


def detuned(folders: Folders, n: int, detunings: list[float], count: int) -> None:
    """Each detuning has gases of its own, so that the points of a fit are independent."""
    for c in detunings:
        named = {"seed": round(4 * c) * 10**4, "parameters": {"c": [float(c)]}}
        out = store(folders, "detuned")
        fg.sweep(n, DENSE, count, out, dim=3, tol=TOL, model=_detuned_by, **named)


def densities(folders: Folders, counts: Counts) -> None:
    """Each density has gases of its own too."""
    for density, (n, count) in itertools.product(DENSITIES, counts.items()):
        named = {"seed": round(100 * density) * 10**4, "parameters": {"c": [DARKEST]}}
        out = store(folders, "densities")
        fg.sweep(n, density ** (-1 / 3), count, out, dim=3, tol=TOL, model=_detuned_by, **named)


def states(folders: Folders, sizes: list[int], pooled: int) -> None:
    cases = [{"n": n, "gases": pooled // n, "pool": i} for n in sizes for i in range(_POOLS)]
    _in_rows(folders, "conductance-states", _binned_states, cases)


def _binned_states(case: dict) -> list[dict]:
    """M/I0 has the eigenvalues c + λ, so a state lies at c = -Re λ, and has the width Im λ."""
    seeds = case["pool"] * case["gases"] + np.arange(case["gases"])
    found = [fg.eigenvalues(fg.Gas.random(case["n"], 3, seed), DENSE, threads=1) for seed in seeds]
    rows, unit, values = [], DENSE / (4 * np.pi), np.concatenate(found)
    # A width that has no digit is among the narrowest.
    places, widths = -values.real / unit, np.nan_to_num(values.imag) / unit
    for low, high in itertools.pairwise(BINS):
        logs = np.log(widths[(low <= places) & (places < high)].clip(1e-14))
        quantiles = {
            x: np.quantile(logs, q) if len(logs) else np.nan for x, q in _QUANTILES.items()
        }
        rows.append({"c": (low + high) / 2, "states": len(logs)} | quantiles)
    return rows


def parts(folders: Folders) -> dict[str, Callable[[], None]]:
    plan = QUICK if folders.quick else FULL
    return {
        "plane": partial(plane, folders, plan.plane),
        **{f"size-{n}": partial(sizes, folders, n, count) for n, count in plan.sizes.items()},
        **{
            f"correlation-{n}": partial(correlation, folders, n, count, plan.sizes.get(n, 0))
            for n, count in plan.correlation.items()
        },
        **{f"curve-{n}": partial(curve, folders, n, one) for n, one in plan.curves.items()},
        **{f"detuned-{n}": partial(detuned, folders, n, *one) for n, one in plan.detuned.items()},
        "densities": partial(densities, folders, plan.densities),
        "states": partial(states, folders, *plan.states),
    }
