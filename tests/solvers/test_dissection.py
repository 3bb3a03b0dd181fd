"""Dissection against independent truth, and what its estimate does when a pass is wrong."""

import json
import pickle
from pathlib import Path

import extended
import inner
import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas.runtime import machine, scratch
from fmmgas.solvers.dissection import boxes, harmonics, interior, passes, recipe
from fmmgas.solvers.leaves import grid

DEEP = json.loads((Path(__file__).parents[1] / "data/reference/deep.json").read_text())["cases"]
SPHERES, GAS = fg.HardSphere(0.15), fg.Gas.random(300, seed=1)
needs_quad = pytest.mark.skipif(extended.library() is None, reason="no 113-bit C library")


def dissect(gas, k, model=fg.Maximal(), source=fg.PointSource(), **settings):
    return fg.solve(gas, k, model, source, "dissection", **settings)


@pytest.fixture(scope="module")
def deep():
    gas = fg.Gas.random(900, seed=12)
    return gas, dissect(gas, 1, SPHERES)


@pytest.mark.parametrize("case", DEEP, ids=lambda case: str(case["n"]))
def test_the_high_precision_cases(case):
    gas = fg.Gas.random(case["n"], seed=case["seed"])
    solution = dissect(gas, case["k"], fg.HardSphere(case["alpha"]))
    expected = [*case["w"], case["log10_flux"] * np.log(10)]
    assert truth.answer(solution) == pytest.approx(
        expected, abs=solution.report.error_estimate + 2e-9
    )


def test_one_scatterer_meets_its_closed_form(instruction_set):
    solution = dissect(fg.Gas([[0.55, 0]]), 1, tol=1e-8)
    assert solution.directionality == pytest.approx([0.7002482008583516, 0], abs=1e-9)


@pytest.mark.parametrize("source", [fg.PointSource([3.3, -1]), fg.PlaneWave([0.6, 0.8])])
@pytest.mark.parametrize(
    ("k", "model"), [(0.05, fg.Maximal()), (2, fg.SoftSphere(0.4)), (9, fg.Resonant(9.5 - 1j))]
)
def test_every_observable_agrees_with_plain_lu(k, model, source):
    points, where = GAS.positions, np.random.default_rng(0).uniform(-70, 70, (300, 2))
    where[::2] /= 6

    def incident(x):
        if isinstance(source, fg.PlaneWave):
            return np.exp(1j * k * x @ source.direction)
        return truth.green(x, np.array([source.position]), k)[:, 0]

    amplitudes = np.linalg.solve(truth.matrix(points, k, model), incident(points))
    field = incident(where) + truth.green(where, points, k) @ amplitudes
    solution, dense = dissect(GAS, k, model, source), fg.solve(GAS, k, model, source, "dense")
    assert truth.gap(solution, dense) < solution.report.error_estimate
    angles = np.linspace(0, 6, 40)
    assert truth.relative(solution.far_field(angles), dense.far_field(angles)) < 1e-6
    assert truth.relative(solution.amplitudes, amplitudes) < 1e-7
    assert (np.abs(solution.field(where) - field) < solution.field_noise(where) + 1e-13).all()
    assert truth.relative(solution.field(where), field) < 1e-7
    assert np.isinf(solution.field(points[7]))


@pytest.mark.parametrize("name", ["clusters", "thin", "lattice"])
def test_uneven_gases(name):
    gas, source = fg.Gas(truth.uneven_gases(150)[name]), fg.PointSource([0.3, 0.1])
    solution = dissect(gas, 1, source=source)
    assert truth.gap(solution, fg.solve(gas, 1, source=source)) < solution.report.error_estimate


def test_a_void_is_not_solved_leaf_by_leaf(monkeypatch):
    gas = fg.Gas(np.vstack([GAS.positions, GAS.positions + np.array([400, 0])]))
    joins, join = [], boxes.join
    monkeypatch.setattr(boxes, "join", lambda *given: joins.append(1) or join(*given))
    assert truth.gap(dissect(gas, 0.3), fg.solve(gas, 0.3)) < 1e-6
    # Two grids have over 5000 leaves between them.
    assert len(joins) < 1000


@needs_quad
def test_each_amplitude_is_right_on_the_spot():
    """From near one side, the other is 1e-15 as bright, and yet the far field is of order 1."""
    gas, origin = fg.Gas.random(600, seed=3, shape="cube", aspect=2), (-15.0, 0.5)
    _, amplitudes = extended.solve(gas, 1, SPHERES, origin)
    solution = dissect(gas, 1, SPHERES, fg.PointSource(origin))
    assert np.abs(amplitudes).min() < 1e-9
    assert solution.amplitudes == pytest.approx(amplitudes, rel=1e-5, abs=0)
    assert (np.abs(solution.amplitudes - amplitudes) < 3 * solution.amplitude_noise).all()


@needs_quad
def test_a_crystal_with_a_cavity_off_its_centre():
    points = fg.Gas.random(676, shape="lattice").positions
    gas = fg.Gas(points[np.hypot(*(points - [5, 0]).T) > 2.5])
    expected, amplitudes = extended.solve(gas, 1.5, fg.HardSphere(0.2))
    solution = dissect(gas, 1.5, fg.HardSphere(0.2))
    assert np.abs(truth.answer(solution) - expected).max() < solution.report.error_estimate
    assert solution.amplitudes == pytest.approx(amplitudes, rel=1e-5, abs=0)


def test_the_field_between_two_deep_points_is_reciprocal(deep):
    ends = [(-7.3, 1.1), (8.2, -2.4)]
    medium = fg.Medium(deep[0], 1, SPHERES, "dissection")
    there, back = medium.solve_many([fg.PointSource(end) for end in ends])
    assert abs(there.field(ends[1])) < 1e-9
    assert there.field(ends[1]) == pytest.approx(back.field(ends[0]), rel=1e-6, abs=0)


def test_many_sources_share_the_passes(monkeypatch):
    sources = [fg.PointSource([x, 1]) for x in (-5, 0.2, 5)] + [fg.PlaneWave([0, 1])]
    sources.append(fg.PointSource([90, 0]))
    counts, far_fields = [], passes.far_fields

    def counted(scene, *rest):
        counts.append(len(scene.problems))
        return far_fields(scene, *rest)

    monkeypatch.setattr(passes, "far_fields", counted)
    found = list(fg.Medium(GAS, 2, method="dissection").solve_many(sources))
    assert counts == [4, 4, 1, 1]
    for one, dense in zip(
        found, fg.Medium(GAS, 2, method="dense").solve_many(sources), strict=True
    ):
        assert truth.gap(one, dense) < one.report.error_estimate
    with pytest.raises(ValueError, match="keeps no factors"):
        _ = fg.Medium(GAS, 2, method="dissection").preconditioner


def test_neither_the_unit_nor_the_origin_matters():
    points, shift = np.round(GAS.positions * 1024) / 1024, np.array([2.0**27, 3])
    near = dissect(fg.Gas(points * 1e-9), 2e9)
    far = dissect(fg.Gas(points + shift), 2, source=fg.PointSource(shift))
    assert truth.gap(near, far) < 1e-7
    assert far.field(shift + 4) == pytest.approx(near.field([4e-9, 4e-9]), rel=1e-6)


def test_the_far_field_and_the_length_do_not_pay_for_the_amplitudes(monkeypatch):
    gas = fg.Gas.random(3000, seed=1)
    monkeypatch.setattr(passes, "everywhere", None)
    solution = pickle.loads(pickle.dumps(dissect(gas, 2, tol=1e-3)))
    assert solution.angular_pdf([0.0]) > 0
    plain = fg.solve(gas, 2, tol=1e-3, method="iterative")
    assert solution.localization_length == pytest.approx(plain.localization_length, rel=0.1)


def test_a_looser_tol_truncates_more():
    problem = inner.problem(fg.Gas.random(20_000, seed=1), 2)
    loose, tight = (recipe.first_recipe(problem.matrix, 0.2, tol) for tol in (1e-2, 1e-5))
    assert loose.tolerance == pytest.approx(1000 * tight.tolerance)


def test_a_first_guess_that_is_too_loose_is_tightened(deep, monkeypatch):
    monkeypatch.setattr(recipe, "AMPLIFICATION", 0.01)
    solution = dissect(deep[0], 1, SPHERES)
    assert solution.report.iterations > 2
    assert truth.gap(solution, deep[1]) < solution.report.error_estimate < 1e-6


def test_walls_that_conduct_are_seen_and_the_relay_takes_over(deep, monkeypatch):
    """Each join lets a trace of the wave pass straight between its box's opposite walls."""
    join = boxes.join

    def leaky(*given):
        box, back = join(*given)
        first, second = box.span(0).start, box.span(1).start
        box.matrix[first, second] = box.matrix[second, first] = box.matrix[first, second] + 1e-6
        return box, back

    monkeypatch.setattr(boxes, "join", leaky)
    monkeypatch.setattr("fmmgas.solvers.dissection.solver.MOST_PASSES", 2)
    with pytest.raises(fg.AccuracyError, match=r"limits the dissection.*method auto") as caught:
        dissect(deep[0], 1, SPHERES)
    assert truth.gap(caught.value.solution, deep[1]) > 1e-4
    monkeypatch.setattr("fmmgas.solvers.relay.method.HANDOVER_SUMS", 1e4)
    rescued = fg.solve(deep[0], 1, SPHERES)
    assert rescued.report.method == "relay"
    assert truth.gap(rescued, deep[1]) < 1e-6


def test_a_far_field_that_underflows_is_refused(deep, monkeypatch):
    monkeypatch.setattr(harmonics, "SMALLEST", 1e-6)
    monkeypatch.setattr("fmmgas.solvers.dissection.solver.MOST_PASSES", 2)
    with pytest.raises(fg.AccuracyError, match="leaves no digit"):
        dissect(deep[0], 1, SPHERES)


@pytest.mark.parametrize(
    ("gas", "k", "error", "message"),
    [
        (fg.Gas.random(10, 3, seed=1), 1, ValueError, "2D gas"),
        (GAS, 1e-8, fg.CapacityError, "wave is too long"),
        (fg.Gas(truth.uneven_gases(600)["outlier"]), 2, fg.CapacityError, "auto it would work"),
    ],
)
def test_what_it_cannot_do_is_refused_at_once(gas, k, error, message, monkeypatch):
    monkeypatch.setattr(passes, "far_fields", None)
    with pytest.raises(error, match=message):
        dissect(gas, k)


def test_the_way_down_goes_through_a_file_when_memory_is_short(monkeypatch):
    solution, expected = dissect(GAS, 2), fg.solve(GAS, 2).amplitudes
    cost, keep, kept = interior.pass_cost, scratch.Spill.put_aside, []
    monkeypatch.setattr(
        interior, "pass_cost", lambda *given: cost(*given)._replace(memory=1, tape=2e8)
    )
    monkeypatch.setattr(machine, "available_memory", lambda: 1e8)

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(scratch.Spill, "put_aside", full)
    with pytest.raises(fg.CapacityError, match=r"No space left.*far field is kept"):
        _ = solution.amplitudes
    monkeypatch.setattr(scratch.Spill, "put_aside", lambda *given: kept.append(1) or keep(*given))
    assert truth.relative(solution.amplitudes, expected) < 1e-7
    assert kept


def test_auto_takes_it_for_the_main_job_and_not_for_a_named_engine():
    gas = fg.Gas.random(100_000, seed=1)
    assert inner.planner(gas, 2).choose().method.name == "dissection"
    assert inner.planner(gas, 2, engine="native").choose().method.name == "relay"
    assert inner.planner(gas, 1e-4).choose().method.name == "iterative"
    assert inner.planner(fg.Gas.random(10_000, seed=1), 6).choose().method.name == "iterative"


def test_a_far_source_in_the_block_does_not_spoil_anothers_field():
    gas, where = fg.Gas.random(60, seed=1), [[45, 0], [90, 10], [400, 0]]
    sources = [fg.PointSource([120, 0]), fg.PointSource()]
    _, near = fg.Medium(gas, 0.5, method="dissection", tol=1e-4).solve_many(sources)
    assert near.field(where) == pytest.approx(fg.solve(gas, 0.5).field(where), rel=1e-5)


def test_the_length_is_fitted_around_a_source_off_the_centre(monkeypatch):
    gas, source = fg.Gas.random(4000, seed=1), fg.PointSource([20, 0])
    monkeypatch.setattr(passes, "everywhere", None)
    found, relay = (
        fg.solve(gas, 1.5, SPHERES, source, m, tol=1e-3) for m in ("dissection", "relay")
    )
    assert found.localization_length == pytest.approx(relay.localization_length, rel=0.15)


def test_it_is_not_tried_for_a_tol_under_its_rounding(monkeypatch):
    monkeypatch.setattr(passes, "far_fields", None)
    with pytest.raises(fg.AccuracyError, match="rounding"):
        fg.solve(fg.Gas.random(60, seed=1), 2, tol=1e-14)


@pytest.mark.parametrize("angle", [0.02, 0.8, 1.55])
def test_scatterers_all_around_a_corner(angle, monkeypatch):
    """A wall does not list the points that lie diagonally across its end."""
    turns = angle + np.pi / 2 * np.arange(4)
    points = np.array([0.3, 0.05, 0.4, 0.07])[:, None] * np.column_stack(
        [np.cos(turns), np.sin(turns)]
    )
    gas, source = fg.Gas(np.vstack([points, [[3.3, 2.1]]])), fg.PointSource([-2.2, 1.4])
    frame = grid.Frame((-43.5, -43.5), 10.875, 8)
    monkeypatch.setattr("fmmgas.solvers.dissection.scene.Scene.frame", lambda *_: frame)
    assert (
        truth.gap(dissect(gas, 2, source=source, tol=1e-9), fg.solve(gas, 2, source=source)) < 2e-11
    )
