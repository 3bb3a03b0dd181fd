"""What the study solves. PLAN.md fixes the samples, and each part goes on from its store."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fmmgas as fg
from studies.common import Folders, rows_of, stacked

# Far under the statistical error.
TOL = 1e-3
# A spot is a cap of this half angle, and the spots that are counted carry this share of the flux.
_CAP, _COUNTED = np.radians(30), 0.8
# The rim is sampled at so many places for each square of its kR, which is 8 to a speckle.
_PLACES = 8
# A sweep gives each solve one thread, so from this size on the gases are solved one at a time.
HUGE = 10**6
# The states are counted within this distance of the detuning, and set against those within 1.
_NEAR = 0.125


class Series(NamedTuple):
    k: float
    c: float
    counts: dict[int, int]
    """The gases of each N."""


_SMALL = {1000: 200, 3000: 80, 10**4: 40, 30_000: 16}
FULL = {
    "A": Series(1.88, 1.25, _SMALL | {10**5: 6, 10**6: 2}),
    "B": Series(1.5, 1.8, _SMALL | {10**5: 6}),
    "C": Series(1.2, 3.0, _SMALL),
}
QUICK = {name: one._replace(counts={40: 20, 80: 20, 160: 4}) for name, one in FULL.items()}


def spots(solution: fg.Solution, n: int, k: float) -> list[float]:
    """Return the brightest spot's share of the flux, and the number of spots."""
    count = int(_PLACES * (k * fg.theory.ball_radius(n, dim=3)) ** 2)
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    places = np.stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z], 1)
    flux, shares = solution.rim_pdf(places), []
    flux /= flux.sum()
    while sum(shares) < _COUNTED:
        cap = places @ places[flux.argmax()] > np.cos(_CAP)
        shares.append(flux[cap].sum())
        flux[cap] = 0
    return [shares[0], len(shares)]


def first_seed(name: str, n: int) -> int:
    return 1000 * (3 * n + "ABC".index(name))


def store(folders: Folders, name: str) -> str:
    return str(folders.results / f"series-{name}.db")


def swept(folders: Folders, name: str, series: Series, n: int) -> None:
    named = {"seed": first_seed(name, n), "observe": {"spots": spots}, "tol": TOL, "dim": 3}
    fg.sweep(
        n, series.k, series.counts[n], store(folders, name), model=fg.Detuned(series.c), **named
    )


def one_by_one(folders: Folders, name: str, series: Series, n: int) -> None:
    """Add the gases that the table of the largest ones lacks."""
    rows = rows_of(folders.kept("huge"))
    seeds = range(first := first_seed(name, n), first + series.counts[n])
    for seed in sorted(set(seeds) - {row["seed"] for row in rows}):
        solution = fg.solve(fg.Gas.random(n, 3, seed), series.k, fg.Detuned(series.c), tol=TOL)
        report, (share, count) = solution.report, spots(solution, n, series.k)
        del solution
        row = {
            "series": name,
            "n": n,
            "seed": seed,
            "w2": report.w2,
            "share": share,
            "spots": count,
        }
        row |= dict(zip(("wx", "wy", "wz"), report.w, strict=True))
        names = "log10_flux", "error_estimate", "iterations", "seconds", "peak_memory_bytes"
        row |= {x: repr(getattr(report, x)) for x in names}
        rows.append(row)
        folders.keep("huge", stacked(rows))


def states(folders: Folders, plan: dict[str, Series]) -> None:
    """M/I0 has the eigenvalues c + λ, so a state lies at the detuning -Re λ."""
    rows, counts = [], {100: 2} if folders.quick else {500: 8, 2000: 2}
    for name, (k, c, _) in plan.items():
        for n, count in counts.items():
            found = [fg.eigenvalues(fg.Gas.random(n, 3, seed), k) for seed in range(count)]
            apart = np.abs(-np.concatenate(found).real * 4 * np.pi / k - c)
            near, around = np.sum(apart < _NEAR), _NEAR * np.sum(apart < 1)
            row = {"series": name, "n": n, "density": near / (2 * _NEAR * n * count)}
            rows.append(row | {"ratio": near / around, "ratio_error": near**0.5 / around})
    folders.keep("states", stacked(rows))


def parts(folders: Folders) -> dict[str, Callable[[], None]]:
    plan = QUICK if folders.quick else FULL
    sizes = sorted((n, name) for name, series in plan.items() for n in series.counts)
    return {"states": functools.partial(states, folders, plan)} | {
        f"{name}-{n}": functools.partial(
            swept if n < HUGE else one_by_one, folders, name, plan[name], n
        )
        for n, name in sizes
    }
