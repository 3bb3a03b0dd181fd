import dataclasses
import json
from pathlib import Path

import extended
import inner
import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas.solution.solution import wave_of
from fmmgas.solution.waves.shells import ShellWave
from fmmgas.solvers.relay import march as relay
from fmmgas.solvers.relay.stage import Stage

DATA = Path(__file__).parents[1] / "data"
DEEP = json.loads((DATA / "reference/deep.json").read_text())["cases"]
SPHERES = fg.HardSphere(0.15)
needs_quad = pytest.mark.skipif(extended.library() is None, reason="no 113-bit C library")


@pytest.fixture(scope="module")
def deep():
    gas = fg.Gas.random(2000, seed=12)
    return gas, fg.solve(gas, 1, SPHERES, method="relay", tol=1e-7)


@pytest.mark.parametrize("case", DEEP, ids=lambda case: str(case["n"]))
def test_the_high_precision_cases(case):
    gas = fg.Gas.random(case["n"], seed=case["seed"])
    solution = fg.solve(gas, case["k"], fg.HardSphere(case["alpha"]), method="relay")
    expected = [*case["w"], case["log10_flux"] * np.log(10)]
    assert truth.answer(solution) == pytest.approx(
        expected, abs=solution.report.error_estimate + 2e-9
    )


def test_auto_keeps_the_digits_without_a_plain_solve(monkeypatch):
    monkeypatch.setattr("fmmgas.solvers.plain.method.refine", None)
    solution = fg.solve(fg.Gas.random(20_000, seed=1), 2)
    assert solution.directionality == pytest.approx([-0.64424, -0.52274], abs=1e-5)
    assert solution.log10_flux == pytest.approx(-13.94065, abs=1e-5)
    assert solution.localization_length == pytest.approx(5, rel=0.3)


def test_the_scout_looks_past_a_first_disk_that_shows_no_decay():
    planner = inner.planner(fg.Gas.random(100_000, seed=3), 2, engine="native", tol=1e-2)
    assert planner.choose().method.keeps_digits


@needs_quad
@pytest.mark.parametrize(
    ("shape", "k", "model", "origin"),
    [
        ("ball", 1.0, SPHERES, (0, 0)),
        ("cube", 0.5, fg.SoftSphere(0.1), (0, 0)),
        ("ball", 0.3, fg.Resonant(-1.2 - 1j), (2.5, -1)),
    ],
)
def test_against_extended_precision(shape, k, model, origin):
    gas = fg.Gas.random(500, seed=3, shape=shape)
    expected, amplitudes = extended.solve(gas, k, model, origin)
    solution = fg.solve(gas, k, model, fg.PointSource(origin), "relay")
    assert len(wave_of(solution).shells) > 1
    assert np.abs(truth.answer(solution) - expected).max() < solution.report.error_estimate
    rings = np.array_split(np.argsort(np.hypot(*(gas.positions - origin).T)), 15)
    assert max(truth.relative(solution.amplitudes[ring], amplitudes[ring]) for ring in rings) < 1e-6


def test_the_field_keeps_its_digits_at_every_radius(deep):
    """Near a scatterer, the mean of ψ on a small circle is a G + J0 a/F."""
    gas, solution = deep
    chosen, radius = np.argsort(np.hypot(*gas.positions.T))[5::40], 1e-3
    circle = radius * np.column_stack([f(np.arange(8) * np.pi / 4) for f in (np.cos, np.sin)])
    means = solution.field(gas.positions[chosen, None] + circle).mean(axis=1)
    own = truth.green(circle[:1], np.zeros((1, 2)), 1)[0, 0]
    expected = solution.amplitudes[chosen] * (
        own - 4 * own.imag * truth.inverse_amplitude(SPHERES, 2, 1)
    )
    assert np.abs(expected[-1]) < 1e-13
    assert means == pytest.approx(expected, rel=1e-4, abs=0)


def test_a_turned_gas_gives_the_turned_answer(deep):
    gas, solution = deep
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    turned = fg.solve(
        fg.Gas(1e-9 * gas.positions @ turn), 1e9, fg.HardSphere(0.15e-9), method="relay"
    )
    assert turned.directionality == pytest.approx(solution.directionality @ turn, abs=1e-6)
    assert turned.log10_flux == pytest.approx(solution.log10_flux, abs=4e-7)


def test_a_thin_buffer_is_widened(deep, monkeypatch):
    gas, expected = deep
    monkeypatch.setattr(relay, "_LOUDEST", 3000)
    assert truth.gap(fg.solve(gas, 1, SPHERES, method="relay"), expected) < 1e-6


def test_a_thin_buffer_that_stays_is_flagged(deep, monkeypatch):
    gas, expected = deep
    monkeypatch.setattr(relay, "_LOUDEST", 3000)
    monkeypatch.setattr(relay, "_RETRIES", 0)
    monkeypatch.setattr(relay, "_MOST_RETREATS", 0)
    with pytest.raises(fg.AccuracyError) as caught:
        fg.solve(gas, 1, SPHERES, method="relay")
    assert (
        1e-6
        < truth.gap(caught.value.solution, expected)
        < caught.value.solution.report.error_estimate
    )


def test_an_error_made_near_the_source_is_cured_by_going_back(deep, monkeypatch, caplog):
    gas, expected = deep
    probe, stages = Stage._probe, []

    def faulty_at_first(stage):
        stages.append(stage)
        return probe(stage) + 1e-7 * stage._size * (len(stages) == 1)

    monkeypatch.setattr(Stage, "_probe", faulty_at_first)
    monkeypatch.setattr(relay, "_RECOVERY", np.inf)
    with caplog.at_level("INFO", "fmmgas"):
        solution = fg.solve(gas, 1, SPHERES, method="relay")
    retreats = [message for message in caplog.messages if "going back" in message]
    assert 1 <= len(retreats) <= 2
    assert retreats[-1].endswith("r = 0")
    assert truth.gap(solution, expected) < 1e-6


@needs_quad
def test_a_cavity_in_a_buffer_does_not_slip_through():
    """A void is a resonator, sharp because the gas around it localizes."""
    points = fg.Gas.random(800, seed=2).positions
    gas = fg.Gas(points[np.hypot(*(points - [6, 0]).T) > 2.2])
    solution = fg.solve(gas, 0.85, SPHERES, method="relay")
    error = np.abs(truth.answer(solution) - extended.solve(gas, 0.85, SPHERES)[0]).max()
    assert error < solution.report.error_estimate


def test_a_source_outside_the_gas_takes_one_stage():
    gas, source = fg.Gas.random(500, seed=1), fg.PointSource([40, 0])
    assert (
        truth.gap(fg.solve(gas, 2, source=source, method="relay"), fg.solve(gas, 2, source=source))
        < 1e-6
    )


def test_values_under_the_range_of_doubles_are_not_lost_silently(deep):
    solution = deep[1]
    shells = [s._replace(log_scale=s.log_scale - 800) for s in wave_of(solution).shells]
    report = dataclasses.replace(
        solution.report, log10_flux=solution.log10_flux - 1600 / np.log(10)
    )
    wave = ShellWave(wave_of(solution).problem, shells)
    wave.standing = (old := wave_of(solution).standing)._replace(log_stray=old.log_stray - 800)
    tiny = fg.Solution(wave, report)
    restored = np.exp(tiny.log_amplitudes + 800)
    assert restored == pytest.approx(solution.amplitudes, rel=1e-9, abs=0)
    assert tiny.log_field([20, 1]) == pytest.approx(solution.log_field([20, 1]) - 800)
    with pytest.warns(RuntimeWarning, match="log_amplitudes"):
        assert not tiny.amplitudes.any()


def test_an_interrupted_run_goes_on_from_its_checkpoint(tmp_path, monkeypatch, deep):
    arguments, settings = (deep[0], 1, SPHERES), {"method": "relay", "checkpoint": tmp_path / "run"}
    expected = fg.solve(*arguments, method="relay")
    starts, build = [], Stage.__init__

    def stage(self, problem, terrain, given, *rest):
        starts.append(given.edge.mean())
        if len(set(starts)) == 3 and starts.count(starts[-1]) == 1:
            raise KeyboardInterrupt
        build(self, problem, terrain, given, *rest)

    monkeypatch.setattr(Stage, "__init__", stage)
    with pytest.raises(KeyboardInterrupt):
        fg.solve(*arguments, **settings)
    done = len(starts)
    resumed = fg.solve(*arguments, **settings)
    assert starts[done] == starts[done - 1] > 0
    assert resumed.report.w == expected.report.w
    assert np.array_equal(*(wave_of(x).amplitudes().values for x in (resumed, expected)))
    with pytest.raises(ValueError, match=r"another problem.*differs in k"):
        fg.solve(deep[0], 1.1, SPHERES, **settings)
    first = min((tmp_path / "run").glob("*.npz"))
    first.write_bytes(first.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        fg.solve(*arguments, **settings)


def test_a_run_that_has_begun_goes_on_with_the_relay(tmp_path, caplog):
    gas = fg.Gas.random(200, seed=1)
    assert fg.solve(gas, 1, SPHERES, checkpoint=tmp_path).report.method != "relay"
    assert "the relay, the cubes and the squares keep a checkpoint" in caplog.text
    fg.solve(gas, 1, SPHERES, method="relay", checkpoint=tmp_path)
    caplog.clear()
    assert fg.solve(gas, 1, SPHERES, checkpoint=tmp_path).report.method == "relay"
    assert not caplog.text


def test_a_folder_with_other_files_is_no_checkpoint(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(ValueError, match="holds other files"):
        fg.solve(fg.Gas.random(10, seed=1), 1, checkpoint=tmp_path)


def test_the_origin_does_not_matter():
    points, shift = fg.Gas.random(900, shape="lattice").positions, np.array([1e8, 3])
    near = fg.solve(fg.Gas(points), 1, fg.HardSphere(0.2), method="relay")
    far = fg.solve(fg.Gas(points + shift), 1, fg.HardSphere(0.2), fg.PointSource(shift), "relay")
    assert truth.gap(near, far) < 1e-6
    assert far.field(shift + 12) == pytest.approx(near.field([12, 12]), rel=1e-6, abs=0)
