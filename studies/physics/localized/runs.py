"""What the study solves. PLAN.md fixes the samples, and each part goes on from its store."""

from typing import NamedTuple

import numpy as np

import fmmgas as fg

# Far under the statistical error.
TOL = 1e-3
# A spot is a cap of this half angle, and the spots that are counted carry this share of the flux.
_CAP, _COUNTED = np.radians(30), 0.8
# The rim is sampled at so many places for each square of its kR, which is 8 to a speckle.
_PLACES = 8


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


def solve(name: str, series: Series, n: int, out: str) -> None:
    named = {"seed": first_seed(name, n), "observe": {"spots": spots}}
    fg.sweep(
        n, series.k, series.counts[n], out, dim=3, tol=TOL, model=fg.Detuned(series.c), **named
    )
