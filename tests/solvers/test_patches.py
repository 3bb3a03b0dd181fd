import inner
import numpy as np
import pytest
import truth
from inner import problem
from truth import random_charges, relative

import fmmgas as fg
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


@pytest.mark.parametrize(("n", "count"), [(1, 1), (130, 2), (131, 2), (500, 100)])
def test_the_last_rows_of_an_inverse(n, count):
    matrix = fg.operator(fg.Gas(BALL[:n]), 4.5, engine="direct") @ np.eye(n)
    rows = patches.last_rows_of_inverse(matrix.astype(np.complex64), count)
    assert truth.relative(rows, np.linalg.inv(matrix)[-count:]) < 1e-4


def test_they_save_most_of_the_iterations():
    problem = inner.problem(fg.Gas(BALL), 4.5)
    system = System(problem.matrix, problem.points, "direct", 0, 2)
    rhs, counts = problem.right_hand_side(problem.points), []
    for inverse in (
        RoughInverse(system, patches.Patches(system, 500), Cycle(100, 400, 1e-5, 1e-5)),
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


def test_patches_have_a_true_adjoint_at_any_scale():
    asked = problem(fg.Gas.random(2000, 3, seed=1), 6.0)
    inverse = Patches(System(asked.matrix, asked.points, "direct", 0, 2), 500)
    matrix = Linear(asked.n, inverse.apply, inverse.transposed)
    x, y = random_charges(asked.n, 1), random_charges(asked.n, 2)
    assert np.vdot(y, matrix @ x) == pytest.approx(np.vdot(matrix.H @ y, x), rel=1e-4)
    assert relative(matrix.T @ x, matrix @ x) > 0.01
    for scale in (1e-50, 1e50):
        assert relative(matrix @ (scale * x) / scale, matrix @ x) < 1e-5
        assert relative(matrix.H @ (scale * x) / scale, matrix.H @ x) < 1e-5
