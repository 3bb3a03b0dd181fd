import inner
import numpy as np
import pytest
import truth
from inner import problem
from truth import random_charges, relative

import fmmgas as fg
from fmmgas import _core
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solvers.krylov.inverse import KrylovInverse, RoughInverse
from fmmgas.solvers.linear import Linear
from fmmgas.solvers.preconditioners import patches
from fmmgas.solvers.preconditioners.patches import Patches
from fmmgas.solvers.preconditioners.protocol import Cycle
from fmmgas.solvers.system import System

BALL = fg.Gas.random(2000, 3, seed=1).positions
GASES = {
    "ball": BALL,
    "lattice": fg.Gas.random(2197, 3, shape="lattice").positions + 0.3,
    "touching": np.vstack([BALL, BALL[:5] + 1e-9]),
    "outlier": np.vstack([BALL, [1e4, 0, 0]]),
}


@pytest.mark.parametrize(
    ("name", "model", "source", "engine"),
    [
        ("ball", fg.Maximal(), fg.PointSource(), "native"),
        ("ball", fg.HardSphere(0.2), fg.PlaneWave([1, 2, 3]), "auto"),
        *((name, fg.Maximal(), fg.PointSource(), "auto") for name in list(GASES)[1:]),
    ],
)
def test_against_the_dense_solver(name, model, source, engine):
    problem = fg.Gas(GASES[name]), 4.5, model, source
    found = fg.solve(*problem, preconditioner="patches", engine=engine)
    dense = fg.solve(*problem, method="dense")
    assert found.report.iterations > 10
    assert truth.gap(found, dense) < found.report.error_estimate < 1e-6
    assert truth.relative(found.amplitudes, dense.amplitudes) < 1e-6


@pytest.mark.parametrize("n", [1, 65, 131, 500])
def test_the_inverse_by_halves(n):
    matrix = fg.operator(fg.Gas(BALL[:n]), 4.5, engine="direct") @ np.eye(n)
    patches.invert_symmetric(found := matrix.astype(np.complex64))
    assert truth.relative(found, np.linalg.inv(matrix)) < 1e-4


@pytest.mark.parametrize("name", GASES)
def test_the_squares_of_each_points_windows_add_up_to_one(name):
    members, weights = patches.windowed(GASES[name], 300, ThreadPool(2))
    assert all(len(set(one)) == 300 for one in members)
    assert np.bincount(members.ravel(), weights.ravel() ** 2) == pytest.approx(
        np.ones(len(GASES[name]))
    )


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("size", [1, 16, 37])
def test_the_codes_keep_two_digits_of_a_sum_of_patches(size):
    rng, whole = np.random.default_rng(size), np.zeros((50, 50), complex)
    members = np.array([rng.permutation(50)[:size] for _ in range(7)])
    summed = _core.PatchSum(50, members)
    for index, own in enumerate(members):
        with pytest.raises(ValueError, match="has not been set"):
            summed.apply(np.ones(50), 1)
        matrix, weights = random_charges(size**2, index).reshape(size, size), rng.random(size)
        summed.set(index, (matrix + matrix.T).astype(np.complex64), weights)
        whole[np.ix_(own, own)] += (matrix + matrix.T) * np.outer(weights, weights)
    found = summed.apply(np.eye(50), 2)
    assert relative(found, whole) < 0.01
    assert relative(found, found.T) < 1e-6


def test_they_save_most_of_the_iterations():
    problem = inner.problem(fg.Gas(BALL), 4.5)
    system = System(problem.matrix, problem.points, "direct", 0, 2)
    rhs, counts = problem.right_hand_side(problem.points), []
    for inverse in (
        RoughInverse(system, patches.Patches(system, 500), Cycle(200, 400, 1e-5, 1e-5, bases=0)),
        KrylovInverse(system, None, Cycle(900, 900)),
    ):
        solutions, (count,) = inverse.solve([rhs], [1e-7 * np.linalg.norm(rhs)])
        assert truth.relative(system.products(solutions)[0], rhs) < 1e-7
        counts.append(count)
    assert 5 * counts[0] < counts[1]


def test_the_planner_takes_them_in_the_diffusive_band_in_3d_alone():
    def chosen(dim, k):
        return inner.planner(fg.Gas.random(30_000, dim, seed=1), k).choose().method.preconditioner

    assert chosen(3, 7) == "patches"
    assert "patches" not in {chosen(3, 0.5), chosen(3, 300), chosen(2, 30)}


def test_several_sources_go_through_them_together():
    sources = [fg.PointSource([0.1 * i, 0, 0]) for i in range(4)]
    found = fg.Medium(fg.Gas(BALL), 4.5, preconditioner="patches").solve_many(sources)
    dense = fg.Medium(fg.Gas(BALL), 4.5, method="dense").solve_many(sources)
    assert max(map(truth.gap, found, dense)) < 1e-6


def test_patches_are_symmetric_at_any_scale():
    asked = problem(fg.Gas.random(2000, 3, seed=1), 6.0)
    inverse = Patches(System(asked.matrix, asked.points, "direct", 0, 2), 500)
    matrix = Linear(asked.n, inverse.apply)
    x, y = random_charges(asked.n, 1), random_charges(asked.n, 2)
    assert np.vdot(y, matrix @ x) == pytest.approx(np.vdot(matrix.H @ y, x), rel=1e-4)
    for scale in (1e-50, 1e50):
        assert relative(matrix @ (scale * x) / scale, matrix @ x) < 1e-5
        assert relative(matrix.H @ (scale * x) / scale, matrix.H @ x) < 1e-5
