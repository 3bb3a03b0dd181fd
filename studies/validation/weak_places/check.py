"""Problems aimed at where an estimate could be blind.

    python -m studies.validation.weak_places [COUNT] [--disks] [--quick FOLDER]

They lie on resonances of single and coupled bodies, have gaps down to contact, sources beside
scatterers and on the walls of dissection's grid, weak and heavy loss, and tol from 1e-2 to 1e-11.
The truth is the multipole code of tests/wide_multipoles.py. It exits with 1 if an accepted answer
is off by more than tol, or a field by more than ten times its noise level. With --disks, the
problems are those with disks, and dissection solves them.
"""

import functools
import multiprocessing
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from threadpoolctl import threadpool_limits

import fmmgas as fg
from fmmgas.solution.solution import wave_of
from fmmgas.solvers.dissection.recipe import first_recipe
from fmmgas.solvers.dissection.scene import Scene
from studies.common import Folders, make_parser, stacked
from studies.validation.truths import wide_multipoles

Generator = np.random.Generator
NOISE_ALLOWANCE = 10


class Case(NamedTuple):
    centres: np.ndarray
    k: float
    models: list
    source: fg.PointSource | fg.PlaneWave
    method: str = "auto"


def decades(rng: Generator, low: float, high: float) -> float:
    return float(10 ** rng.uniform(low, high))


def ray(rng: Generator, dim: int) -> np.ndarray:
    angle = rng.choice([0, rng.uniform(0, 2 * np.pi)], p=[0.2, 0.8])
    return np.array([np.cos(angle), np.sin(angle)] if dim == 2 else [0, 0, 1.0])


def chain(rng: Generator, dim: int, models: list, gaps: list[float]) -> np.ndarray:
    """Each beside the one before. The first lies at the origin."""
    centres, heading = [np.zeros(dim)], ray(rng, dim)
    for before, model, gap in zip(models, models[1:], gaps, strict=False):
        centres.append(centres[-1] + heading * (before.radius + model.radius + gap))
        if dim == 2:
            heading = heading + 0.4 * ray(rng, dim)
            heading /= np.linalg.norm(heading)
    return np.array(centres)


def any_source(rng: Generator, centres: np.ndarray, models: list, nearest: float = -1) -> object:
    """A point source lies beside the first body, away from the second."""
    dim = centres.shape[1]
    if nearest == -1 and rng.random() < 0.5:
        return fg.PlaneWave(ray(rng, dim))
    away = -centres[1] / np.linalg.norm(centres[1]) if len(centres) > 1 else -ray(rng, dim)
    away = away + (0.5 * ray(rng, dim) if dim == 2 else 0)
    reach = models[0].radius * (1 + decades(rng, nearest, nearest + 1.5))
    return fg.PointSource(reach * away / np.linalg.norm(away))


def gallery(rng: Generator, dim: int) -> tuple[fg.Penetrable, float]:
    """A body of radius 1, and about the k of one of its whispering-gallery modes."""
    index = rng.choice([rng.uniform(1.4, 4), rng.uniform(4, 12)])
    degree = rng.integers(1, 4 + int((60 if dim == 2 else 16) / index))
    density = rng.choice([1, 1, index**2, decades(rng, -1, 1)])
    nu = degree + (dim - 2) / 2

    def mismatch(z: float) -> float:
        outside = z / index * special.h1vp(nu, z / index) / special.hankel1(nu, z / index)
        inside = z * special.jvp(nu, z) - (dim - 2) / 2 * special.jv(nu, z)
        return inside / density - (outside.real - (dim - 2) / 2) * special.jv(nu, z)

    grid = nu + np.linspace(0, 20, 400)
    crossings = np.flatnonzero(np.diff(np.sign([mismatch(z) for z in grid])))
    place = crossings[rng.choice([0, 0, 1])]
    loss = rng.choice([0, 0, decades(rng, -12, -2)])
    root = optimize.brentq(mismatch, *grid[place : place + 2], xtol=1e-15)
    return fg.Penetrable(1, index + 1j * loss, density), root / index


def on_resonance(rng: Generator, centres: np.ndarray, k: float, models: list) -> float:
    order = int(k * max(abs(one.index) for one in models)) + 25
    pole = wide_multipoles.pole_near(centres, k, models, order, rng.integers(1000))
    detuned = pole.real + pole.imag * rng.choice([0, rng.normal(), decades(rng, 0, 4)])
    return detuned if abs(detuned / k - 1) < 0.2 else k


def single(rng: Generator, dim: int) -> Case:
    (model, k), centres = gallery(rng, dim), np.zeros((1, dim))
    k = on_resonance(rng, centres, k, [model])
    return Case(centres, k, [model], any_source(rng, centres, [model]))


def coupled(rng: Generator, dim: int) -> Case:
    model, k = gallery(rng, dim)
    other = fg.Penetrable(1 + decades(rng, -8, -0.5), model.index, model.density)
    models = [model, rng.choice([model, model, other]), model][: 2 + (dim == 2) * rng.integers(2)]
    centres = chain(rng, dim, models, [decades(rng, -1.5 if dim == 2 else -0.5, 0.3)] * 2)
    return Case(
        centres, on_resonance(rng, centres, k, models), models, any_source(rng, centres, models)
    )


def any_body(rng: Generator) -> object:
    radius, metal = (
        rng.choice([1, rng.uniform(0.3, 1)]),
        complex(-decades(rng, -0.3, 1.5), decades(rng, -2, 0)),
    )
    index = complex(decades(rng, -0.3, 1), rng.choice([0, 0, decades(rng, -10, 0.7)]))
    return rng.choice(
        [
            fg.Dirichlet(radius),
            fg.Neumann(radius),
            *[fg.Penetrable(radius, index)] * 2,
            fg.Penetrable(radius, index, decades(rng, -2, 2)),
            fg.Penetrable(radius, np.sqrt(metal), metal),
        ]
    )


def narrow(rng: Generator, dim: int) -> Case:
    first = any_body(rng)
    models = [first, rng.choice([first, any_body(rng)])]
    gap = rng.choice([0, decades(rng, -6, -2), decades(rng, -2.5, -1)], p=[0.2, 0.2, 0.6])
    centres = chain(rng, dim, models, [gap + 1e-15])
    k = decades(rng, -1.5, 0.7 if dim == 2 else 0)
    if rng.random() < 0.3 and all(hasattr(one, "index") for one in models):
        k = on_resonance(rng, centres, min(2.4 / abs(first.index), 3), models)
    return Case(centres, k, models, any_source(rng, centres, models))


def beside(rng: Generator, dim: int) -> Case:
    models = [any_body(rng) for _ in range(rng.integers(1, 4 if dim == 2 else 2))]
    centres = chain(rng, dim, models, [decades(rng, -1, 0.5)] * 2)
    source = any_source(rng, centres, models, -2.5 if dim == 2 else -1.2)
    return Case(centres, decades(rng, -1.5, 0.8), models, source)


def dissected(rng: Generator, dim: int) -> Case:
    """Points, with a source beside one or on a wall, a pair that resonates, or a weak answer."""
    k, centres = decades(rng, -0.5, 0.7), rng.uniform(-2.5, 2.5, (rng.integers(2, 16), 2))
    model, source = (
        fg.Maximal(),
        fg.PlaneWave(ray(rng, 2)) if rng.random() < 0.5 else fg.PointSource(),
    )
    match rng.integers(4):
        case 0:
            source = fg.PointSource(centres[0] + decades(rng, -14, -3) * ray(rng, 2))
        case 1:
            centres[1] = centres[0] + decades(rng, -7, -1) * ray(rng, 2)
            detuning = -special.y0(k * np.linalg.norm(centres[1] - centres[0]))
            model = fg.Resonant(complex(k - detuning, -1))
        case 2:
            model = fg.Resonant(complex(2 * k, -decades(rng, -7, -1)))
        case 3:
            # The grid's side and its walls' offsets hardly depend on where the source lies.
            problem = wave_of(fg.solve(fg.Gas(centres), k)).problem
            frame = Scene([problem]).frame(
                first_recipe(problem.matrix, 0, 1e-6)._replace(turn=rng.integers(2))
            )
            corner = frame.origin + frame.side * np.round(-np.array(frame.origin) / frame.side)
            source = fg.PointSource([corner[0] + decades(rng, -13, -2), rng.uniform(-1, 1)])
    if rng.random() < 0.6:
        model = fg.Lossy(model, decades(rng, -12, 3))
    return Case(centres, k, [model] * len(centres), source, "dissection")


FAMILIES = [single, coupled, narrow, beside, coupled, narrow, single, dissected]


def sample_points(rng: Generator, case: Case) -> np.ndarray:
    """Inside, on both sides of a rim, in a gap, and around."""
    dim, points = case.centres.shape[1], []
    for centre, model in list(zip(case.centres, case.models, strict=True))[:3]:
        radii = getattr(model, "radius", 0.3) * np.array(
            [*rng.random(4), 0.999, 1.001, 1.2, 2, 3.5]
        )
        rays = rng.standard_normal((len(radii), dim))
        points += [centre + radii[:, None] * rays / np.linalg.norm(rays, axis=1)[:, None]]
    if len(case.centres) > 1 and hasattr(case.models[0], "radius"):
        along = case.centres[1] / np.linalg.norm(case.centres[1]) * case.models[0].radius
        points += [np.outer([0.9, 0.999, 1.0003], along)]
    return np.vstack(points)


def dimension(seed: int) -> int:
    turn, place = divmod(seed, len(FAMILIES))
    return 2 + (turn % 16 == 15 and FAMILIES[place] is not dissected)


def attempt(seed: int, method: str = "") -> dict:
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    dim = dimension(seed)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        case, tol = family(rng, dim), 10.0 ** -rng.integers(2, 12 if dim == 2 else 7)
        if case.method == "auto" and rng.random() < 0.4:
            case = case._replace(method="iterative")
        case = case._replace(method=method or case.method)
        row = {
            "seed": seed,
            "family": family.__name__,
            "dim": dim,
            "tol": tol,
            "method": case.method,
        }
        try:
            found = fg.solve(fg.Gas(case.centres), *case[1:], tol=tol, threads=1)
        except fg.AccuracyError:
            return row | dict.fromkeys(("estimate", "error", "field_over_noise"), np.nan)
        points = sample_points(rng, case)
        field, noise = found.field(points), found.field_noise(points)
        # The truth's order starts well above the rings'. It is raised if a miss may be its own.
        order = int(1.5 * np.max(getattr(wave_of(found).problem.matrix.diagonal, "orders", 0))) + 25
        for _ in range(3):
            truth = wide_multipoles.Truth(*case[:4], order)
            error, over = (
                truth.error_of(found),
                np.fmax.reduce(abs(field - truth.field(points)) / noise),
            )
            if (error < 0.2 * tol and over < 2) or order * max(len(case.centres), 2) > 600:
                break
            order *= 2
    return row | {"estimate": found.report.error_estimate, "error": error, "field_over_noise": over}


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("count", nargs="?", type=int, default=2800)
    parser.add_argument("--disks", action="store_true")
    options = parser.parse_args()
    seeds, method = list(range(8 if options.quick else options.count)), ""
    if options.disks:
        flat = (seed for seed in seeds if dimension(seed) == 2)
        seeds = [seed for seed in flat if FAMILIES[seed % len(FAMILIES)] is not dissected]
        method = "dissection"
    rows, folders = [], Folders.chosen(Path(__file__).parent, options.quick)
    with multiprocessing.Pool(1 if options.quick else None) as pool:
        for row in pool.imap(functools.partial(attempt, method=method), seeds):
            rows.append(row)
            print(*row.values(), flush=True)
    folders.keep("dissected-disks" if options.disks else "weak-places", table := stacked(rows))
    for name in dict.fromkeys(table["family"]):
        own = {
            key: x[(table["family"] == name) & (table["estimate"] >= 0)] for key, x in table.items()
        }
        print(
            f"{name}: {len(own['seed'])} accepted of {np.sum(table['family'] == name)};",
            f"over the estimate {np.sum(own['error'] > own['estimate'])};",
            f"worst error/tol {np.max(own['error'] / own['tol'], initial=0):.2g};",
            f"worst field/noise {np.max(own['field_over_noise'], initial=0):.2g}",
        )
    accepted = table["estimate"] >= 0
    sound = (table["error"] <= table["tol"]) & (table["field_over_noise"] <= NOISE_ALLOWANCE)
    sys.exit(bool(np.any(accepted & ~sound)))
