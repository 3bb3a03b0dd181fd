"""The planner's models beside the truth:  python -m studies.performance.calibrate PART

rates   For each group of fmmgas/runtime/rates.py: the time of a solve that it prices, over the
        predicted one. The groups are in balance if these ratios agree.
ranks   The points that the skeleton's boxes keep, and its bytes, over the predicted ones. This is
        what the constants of fmmgas/solvers/preconditioners/skeleton_cost.py were set by.
choice  On uneven gases, the time of `auto` over that of the best method named.
dissection  A pass's error and time over the predicted ones. This is what the constants of recipe.py
        and cost.py in fmmgas/solvers/dissection were set by.
guides  In guides of several shapes, each method's time over the predicted one, and auto's choice.

`choice` writes results/choice.csv, and fails if `auto` is over 1.3 times as slow.
"""

import argparse
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fmmgas as fg
from fmmgas import _core
from fmmgas.problem.diagonal import Diagonal
from fmmgas.problem.gas import geometry_of
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.problem.space.protocol import space_of
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.threads import thread_pool
from fmmgas.solvers.dissection import ascent, cost, passes, recipe, scene, steepness
from fmmgas.solvers.method import Choices
from fmmgas.solvers.planning.planner import Planner
from fmmgas.solvers.preconditioners import skeleton, skeleton_cost
from studies.common import Folders

WORST_RATIO = 1.3


def uneven(n: int, dim: int) -> Iterator[tuple[str, np.ndarray]]:
    """All with a spacing near 1 around a scatterer."""
    rng, along = np.random.default_rng(n), np.eye(dim)[0]
    for count in (2, 8):
        balls = [fg.Gas.random(n // count, dim, seed).positions for seed in range(count)]
        centres = np.vstack([np.zeros(dim), rng.uniform(-300, 300, (count - 1, dim))])
        yield (
            f"{count} clusters",
            np.vstack([ball + at for ball, at in zip(balls, centres, strict=True)]),
        )
    thickness = [n / 5, 5] if dim == 2 else [(n / 3) ** 0.5] * 2 + [3]
    yield "slab", (rng.random((n, dim)) - 0.5) * thickness
    chain = np.arange(n) - n / 2 + rng.uniform(0.2, 0.8, n)
    yield "chain", chain[:, None] * along
    angles, radii = 2 * np.pi * rng.random(n), n / (6 * np.pi) + 3 * rng.random(n)
    ring = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), rng.random(n)])
    yield "ring", ring[:, :dim]


def rates() -> None:
    cases = {
        "FLOP, DENSE": (Choices("dense", "direct"), 2, 4000, 2),
        "SKELETON, KRYLOV": (Choices("iterative", preconditioner="skeleton"), 2, 30_000, 4),
        "PAIR": (Choices("iterative", "direct", preconditioner="skeleton"), 2, 10_000, 4),
        "PATCH": (Choices("iterative", preconditioner="patches"), 3, 8000, 6),
        "CUBE, MESH": (Choices("iterative", preconditioner="thinned"), 3, 20_000, 2.3),
        "DISSECTION": (Choices("dissection"), 2, 30_000, 2),
    }
    for group, (choices, dim, n, k) in cases.items():
        problem = Problem(Matrix(fg.Gas.random(n, dim, 1), k, fg.Maximal()), fg.PointSource())
        plan, started = Planner.of(problem, choices).choose(), time.perf_counter()
        plan.prepare().solve([problem])
        print(f"{group:18} {(time.perf_counter() - started) / plan.seconds:.2f}", flush=True)


def ranks() -> None:
    print("dim gas n k | kept over predicted, from the root down | bytes over predicted")
    for dim, n, wavenumbers in (2, 30_000, (0.01, 2, 6, 15)), (3, 10_000, (0.3, 1, 2.4, 3.2)):
        for name, points in [("ball", fg.Gas.random(n, dim, 1).positions), *uneven(4000, dim)]:
            shape = geometry_of(fg.Gas(points, list(range(1, dim + 1))))
            for k in wavenumbers:
                leaf = skeleton_cost.leaf_size(dim, k * shape.layout.spacing)
                with serial_blas():
                    tolerance, single_below = skeleton.FAST
                    factors = _core.Skeleton(
                        points, k, Diagonal(0j).native, tolerance, leaf, single_below, 2, None
                    )
                kept, arguments = (
                    np.array(factors.fronts)[:, 1],
                    (shape.layout, k, shape.extent.radius),
                )
                levels = enumerate(skeleton_cost.fronts(*arguments))
                ratios = [
                    kept[2**d - 1 : 2 ** (d + 1) - 1].mean() / guess for d, (_, guess) in levels
                ]
                stored = factors.bytes / skeleton_cost.factors(*arguments).stored
                print(
                    dim, name, len(points), k, "|", *(f"{x:.2f}" for x in ratios), f"| {stored:.2f}"
                )


def seconds(points: np.ndarray, k: float, method: str) -> tuple[float, str]:
    """On a gas that has not been seen, and the method that was used. Infinite if it is refused."""
    gas = fg.Gas(points, list(range(1, points.shape[1] + 1)))
    try:
        report = fg.solve(gas, k, method=method).report
    except fg.AccuracyError:
        return np.inf, "refused"
    return report.seconds, report.method


def best_times(points: np.ndarray, k: float) -> dict[str, tuple[float, str]]:
    """In turns, since a shared machine's speed drifts. A method far behind runs once."""
    methods = ["auto", "dense", "iterative", *["relay"] * (points.shape[1] == 2)]
    best = {method: seconds(points, k, method) for method in methods}
    if points.shape[1] == 2:
        # On a grid around far clusters it would take hours to come last.
        problem = Problem(Matrix(fg.Gas(points), k, fg.Maximal()), fg.PointSource())
        (plan,) = Planner.of(problem, Choices("dissection", threads=2)).candidates()
        if plan.seconds < 10 * min(best.values())[0]:
            methods.append("dissection")
            best["dissection"] = seconds(points, k, "dissection")
    least = min(best.values())[0]
    for _ in range(int(np.clip(0.2 / least, 1, 8))):
        for method in methods:
            if best[method][0] < 2 * least or method == "auto":
                best[method] = min(best[method], seconds(points, k, method))
    return best


def choice() -> None:
    rows = []
    for dim, n in (2, 1000), (2, 3000), (3, 1000), (3, 3000):
        for name, points in uneven(n, dim):
            for k in (0.1, 2, 6, 40):
                named = best_times(points, k)
                auto, used = named.pop("auto")
                best = min(named, key=named.__getitem__)
                row = {"dim": dim, "gas": name, "n": n, "k": k, "auto": used, "seconds": auto}
                rows.append(row | {"best": best, "ratio": auto / named[best][0]})
                print(
                    *(f"{x:.3g}" if isinstance(x, float) else x for x in rows[-1].values()),
                    flush=True,
                )
    Folders.chosen(Path(__file__).parent, None).keep(
        "choice", {key: [row[key] for row in rows] for key in rows[0]}
    )
    sys.exit(max(row["ratio"] for row in rows) > WORST_RATIO)


def one_pass(where: scene.Scene, how: recipe.Recipe) -> passes.FarFields:
    with thread_pool(1) as threads:
        nobody, frame = np.zeros(0, int), where.frame(how)
        return passes.far_fields(
            where, how, frame, nobody, ascent.AscentState(), threads, lambda _: None
        )


def dissection() -> None:
    def disk(n: int) -> np.ndarray:
        return fg.Gas.random(n, seed=3).positions

    cases = [("disk", disk(n), 2, fg.Maximal()) for n in (500, 5000, 50_000)]
    cases += [("disk", disk(20_000), k, fg.Maximal()) for k in (0.01, 0.5, 1, 4, 10)]
    models = fg.HardSphere(0.03), fg.HardSphere(0.15), fg.SoftSphere(0.2), fg.Resonant(0.3 - 1j)
    cases += [("disk", disk(5000), k, model) for model in models for k in (0.1, 1.5)]
    cases += [(name, points, 2, fg.Maximal()) for name, points in uneven(800, 2)]
    print("gas n k model | e-folds a leaf, side | errors over the predicted | time over it")
    for name, points, k, model in cases:
        problem = Problem(Matrix(fg.Gas(points), k, model), fg.PointSource())
        where, rate = scene.Scene([problem]), steepness.decay_rate(problem)
        how = recipe.first_recipe(problem.matrix, rate, 1e-4)
        exact = one_pass(where, how.finer(1e9)).harmonics(0)
        started = time.perf_counter()
        found = [one_pass(where, how._replace(turn=turn)).harmonics(0) for turn in (2, 3)]
        slower = (time.perf_counter() - started) / 2 / cost.pass_cost(where, how).seconds
        predicted = how.tolerance * recipe.amplification(how.side, rate, where.radius)
        errors = (f"{one.distance(exact, k) / predicted:.2g}" for one in found)
        leaf = f"{rate * how.side:.1f} {how.side:.1f}"
        print(name, len(points), k, model, "|", leaf, "|", *errors, f"| {slower:.2f}", flush=True)


def guides() -> None:
    point, rod = fg.Maximal(), fg.Penetrable(0.18, 1.5)
    cases = [(n, 6, [n**0.5], point) for n in (100, 1000, 4000)]
    cases += [(2000, 20, [9.9], point), (2000, 2, [200], point), (200, 2.8, [14], rod)]
    cases += [(n, 2.3, [n ** (1 / 3)] * 2, point) for n in (250, 2000)] + [(1000, 6, [4, 4], point)]
    print("n k widths | each method's seconds, and those over the predicted | auto")
    for n, k, widths, model in cases:
        guide, choices = fg.Guide(widths), Choices(threads=1)
        gas = fg.Gas.random(n, seed=1, guide=guide, pair_exclusion=0.4, source_exclusion=0.3)
        problem = Problem(Matrix(gas, k, model, space=space_of(guide)), fg.PointSource())
        plans, times = (planner := Planner.of(problem, choices)).candidates(), []
        for plan in plans:
            report = fg.solve(gas, k, model, method=plan.method.name, threads=1, guide=guide).report
            times.append(
                f"{report.method} {report.seconds:.2g} {report.seconds / plan.seconds:.2f}"
            )
        print(
            n, k, np.round(widths, 1), "|", ", ".join(times), "|", planner.best(plans).method.name
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rates, ranks, choice, dissection, guides)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
