"""What the study solves. Each part goes on from what its store or its table holds."""

import contextlib
import itertools
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import fmmgas as fg
from studies.common import Folders, rows_of, stacked

# Far under the statistical error.
TOL = 1e-2
# Of the flat edge's angular PDF, the harmonics that are kept.
HARMONICS = 24


class Size(NamedTuple):
    """The seeds of one N at kς = 2: those whose far field is kept, and the others."""

    with_rim: range
    without: range = range(0)


class Edge(NamedTuple):
    """Sources under the four sides of square gases."""

    n: int
    gases: int
    depths: tuple[float, ...]
    margin: float
    """Every other side is so much farther away than a source's own: about 9ξ."""
    step: float = 16.0


class Plan(NamedTuple):
    peak: dict[int, Size]
    edges: dict[float, Edge]
    flanks: dict[int, tuple[list[float], int]]
    """By N: the wavenumbers, and the gases at each."""
    long_waves: dict[int, int]
    """By N, the gases at each kR."""
    path: int


_CURVE = [1e-3, 0.02, 0.1, 0.3, 0.6, 1, 1.4, 2, 2.5, 3, 3.5, 4, 5, 6]
SMALL_SIZES = [0.003, 0.01, 0.03, 0.1, 0.3, 1, 3]
# The first seeds of 1e5 and of 1e6 are in stores of their own, which keep no far fields.
FULL = Plan(
    peak={
        100: Size(range(0), range(5000)),
        300: Size(range(0), range(2000)),
        1000: Size(range(400), range(400, 2000)),
        3000: Size(range(300), range(300, 1500)),
        10**4: Size(range(300), range(300, 1000)),
        10**5: Size(range(100, 500)),
        3 * 10**5: Size(range(70)),
        10**6: Size(range(10, 100)),
        10**7: Size(range(5)),
    },
    edges={
        2: Edge(10**5, 52, (2, 5, 10, 20, 40), 40),
        1: Edge(150_000, 40, (20, 40), 80, 12),
        1.4: Edge(10**5, 38, (20, 40), 40, 12),
        2.5: Edge(10**5, 24, (20, 40), 65, 12),
        3: Edge(200_000, 30, (20, 40), 110, 12),
    },
    flanks={
        1000: (_CURVE, 400),
        10**4: (_CURVE, 100),
        10**5: ([0.03, 0.1, 0.3, 3.5, 4], 30),
        10**6: ([1e-3, 0.01, 0.1, 3.5, 4.5], 6),
    },
    long_waves={10: 5000, 100: 5000, 500: 1500},
    path=10**5,
)
QUICK = Plan(
    peak={n: Size(range(6), range(6, 8)) for n in (600, 800, 1000, 1300, 1600)},
    edges={k: Edge(1000, 2, (2, 4), 5, 8) for k in (2, 2.5)},
    flanks={100: ([0.1, 1, 2, 4], 4)},
    long_waves={10: 20},
    path=600,
)


def peak(folders: Folders, n: int, size: Size) -> None:
    for name, seeds in (("rims", size.with_rim), ("peak", size.without)):
        if seeds:
            store = folders.results / f"large-{name}.db"
            fg.sweep(n, 2, len(seeds), store, seed=seeds[0], tol=TOL, far_field=name == "rims")


def flanks(folders: Folders, n: int, wavenumbers: list[float], count: int) -> None:
    fg.sweep(n, wavenumbers, count, folders.results / "large-flanks.db", tol=TOL)


def edge(folders: Folders, k: float, plan: Edge) -> None:
    """A row for each gas and depth, since the sources in one gas are not independent."""
    for seed in range(plan.gases):
        rows = rows_of(folders.kept("large-edge"))
        if not any((row["k"], row["seed"]) == (k, seed) for row in rows):
            new = _under_the_edges(k, seed, plan)
            folders.keep("large-edge", stacked(rows_of(folders.kept("large-edge")) + new))


def _under_the_edges(k: float, seed: int, plan: Edge) -> list[dict]:
    half, places = np.sqrt(plan.n) / 2, []
    for depth, side in itertools.product(plan.depths, range(4)):
        reach = half - depth - plan.margin
        places += [
            (depth, 1j**side * complex(half - depth, y))
            for y in np.arange(-reach, reach, plan.step)
        ]
    gas = fg.Gas.random(plan.n, seed=seed, shape="cube")
    sources = [fg.PointSource([z.real, z.imag]) for _, z in places]
    solutions = fg.Medium(gas, k, tol=TOL).solve_many(sources)
    # The PDF's harmonics end near 2kR, and so leave the first ones no alias.
    angles = np.linspace(0, 2 * np.pi, int(3.5 * k * half) + 100, endpoint=False)
    powers: dict[float, list] = {depth: [] for depth in plan.depths}
    for depth, _ in places:
        with contextlib.suppress(fg.AccuracyError):
            pdf = 2 * np.pi * next(solutions).angular_pdf(angles)
            powers[depth].append(np.abs(np.fft.rfft(pdf, norm="forward")[1 : HARMONICS + 1]) ** 2)
    return [
        {"k": float(k), "seed": seed, "depth": depth, "solved": len(found)}
        | {"failed": sum(own == depth for own, _ in places) - len(found)}
        | {f"power_{m}": x for m, x in enumerate(np.mean(found, axis=0).tolist(), 1)}
        for depth, found in powers.items()
    ]


def long_waves(folders: Folders, counts: dict[int, int]) -> None:
    """The rows are too many to commit, and quick to find again."""
    rows = []
    for dim, (n, count) in itertools.product((2, 3), counts.items()):
        radius = fg.theory.ball_radius(n, dim)
        store = folders.work / f"long-{dim}-{n}.db"
        table = fg.sweep(n, SMALL_SIZES / radius, count, store, dim=dim, tol=1e-4).summary()
        names = ("n", "dim", "solved", "failed", "w2_mean", "w2_stderr", "w2_median")
        rows += rows_of({"kr": table["k"] * radius} | {name: table[name] for name in names})
    folders.keep("large-long-waves", stacked(rows))


def path(folders: Folders, n: int) -> None:
    """By reciprocity, what passes through r on its way to the spot is ψ(r) times the wave that a
    source at the spot sends there."""
    gas, radius = fg.Gas.random(n, seed=1), float(fg.theory.ball_radius(n))
    medium, angles = fg.Medium(gas, 2, tol=1e-4), np.linspace(0, 2 * np.pi, 4000, endpoint=False)
    out = medium.solve()
    rim = out.rim_pdf(angles)
    spot = radius * np.exp(1j * angles[rim.argmax()])
    back = medium.solve(fg.PointSource([spot.real, spot.imag]))
    edges = [np.linspace(-radius, radius, int(radius / 1.25))] * 2
    counts = np.histogram2d(*gas.positions.T, edges)[0]
    # The spot's wave is noise in the shadow behind the gas, far under what the map shows.
    with np.errstate(invalid="ignore"), warnings.catch_warnings(action="ignore"):
        maps = [
            np.histogram2d(*gas.positions.T, edges, weights=one.log_amplitudes.real)[0] / counts
            for one in (out, back)
        ]
    arrays = {
        "maps": np.float16(maps),
        "rim": np.float32(rim),
        "pdf": np.float32(out.angular_pdf(angles)),
    }
    np.savez_compressed(
        folders.results / "large-path.npz", radius=radius, w=out.directionality, **arrays
    )


def parts(folders: Folders) -> dict[str, Callable[[], None]]:
    plan = QUICK if folders.quick else FULL
    return {
        **{f"peak-{n}": partial(peak, folders, n, size) for n, size in plan.peak.items()},
        **{f"edge-{k}": partial(edge, folders, k, one) for k, one in plan.edges.items()},
        **{f"flanks-{n}": partial(flanks, folders, n, *one) for n, one in plan.flanks.items()},
        "long-waves": partial(long_waves, folders, plan.long_waves),
        "path": partial(path, folders, plan.path),
    }
