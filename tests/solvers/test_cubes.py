"""The 3D preconditioner in whole solves. The truth is the dense solver."""

import errno
import tempfile
import types

import inner
import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas.runtime import machine, progress
from fmmgas.solvers.krylov.inverse import RoughInverse
from fmmgas.solvers.preconditioners.none import Scaling
from fmmgas.solvers.preconditioners.protocol import Cycle
from fmmgas.solvers.preconditioners.thinned import factors
from fmmgas.solvers.preconditioners.thinned.charges import Charges
from fmmgas.solvers.preconditioners.thinned.preconditioner import ThinnedInverse
from fmmgas.solvers.preconditioners.thinned.recipe import CubeRecipe
from fmmgas.solvers.system import ROUGH_EPS, System

N = 2000
BALL = fg.Gas.random(N, 3, seed=1)


def system_of(gas, k=2.3, model=fg.Maximal()):
    problem = inner.problem(gas, k, model, fg.PlaneWave([1, 0, 0]))
    return System(problem.matrix, problem.points, "direct", 0, 2), CubeRecipe.first(problem.matrix)


def with_pairs():
    points = BALL.positions.copy()
    points[:300] = points[300:600] + np.geomspace(1e-6, 0.1, 300)[:, None] * [0.6, 0, -0.8]
    return points


GASES = {
    "slab": lambda: fg.Gas.random(N, 3, 2, "cube", aspect=0.2).positions,
    "lattice": lambda: fg.Gas.random(N, 3, 2, "lattice").positions,
    "clusters": lambda: BALL.positions + np.where(np.arange(N) % 2, 13, -13)[:, None] * [1, 0, 0],
    "far away": lambda: BALL.positions * 1e-3 + 5,
    "pairs": with_pairs,
}
MIXTURE = [fg.Maximal(), fg.Lossy(fg.SoftSphere(2), 0.05), fg.HardSphere(0.1), fg.Maximal()] * (
    N // 4
)


@pytest.mark.parametrize(
    ("shape", "k", "model", "source"),
    [
        ("slab", 2.3, MIXTURE, fg.PlaneWave([1, 0.2, 0])),
        ("lattice", 1.5, fg.Maximal(), fg.PointSource([0.1, 0.2, 0])),
        ("clusters", 3.2, fg.Resonant(3.1 - 0.2j), fg.PointSource()),
        ("far away", 400, fg.Maximal(), fg.PointSource([5, 5, 5])),
        ("pairs", 2.3, fg.Maximal(), fg.PointSource()),
        ("clusters", 0.03, MIXTURE, fg.PlaneWave([0, 1, 0])),
        ("slab", 1e-5, fg.Maximal(), fg.PointSource()),
    ],
)
def test_against_the_dense_solver(shape, k, model, source):
    gas = fg.Gas(GASES[shape]())
    found = fg.solve(gas, k, model, source, preconditioner="thinned")
    dense = fg.solve(gas, k, model, source, "dense")
    apart = abs(truth.answer(found) - truth.answer(dense)).max()
    assert apart < found.report.error_estimate + dense.report.error_estimate
    assert truth.relative(found.amplitudes, dense.amplitudes) < 1e-6
    assert found.report.iterations < 45


def test_scatterers_on_walls_edges_and_corners():
    system, recipe = system_of(BALL)
    spacing = recipe.k / 2.3
    charges = Charges(
        (system.points - system.points[0]) / spacing, recipe.k, recipe.side, recipe.gap
    )
    walls = np.round(charges.scatterers / recipe.side) * recipe.side
    # The outermost ones stay, and so does the grid.
    near = (abs(walls - charges.scatterers) < 0.45) & (np.linalg.norm(system.points, axis=1) < 6.5)[
        :, None
    ]
    moves = np.where(near, 0.999 * (walls - charges.scatterers), 0)
    assert np.bincount(near.sum(axis=1), minlength=4).min() > 2
    system, _ = system_of(fg.Gas(system.points + spacing * moves))
    inverse = RoughInverse(
        system, ThinnedInverse(system, recipe, lambda _: np.inf), Cycle(40, 100, ROUGH_EPS, 1e-4)
    )
    rhs = truth.random_charges(N)
    (found,), (count,) = inverse.solve([rhs], [1e-6 * np.linalg.norm(rhs)])
    assert truth.relative(system.products([found])[0], rhs) < 1e-6
    assert count < 25


def test_within_an_absorbing_rim_the_factors_keep_two_digits():
    """No wave then reaches an outlet, so this sees the leaves and the thinning alone."""
    gas = fg.Gas.random(8000, 3, seed=1)
    radii = np.linalg.norm(gas.positions, axis=1)
    models = [fg.Maximal(), fg.Lossy(fg.Maximal(), 1)]
    system, recipe = system_of(gas, model=[models[int(r > 8)] for r in radii])
    wave = truth.random_charges(len(gas)) * (radii < 4)
    recipe = recipe.tighter(recipe.basis_tolerance / 0.02)
    cubes = ThinnedInverse(system, recipe, lambda _: np.inf)
    (amplitudes,) = cubes.apply([wave])
    assert truth.relative(cubes.apply(system.products([amplitudes]))[0], amplitudes) < 0.03


def test_the_preconditioner_is_symmetric_and_serves_blocks():
    medium = fg.Medium(BALL, 2.3, preconditioner="thinned")
    inverse, x = medium.preconditioner, np.transpose([truth.random_charges(N, s) for s in range(8)])
    images = inverse @ x
    assert truth.relative(images[:, 3], inverse @ (1e-60 * x[:, 3]) * 1e60) < 1e-3
    assert truth.relative(x.T @ images, images.T @ x) < 1e-3
    assert truth.relative(inverse @ (medium.operator @ images), images) < 0.3
    sources = [fg.PointSource([0.3 * i, 0, 0.1]) for i in range(7)]
    dense = fg.Medium(BALL, 2.3, method="dense").solve_many(sources)
    for found, expected in zip(medium.solve_many(sources), dense, strict=True):
        assert found.directionality == pytest.approx(expected.directionality, abs=1e-6)


def test_factors_that_do_not_fit_go_to_a_file_or_are_refused(monkeypatch):
    (system, recipe), rhs = system_of(BALL), [truth.random_charges(N)]
    whole, spilled = (
        ThinnedInverse(system, recipe, lambda _, r=room: r).apply(rhs) for room in (np.inf, 3e6)
    )
    assert np.array_equal(whole, spilled)

    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(fg.CapacityError, match=r"TMPDIR.*No space left"):
        ThinnedInverse(system, recipe, lambda _: 3e6)


def test_memory_that_runs_out_for_the_factors_is_a_refusal(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(factors, "mmap", types.SimpleNamespace(mmap=refuse, MAP_PRIVATE=0))
    with pytest.raises(fg.CapacityError, match="ran out of memory"):
        fg.solve(BALL, 2.3, preconditioner="thinned")


def test_the_plan_says_what_goes_to_a_file():
    import psutil

    gas = fg.Gas.random(200_000, 3, seed=1)
    with machine.memory_allowance(psutil.Process().memory_info().rss + 3.5e9):
        plan = inner.planner(gas, 2.3).choose()
    assert plan.method.preconditioner == "thinned"
    assert "of factors go to a file" in str(plan)
    assert plan.memory < 3.5e9


def test_a_stall_factors_again_more_tightly():
    system, recipe = system_of(BALL)
    cubes = ThinnedInverse(system, recipe._replace(tolerance=1.5), lambda _: np.inf)
    rhs = truth.random_charges(N)
    (found,), _ = RoughInverse(system, cubes, Cycle(8, 400, ROUGH_EPS, 1e-4)).solve(
        [rhs], [1e-6 * np.linalg.norm(rhs)]
    )
    assert cubes._recipe.tolerance < 1
    assert truth.relative(system.products([found])[0], rhs) < 1e-6


def test_recycled_directions_save_the_next_source_its_iterations():
    system, _ = system_of(fg.Gas.random(300, 3, seed=1), 6)
    counts = {}
    for recycled in (0, 250):
        inverse = RoughInverse(
            system, Scaling(system), Cycle(300, 900, ROUGH_EPS, ROUGH_EPS, recycled)
        )
        for seed in range(3):
            rhs = truth.random_charges(300, seed)
            (found,), (counts[recycled],) = inverse.solve([rhs], [1e-9 * np.linalg.norm(rhs)])
            assert truth.relative(system.products([found])[0], rhs) < 1e-9
    assert counts[250] < 0.5 * counts[0]


@pytest.mark.parametrize("recycled", [3, 30, 480])
def test_a_block_of_equal_alike_tiny_and_empty_sources(recycled):
    system, _ = system_of(fg.Gas.random(300, 3, seed=1), 6)
    one, other = (truth.random_charges(300, seed) for seed in range(2))
    block = [one, one, 1e-100 * other, *(one + 10.0**-power * other for power in (1, 2, 3, 7))]
    inverse = RoughInverse(system, Scaling(system), Cycle(300, 900, ROUGH_EPS, ROUGH_EPS, recycled))
    targets = [1e-11 * np.linalg.norm(rhs) for rhs in block]
    (*found, empty), _ = inverse.solve([*block, 0 * one], [*targets, 0])
    assert max(map(truth.relative, system.products(found), block)) < 1e-11
    assert not empty.any()


def test_a_checkpoint_goes_on_without_factoring_again(tmp_path):
    tasks, stop = [], {"factoring", "iterating"}

    def listen(task, share):
        tasks.append(task)
        if task in stop and share > 0.2:
            stop.remove(task)
            raise KeyboardInterrupt

    with progress.listening(listen):
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                fg.solve(BALL, 2.3, preconditioner="thinned", checkpoint=tmp_path)
        tasks.clear()
        found = fg.solve(BALL, 2.3, checkpoint=tmp_path)
    assert "iterating" in tasks
    assert "factoring" not in tasks
    expected = fg.solve(BALL, 2.3, method="dense").directionality
    assert found.directionality == pytest.approx(expected, abs=1e-6)
    with (tmp_path / "cubes-factors.bin").open("r+b") as file:
        file.seek(100_000)
        file.write(b"damage")
    with pytest.raises(ValueError, match=r"is damaged; delete it and cubes-factors\.bin"):
        fg.solve(BALL, 2.3, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="differs in k"):
        fg.solve(BALL, 2.4, checkpoint=tmp_path)
