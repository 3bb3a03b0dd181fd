"""Dissection of disks, against the multipole code of wide_multipoles.py and the other methods."""

import logging
import pickle
from pathlib import Path

import numpy as np
import pytest
import truth
from wide_multipoles import Truth

import fmmgas as fg
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.runtime import progress
from fmmgas.solvers.dense import Dense
from fmmgas.solvers.dissection import additions, links, method, recipe, solver
from fmmgas.solvers.dissection.method import Dissection
from fmmgas.solvers.method import Choices, Price
from fmmgas.solvers.planning.planner import Planner

MODELS = [
    fg.Dirichlet(0.4),
    fg.Maximal(),
    fg.Penetrable(0.4, 1.5),
    fg.Neumann(0.3),
    fg.Penetrable(0.35, 2 + 0.3j, 0.4),
    # So weak that its equations are stiff.
    fg.Penetrable(0.4, 1 + 1e-6),
]
GAS = fg.Gas.random(6, seed=2, spacing=1.4, pair_exclusion=1, source_exclusion=0.7)


def dissect(gas, k, model, source=fg.PointSource(), **settings):
    return fg.solve(gas, k, model, source, "dissection", **settings)


@pytest.fixture
def copies(monkeypatch):
    """Make the leaves narrower than the rings, and list each pass's copies over its points."""
    found = []

    def counted(grid, groups):
        made = links.Links(grid, groups)
        found.append(sum(len(made.copies(key)) for key in range(grid.counts.size)) / len(grid.keys))
        return made

    def narrow(matrix, rate, tol):
        return recipe.first_recipe(matrix, rate, tol)._replace(side=0.4)

    monkeypatch.setattr(method, "first_recipe", narrow)
    monkeypatch.setattr(additions, "Links", counted)
    return found


@pytest.mark.parametrize("source", [fg.PointSource(), fg.PlaneWave([0.6, 0.8])], ids=repr)
def test_rings_that_walls_and_corners_cut(source, copies):
    found, exact = dissect(GAS, 2.5, MODELS, source), Truth(GAS.positions, 2.5, MODELS, source, 25)
    assert min(copies) > 0.5
    assert exact.error_of(found) < found.report.error_estimate
    offsets = np.array([[0.05, 0], [0, 0.25], [0.28, 0.29], [-0.45, 0], [30, 9]])
    points = (GAS.positions[:, None] + offsets).reshape(-1, 2)
    assert (abs(found.field(points) - exact.field(points)) <= found.field_noise(points)).all()
    dense = fg.solve(GAS, 2.5, MODELS, source, "dense", tol=1e-9)
    assert found.amplitudes == pytest.approx(dense.amplitudes, abs=1e-7)
    assert found.field(points, scattered=True) == pytest.approx(
        dense.field(points, scattered=True), abs=1e-6
    )


def test_a_ring_that_spans_many_leaves(copies):
    centres, models, source = [[3, 0]], [fg.Dirichlet(1.5)], fg.PointSource()
    found = dissect(fg.Gas(centres), 1, models)
    assert min(copies) > 3
    assert Truth(centres, 1, models, source, 40).error_of(found) < found.report.error_estimate


@pytest.mark.parametrize("walls", ["periodic", "dirichlet", "neumann"])
def test_in_a_guide_also_across_a_periodic_wall(walls):
    guide = fg.Guide(5.3, walls)
    points = fg.Gas.random(24, seed=1, spacing=1.4, pair_exclusion=1, guide=guide).positions
    first, second = (
        fg.Medium(fg.Gas(points), 3, MODELS * 4, x, guide=guide).scattering_matrix()
        for x in ("dissection", "slices")
    )
    assert walls != "periodic" or abs(points[:, 1]).max() > 2.5
    assert abs(first.matrix - second.matrix).max() < first.error_estimate + second.error_estimate


def test_hard_disks_under_the_floor_turn_with_their_gas():
    points = fg.Gas.random(500, seed=1, pair_exclusion=0.6, source_exclusion=0.5).positions
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    first, turned = (
        dissect(fg.Gas(x), 1, fg.Dirichlet(0.2), tol=1e-4) for x in (points, points @ turn)
    )
    assert first.log10_flux < -20
    assert first.log10_flux == pytest.approx(turned.log10_flux, abs=1e-4)
    assert first.directionality @ turn == pytest.approx(turned.directionality, abs=1e-4)
    # The length comes from the ports of the far field's passes.
    watched, amplitudes = first._wave.sample()
    assert amplitudes == pytest.approx(first.amplitudes[watched], rel=1e-3, abs=0)
    assert 0.3 < first.localization_length < 0.7


def test_many_sources_and_the_scattering_matrix():
    medium, dense = (fg.Medium(GAS, 2.5, MODELS, x) for x in ("dissection", "dense"))
    sources = [fg.PointSource(), fg.GaussianBeam([1, 1], 3), fg.PointSource([0.1, 0.1]) * 2j]
    for found, exact in zip(medium.solve_many(sources), dense.solve_many(sources), strict=True):
        assert found.far_field([0, 2]) == pytest.approx(exact.far_field([0, 2]), rel=1e-6)
    assert medium.scattering_matrix().matrix == pytest.approx(
        dense.scattering_matrix().matrix, abs=1e-6
    )


def test_it_is_saved_pickled_and_resumed(tmp_path):
    def listen(task, share):
        if "pass 2 of" in task:
            raise KeyboardInterrupt

    with progress.listening(listen), pytest.raises(KeyboardInterrupt):
        dissect(GAS, 2.5, MODELS, tol=1e-3, checkpoint=tmp_path / "kept")
    found = dissect(GAS, 2.5, MODELS, tol=1e-3, checkpoint=tmp_path / "kept")
    assert truth.gap(found, dissect(GAS, 2.5, MODELS, tol=1e-3)) < 1e-12
    pickled = pickle.loads(pickle.dumps(found))
    found.save(tmp_path / "a.h5")
    points = GAS.positions + 0.2
    for other in pickled, fg.Solution.load(tmp_path / "a.h5"):
        assert np.array_equal(other.field(points), found.field(points))
        assert np.array_equal(other.amplitude_noise, found.amplitude_noise)
    frozen = fg.Solution.load(Path(__file__).parents[1] / "data/solution-5-disks.h5")
    assert frozen.field(points) == pytest.approx(found.field(points), abs=1e-4)


def test_where_it_fails_another_method_still_raises_the_orders(monkeypatch, caplog):
    """The metal's echoes across the gap need more degrees than are foreseen."""
    centres, source, metal = [[0, 0], [2.15, 0]], fg.PointSource([-1.05, -0.27]), -0.9 + 0.016j
    models = [fg.Penetrable(1, np.sqrt(metal), metal), fg.Dirichlet(1)]
    monkeypatch.setattr(Dense, "suits_small", False)
    monkeypatch.setattr(Dissection, "suits_shallow", True)
    monkeypatch.setattr(Dissection, "price", lambda self: Price("direct", 0, 0, 0))
    monkeypatch.setattr(solver, "MOST_PASSES", 2)
    with caplog.at_level(logging.INFO, "fmmgas"):
        found = fg.solve(fg.Gas(centres), 0.15, models, source, tol=1e-5)
    assert caplog.text.count("plan: dissection") == 1 and "raising them" in caplog.text
    assert Truth(centres, 0.15, models, source, 120).error_of(found) < 1e-5


def test_a_transparent_disk_changes_no_field():
    models, points = [fg.Penetrable(0.3, 1), *MODELS[2:4]], [[0, 0.2], [40, 0], GAS.positions[0]]
    found = dissect(fg.Gas(GAS.positions[:3]), 2.5, models)
    exact = Truth(GAS.positions[1:3], 2.5, models[1:], fg.PointSource(), 25)
    assert found.field(points) == pytest.approx(exact.field(points), abs=1e-7)


def test_no_current_crosses_a_rigid_rim():
    """The error there is of a high degree, and so far steeper than the wave."""
    centres, angles = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 2, np.linspace(0, 6.28, 200)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    found, rim = dissect(fg.Gas(centres), 2.5, fg.Neumann(0.49)), centres[0] + 0.49 * normals
    assert (abs(np.sum(found.current(rim) * normals, axis=1)) < found.current_noise(rim)).all()


@pytest.mark.parametrize(("model", "name"), [(MODELS[0], "dissection"), (MODELS[2], "iterative")])
def test_auto_takes_it_for_a_deep_gas_of_disks(model, name):
    gas = fg.Gas.random(1500, seed=1, spacing=2, pair_exclusion=0.9, source_exclusion=0.8)
    problem = Problem(Matrix(gas, 0.75, model, 1e-4), fg.PointSource())
    assert Planner.of(problem, Choices(tol=1e-4)).choose().method.name == name
