"""The short recurrence, on its own and where the planner takes it."""

import inner
import numpy as np
import pytest
import truth
from truth import random_charges, relative

import fmmgas as fg
from fmmgas.runtime import machine
from fmmgas.solvers.krylov.cocg import cocg
from fmmgas.solvers.krylov.gmres import gmres

MATRIX = fg.operator(fg.Gas.random(600, 3, seed=1), 8.0, engine="direct") @ np.eye(600)


def products(vectors):
    return [MATRIX @ one for one in vectors]


def test_it_meets_each_target_in_few_more_iterations_than_gmres():
    rhs = [random_charges(600, 1), 1e-120 * random_charges(600, 2), np.zeros(600, complex)]
    targets = [
        share * np.linalg.norm(one) for share, one in zip((1e-10, 1e-4, 1), rhs, strict=True)
    ]
    solutions, counts = cocg(products, None, rhs, targets, 600)
    for solution, load, target in zip(solutions, rhs, targets, strict=True):
        assert 0.1 * target <= np.linalg.norm(MATRIX @ solution - load) <= 1.01 * target
    least = np.array(gmres(products, None, rhs, targets, 600)[1])
    assert all(least <= counts) and all(counts <= 1.4 * least)


def test_the_residual_never_rises():
    rhs = random_charges(600, 3)
    found = (cocg(products, None, [rhs], [0], most)[0][0] for most in range(1, 40))
    assert all(np.diff([np.linalg.norm(MATRIX @ one - rhs) for one in found]) < 1e-12)


def test_it_leaves_a_breakdown_at_its_first_step():
    rhs = np.zeros(600, complex)
    rhs[:2] = 1, 1j
    (solution,), _ = cocg(products, None, [rhs], [1e-9], 600)
    assert relative(solution, np.linalg.solve(MATRIX, rhs)) < 1e-7


@pytest.mark.parametrize("bad", [0, np.nan])
def test_a_useless_preconditioner_ends_the_cycle_at_once(bad):
    (solution,), counts = cocg(products, lambda x: [bad * x[0]], [MATRIX[0]], [1e-9], 600)
    assert counts == [1]
    assert not solution.any()


def test_a_plane_wave_whose_square_vanishes_on_a_lattice():
    gas, wave = fg.Gas.random(12**3, 3, shape="lattice"), fg.PlaneWave([1, 0, 0])
    k = 2.5 * np.pi / np.diff(np.unique(gas.positions[:, 0].round(9)))[0]
    assert abs(np.sum(np.exp(2j * k * gas.positions[:, 0]))) < 1e-4
    found = fg.solve(gas, k, source=wave, preconditioner="patches")
    assert truth.gap(found, fg.solve(gas, k, source=wave, method="dense")) < 1e-6


@pytest.mark.parametrize(("dim", "k"), [(2, 30.0), (3, 8.0)])
def test_with_no_preconditioner_it_takes_over_where_the_basis_does_not_fit(dim, k, monkeypatch):
    gas = fg.Gas.random(1000, dim, seed=1)
    long = fg.solve(gas, 2 * k, preconditioner="none")
    monkeypatch.setattr("fmmgas.solvers.preconditioners.none.shortage", bool)
    monkeypatch.setattr("fmmgas.solvers.preconditioners.none.SHORT_UP_TO", 1)
    short = fg.solve(gas, 2 * k, preconditioner="none")
    assert long.report.iterations < short.report.iterations
    assert truth.gap(short, fg.solve(gas, 2 * k, method="dense")) < short.report.error_estimate


def test_a_ballistic_gas_whose_basis_would_not_fit_is_planned():
    with machine.supposed_memory(1_200_000_000):
        plan = inner.planner(fg.Gas.random(100_000, seed=1), 100).choose()
    assert plan.method.preconditioner == "none"
    assert plan.method.basis_vectors() < 20
