import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas.problem.problem import Problem
from fmmgas.solvers import planner, schwarz
from fmmgas.solvers.iterative import KrylovInverse, SchwarzInverse
from fmmgas.solvers.system import System

BALL = fg.Gas.random(2000, 3, seed=1).positions
GASES = {
    "ball": BALL,
    "lattice": fg.Gas.random(2197, 3, shape="lattice").positions + 0.3,
    "touching": np.vstack([BALL, BALL[:5] + 1e-9]),
    "outlier": np.vstack([BALL, [1e4, 0, 0]]),
}


@pytest.fixture
def only_patches(monkeypatch):
    everything = planner.Planner.candidates
    monkeypatch.setattr(
        planner.Planner,
        "candidates",
        lambda self: [plan for plan in everything(self) if plan.patch or plan.method == "dense"],
    )


@pytest.mark.usefixtures("only_patches")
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
    found = fg.solve(*problem, method="iterative", engine=engine)
    dense = fg.solve(*problem, method="dense")
    assert found.report.iterations > 10
    assert truth.gap(found, dense) < found.report.error_estimate < 1e-6
    assert truth.relative(found.amplitudes, dense.amplitudes) < 1e-6


@pytest.mark.parametrize(("n", "count"), [(1, 1), (130, 2), (131, 2), (500, 100)])
def test_the_last_rows_of_an_inverse(n, count):
    matrix = fg.operator(fg.Gas(BALL[:n]), 4.5, engine="direct") @ np.eye(n)
    rows = schwarz.last_rows_of_inverse(matrix.astype(np.complex64), count)
    assert truth.relative(rows, np.linalg.inv(matrix)[-count:]) < 1e-4


def test_they_save_most_of_the_iterations():
    problem = Problem(fg.Gas(BALL), 4.5, fg.Maximal(), fg.PointSource())
    system = System(problem, problem.points, problem.radius, "direct", 0, 2)
    rhs = problem.right_hand_side(problem.points)
    inverses = SchwarzInverse(system, 100, 400, 500), KrylovInverse(system, 900, 900)
    for inverse in inverses:
        assert truth.relative(system.product(inverse.improve(rhs, None, 1e-7)), rhs) < 1e-7
    assert 5 * inverses[0].iterations < inverses[1].iterations


def test_the_planner_takes_them_in_the_diffusive_band_in_3d_alone():
    def title(dim, k):
        problem = Problem(fg.Gas.random(30_000, dim, seed=1), k, fg.Maximal(), fg.PointSource())
        return planner.Planner(problem, "auto", "auto", 1e-6, 2).choose().title

    assert title(3, 7) == "iterative (patches)"
    assert "iterative (patches)" not in {title(3, 0.5), title(3, 300), title(2, 30)}
