import dataclasses
import functools
import json
import pickle
import warnings
from pathlib import Path

import extended
import inner
import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas import _core
from fmmgas.solution.solution import log_flux_of, wave_of
from fmmgas.solution.waves.stages import StagedWave
from fmmgas.solvers.relay import march, screen
from fmmgas.sums import fmm2d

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
    monkeypatch.setattr("fmmgas.solvers.krylov.plain.refine", None)
    solution = fg.solve(fg.Gas.random(20_000, seed=1), 2)
    assert solution.directionality == pytest.approx([-0.64424, -0.52274], abs=1e-5)
    assert solution.log10_flux == pytest.approx(-13.94065, abs=1e-5)
    assert solution.localization_length == pytest.approx(5, rel=0.3)


def test_the_scout_looks_past_a_first_disk_that_shows_no_decay():
    planner = inner.planner(fg.Gas.random(100_000, seed=3), 2, engine="native", tol=1e-2)
    assert planner.choose().method.keeps_digits


MIXED = [fg.Detuned(1.5), SPHERES, fg.Lossy(fg.SoftSphere(0.1), 0.2), SPHERES] * 125


def assert_within_its_noise(solution, exact, points):
    for found, expected, levels in (
        (solution.amplitudes, exact.amplitudes, solution.amplitude_noise),
        (solution.field(points), exact.field, solution.field_noise(points)),
    ):
        assert (np.abs(found - expected) < levels).all()
        assert np.median(levels / np.abs(expected)) < 100 * wave_of(solution).standing.tol


@needs_quad
@pytest.mark.parametrize(
    ("dim", "shape", "k", "model", "places", "tol"),
    [
        (2, "ball", 1.0, SPHERES, [(0, 0)], 1e-7),
        (2, "cube", 0.5, fg.SoftSphere(0.1), [(0, 0)], 1e-6),
        (2, "ball", 0.3, fg.Resonant(-1.2 - 1j), [(2.5, -1)], 1e-8),
        (2, "ball", 0.8, MIXED, [(0, 0), (1, 2)], 1e-7),
        (3, "ball", 0.4, fg.Lossy(fg.Detuned(5), 3), [(0, 0, 0)], 1e-10),
    ],
)
def test_against_extended_precision(dim, shape, k, model, places, tol):
    gas, charges = (
        fg.Gas.random(500 if dim == 2 else 900, dim, 3, shape=shape),
        [1, 2j][: len(places)],
    )
    points = 1.3 * fg.Gas.random(len(gas), dim, 4).positions[::10]
    exact = extended.exactly(gas, k, model, places, charges, points=points)
    first, *rest = (q * fg.PointSource(x) for q, x in zip(charges, places, strict=True))
    solution = fg.solve(gas, k, model, sum(rest, first), "relay", tol=tol)
    assert len(wave_of(solution).stages) > 1
    error = solution.report.error_estimate
    assert solution.directionality == pytest.approx(exact.answer[:-1], abs=error)
    assert log_flux_of(solution) == pytest.approx(exact.answer[-1], abs=error)
    assert_within_its_noise(solution, exact, points)


@functools.cache
def dark_truth(inside):
    gas, points = fg.Gas.random(900, seed=5), fg.Gas.random(900, seed=6).positions[::15]
    given = {"places": [(15.5, 0)], "charges": [1]} if inside else {"direction": (1, 0)}
    return gas, points, extended.exactly(gas, 0.5, fg.HardSphere(0.3), points=points, **given)


@needs_quad
@pytest.mark.parametrize("method", ["dense", "iterative", "dissection"])
@pytest.mark.parametrize("inside", [False, True])
def test_values_in_the_noise_are_resolved_when_they_are_asked_for(method, inside, tmp_path):
    """Under a plane wave, and in the shadow behind a source at the rim."""
    (gas, points, exact), model = dark_truth(inside), fg.HardSphere(0.3)
    source = fg.PointSource([15.5, 0]) if inside else fg.PlaneWave([1, 0])
    assert np.abs(exact.amplitudes).min() < 1e-13 * np.abs(exact.amplitudes).max()
    solution = fg.solve(gas, 0.5, model, source, method)
    with warnings.catch_warnings(action="ignore"):
        solution.save(tmp_path / "wave.h5")
    for one in (
        solution,
        pickle.loads(pickle.dumps(solution)),
        fg.Solution.load(tmp_path / "wave.h5"),
    ):
        assert_within_its_noise(one, exact, points)


def test_a_users_function_is_followed_into_the_dark_too():
    gas, model = fg.Gas.random(900, seed=5), fg.HardSphere(0.3)
    named = fg.solve(gas, 0.5, model, fg.PlaneWave([1, 0]))
    given = fg.solve(gas, 0.5, model, fg.Incident(lambda x: np.exp(0.5j * x[:, 0])))
    assert given.amplitudes == pytest.approx(named.amplitudes, rel=1e-3, abs=0)


def test_auto_goes_on_from_the_floor_without_factoring_again(monkeypatch, deep):
    gas, expected = deep
    factored, factor = [], _core.Skeleton
    monkeypatch.setattr(_core, "Skeleton", lambda **x: factored.append(x) or factor(**x))
    medium = fg.Medium(gas, 1, SPHERES)
    near, solution = medium.solve(fg.PointSource([22, 0])), medium.solve()
    assert (near.report.method, solution.report.method) == ("iterative", "relay")
    assert truth.gap(solution, expected) < 1e-6
    assert medium.solve(fg.PointSource([1, 0])).report.method == "relay"
    assert len(factored) == 1


@pytest.mark.parametrize("engine", ["direct", "native", "fmm2d"])
def test_on_every_engine(engine, deep):
    if engine == "fmm2d" and not fmm2d.installed():
        pytest.skip("fmm2dpy has no wheel here")
    assert truth.gap(fg.solve(deep[0], 1, SPHERES, method="relay", engine=engine), deep[1]) < 1e-6


@pytest.mark.parametrize(
    ("model", "shape", "k"),
    [(fg.Dirichlet(0.2), "ball", 1.0), (fg.Penetrable(0.2, 3.4), "lattice", 2.1)],
)
def test_deep_disks_conserve_the_flux_and_do_not_care_for_turning(model, shape, k, tmp_path):
    exclusion = {"pair_exclusion": 0.6} if shape == "ball" else {}
    gas = fg.Gas.random(500 if exclusion else 1600, seed=1, shape=shape, **exclusion)
    turn, place = np.array([[0.6, 0.8], [-0.8, 0.6]]), np.array([0.01, 0.02])
    gas = fg.Gas(gas.positions[np.hypot(*gas.positions.T) > 0.4])
    solution = fg.solve(gas, k, model, fg.PointSource(place), "relay", tol=1e-5)
    turned = fg.solve(
        fg.Gas(gas.positions @ turn), k, model, fg.PointSource(place @ turn), tol=1e-5
    )
    assert (solution.report.method, turned.report.method) == ("relay", "dissection")
    assert solution.log10_flux < -17
    errors = solution.report.error_estimate + turned.report.error_estimate
    assert turned.directionality == pytest.approx(solution.directionality @ turn, abs=errors)
    assert turned.log10_flux * np.log(10) == pytest.approx(log_flux_of(solution), abs=errors)
    solution.save(tmp_path / "disks.h5")
    points = np.vstack([gas.positions[::5] + 0.1, gas.positions[::5] + 0.18])
    with warnings.catch_warnings(action="ignore"):
        found = fg.Solution.load(tmp_path / "disks.h5").field(points)
        levels = solution.field_noise(points) + turned.field_noise(points @ turn)
        assert (np.abs(found - turned.field(points @ turn)) <= levels).all()
    # All that leaves has passed through a circle just outside the gas.
    angles, radius = np.arange(400) * np.pi / 200, np.hypot(*gas.positions.T).max() + 2
    outwards = np.column_stack([np.cos(angles), np.sin(angles)])
    passed = (
        2 * np.pi * radius * np.sum(solution.current(radius * outwards) * outwards, axis=1).mean()
    )
    assert 4 * passed == pytest.approx(10**solution.log10_flux, rel=1e-4)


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


@pytest.mark.parametrize(("allowance", "said"), [(0.5, "shorter step"), (1e9, "starting again")])
def test_screens_that_are_too_coarse_are_made_finer(deep, monkeypatch, caplog, allowance, said):
    gas, expected = deep
    monkeypatch.setitem(march.GROWTH, 2, 0.01)
    monkeypatch.setattr(march, "ALLOWANCE", allowance)
    with caplog.at_level("INFO", "fmmgas"):
        assert truth.gap(fg.solve(gas, 1, SPHERES, method="relay"), expected) < 1e-6
    assert said in caplog.text
    assert ("starting again" in caplog.text) == (said == "starting again")


@pytest.mark.parametrize("weight", [1e-30, 1e-17, 1e-12])
def test_a_point_source_with_a_faint_wave_from_outside(deep, weight):
    """Their waves add up. The point source's own leaves the gas at about 1e-17."""
    (gas, alone), plane = deep, fg.PlaneWave([1, 0])
    both = fg.solve(gas, 1, SPHERES, fg.PointSource() + weight * plane, "relay")
    assert len(wave_of(both).stages) > 1
    other = fg.solve(gas, 1, SPHERES, plane, tol=1e-8)
    angles, points = np.arange(12) / 2, 1.1 * gas.positions[::40] + 0.01
    expected = alone.far_field(angles) + weight * other.far_field(angles)
    assert np.abs(both.far_field(angles) - expected).max() < 1e-5 * np.abs(expected).max()
    with warnings.catch_warnings(action="ignore"):
        expected = alone.field(points) + weight * other.field(points)
        assert both.field(points) == pytest.approx(expected, rel=1e-3, abs=0)


def test_the_rounding_of_a_faint_wave_from_outside_is_counted(deep):
    """A beam from so far away has lost five digits of its phase."""
    source = fg.PointSource() + 3e-11 * fg.GaussianBeam([1, 0], 5, focus=[-1e11, 0])
    with pytest.raises(fg.AccuracyError):
        fg.solve(deep[0], 1, SPHERES, source, "relay")


def test_the_scattered_field_needs_no_wave_from_outside(deep, tmp_path):
    """Neither a function that a file has lost, nor a strong beam that passes by."""
    (gas, alone), points = deep, [[0, 100], [30, 100], [20, 1]]
    faint = fg.PointSource() + 1e-15 * fg.Incident(lambda x: np.exp(1j * x[:, 0]))
    solution = fg.solve(gas, 1, SPHERES, faint, "relay")
    with warnings.catch_warnings(action="ignore"):
        solution.save(tmp_path / "wave.h5")
        found = fg.Solution.load(tmp_path / "wave.h5").field(points, scattered=True)
    assert found == pytest.approx(solution.field(points, scattered=True), rel=1e-12)
    beam, points = 1e6 * fg.GaussianBeam([1, 0], 10, focus=[0, 100]), points[:2]
    both, other = (fg.solve(gas, 1, SPHERES, x, "relay") for x in (fg.PointSource() + beam, beam))
    expected = alone.field(points, scattered=True) + other.field(points, scattered=True)
    assert both.field(points, scattered=True) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("fault", ["quadrature", "threshold"])
def test_the_estimate_shows_a_fault_of_either_kind(deep, monkeypatch, fault):
    gas, expected = deep
    monkeypatch.setattr(march, "MOST_RETREATS", 0)
    monkeypatch.setattr(march, "ALLOWANCE", 1e9)
    if fault == "quadrature":
        faces_of = screen.faces_of
        monkeypatch.setattr(screen, "faces_of", lambda body, k, _: faces_of(body, k, 1e-3))
    else:
        monkeypatch.setattr(march, "GAIN", 1e-5)
    with pytest.raises(fg.AccuracyError) as caught:
        fg.solve(gas, 1, SPHERES, method="relay")
    found = caught.value.solution
    assert (
        1e-7
        < np.abs(np.subtract(found.report.w, expected.report.w)).max()
        < found.report.error_estimate
    )


@needs_quad
def test_a_cavity_on_a_screen_does_not_slip_through():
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
    stages = [s._replace(log_scale=s.log_scale - 800) for s in wave_of(solution).stages]
    report = dataclasses.replace(
        solution.report, log10_flux=solution.log10_flux - 1600 / np.log(10)
    )
    wave = StagedWave(wave_of(solution).problem, stages, wave_of(solution).rows, len(stages) - 1)
    wave.standing = (old := wave_of(solution).standing)._replace(
        log_far_field_error=old.log_far_field_error - 800, deepen=None
    )
    tiny = fg.Solution(wave, report)
    restored = np.exp(tiny.log_amplitudes + 800)
    assert restored == pytest.approx(solution.amplitudes, rel=1e-9, abs=0)
    assert tiny.log_field([20, 1]) == pytest.approx(solution.log_field([20, 1]) - 800)
    with pytest.warns(RuntimeWarning, match="log_amplitudes"):
        assert not tiny.amplitudes.any()


def test_an_interrupted_run_goes_on_from_its_checkpoint(tmp_path, monkeypatch, deep):
    arguments, settings = (deep[0], 1, SPHERES), {"method": "relay", "checkpoint": tmp_path / "run"}
    expected = fg.solve(*arguments, method="relay")
    starts, hand_over = [], march.hand_over

    def interrupted(*given):
        starts.append(given)
        if len(starts) == 2:
            raise KeyboardInterrupt
        return hand_over(*given)

    monkeypatch.setattr(march, "hand_over", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fg.solve(*arguments, **settings)
    resumed = fg.solve(*arguments, **settings)
    assert resumed.report.iterations < expected.report.iterations - 3
    assert truth.gap(resumed, expected) < 1e-9
    with pytest.raises(ValueError, match=r"another problem.*differs in k"):
        fg.solve(deep[0], 1.1, SPHERES, **settings)
    first = min((tmp_path / "run").glob("*.npz"))
    first.write_bytes(first.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        fg.solve(*arguments, **settings)


def test_a_run_that_has_begun_goes_on_with_the_relay(tmp_path, caplog):
    gas = fg.Gas.random(200, seed=1)
    assert fg.solve(gas, 1, SPHERES, checkpoint=tmp_path).report.method != "relay"
    assert "the thinned preconditioner keep a checkpoint" in caplog.text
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


def test_atoms_in_a_deep_gas_agree_with_dissection():
    gas = fg.Gas.random(700, seed=1)
    model = [fg.Detuned(1.5)] * 690 + [fg.TwoLevel(0.2, 0.5)] * 10
    relayed, dissected = (
        fg.solve(gas, 0.6, model, method=m, tol=1e-5) for m in ("relay", "dissection")
    )
    assert relayed.log10_flux < -17
    assert truth.gap(relayed, dissected) < 1e-5
    assert relayed.excitation_probabilities == pytest.approx(
        dissected.excitation_probabilities, abs=1e-5
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_a_detuned_point_is_the_soft_sphere_of_that_detuning(dim):
    gas, k, alpha = fg.Gas.random(30, dim, 1), 1.3, np.linspace(0.1, 0.4, 30)
    c = 1 / (k * alpha) if dim == 3 else -2 / np.pi * np.log(k * alpha)
    assert (
        truth.gap(fg.solve(gas, k, fg.Detuned(c)), fg.solve(gas, k, fg.SoftSphere(alpha))) < 1e-12
    )
    assert fg.log_det(gas, k, fg.Detuned(c)) == pytest.approx(
        fg.log_det(gas, k, fg.SoftSphere(alpha))
    )


def test_an_atom_in_the_dark_has_its_true_probability():
    gas, model = fg.Gas.random(2000, seed=1), [SPHERES] * 2000
    model[dark := np.hypot(*gas.positions.T).argmin()] = fg.TwoLevel(0.6, 0.5)
    found, expected = (
        fg.solve(gas, 1, model, fg.PlaneWave([1, 0]), m) for m in ("auto", "dissection")
    )
    probability = expected.excitation_probabilities[dark]
    assert probability < 1e-70
    assert found.excitation_probabilities[dark] == pytest.approx(probability, rel=1e-3, abs=0)
    assert found.report.excited_share == pytest.approx(probability, rel=1e-3, abs=0)


def test_stages_that_would_hide_a_functions_source_are_not_believed():
    medium, weight = fg.Medium(fg.Gas.random(1500, seed=1), 1, SPHERES), 1e-10

    def wave(x):
        return np.exp(1j * x[:, 0]) + weight * truth.green(x, np.zeros((1, 2)), 1)[:, 0]

    with warnings.catch_warnings(action="ignore"):
        found = medium.solve(fg.Incident(wave)).amplitudes
        expected = (
            medium.solve(fg.PlaneWave([1, 0])).amplitudes + weight * medium.solve().amplitudes
        )
    assert np.nanmax(np.abs(found / expected - 1)) < 0.3
