"""Each value's noise level, against higher precision and against reciprocity."""

import warnings

import extended
import numpy as np
import pytest
import truth

import fmmgas as fg

SPHERES = fg.HardSphere(0.2)
needs_quad = pytest.mark.skipif(extended.library() is None, reason="no 113-bit C library")


def crystal_with_a_cavity():
    sites = fg.Gas.random(32**2, shape="lattice").positions
    return fg.Gas(sites[np.hypot(*(sites - [8, 3]).T) > 4.6])


@needs_quad
def test_the_relays_amplitudes_beside_a_cavity():
    gas = crystal_with_a_cavity()
    solution = fg.solve(gas, 1.5, SPHERES, method="relay")
    with pytest.warns(RuntimeWarning, match="amplitudes are noisier than.*amplitude_noise"):
        error = np.abs(solution.amplitudes - extended.solve(gas, 1.5, SPHERES)[1])
    assert np.max(error / np.abs(solution.amplitudes)) < 0.1
    assert not (error > solution.amplitude_noise).any()
    # A level that is huge everywhere would pass that too. The far field comes from the bright rim.
    rim = gas.positions[:, 0] > 15
    assert (solution.amplitude_noise < 1e-3 * np.abs(solution.amplitudes))[rim].all()


@needs_quad
@pytest.mark.parametrize("method", ["dense", "iterative", "relay"])
def test_every_methods_levels_hold_and_are_not_idle(method):
    gas, model = fg.Gas.random(400, seed=5), fg.HardSphere(0.3)
    solution = fg.solve(gas, 1.3, model, method=method, tol=1e-4)
    error = np.abs(solution.amplitudes - extended.solve(gas, 1.3, model)[1])
    assert (error <= solution.amplitude_noise).all()
    assert np.median(solution.amplitude_noise / error) < 1e3


@pytest.mark.parametrize("method", ["iterative", "relay"])
def test_the_far_side_of_a_square_gas_is_resolved_and_reciprocal(method):
    gas, here = fg.Gas.random(2500, seed=2, shape="cube"), [-19.3, 0.2]
    near, far = [-16.1, 1.3], [14.2, 0.4]

    solution = fg.solve(gas, 1, fg.HardSphere(0.15), fg.PointSource(here), method, tol=1e-2)
    back = fg.solve(gas, 1, fg.HardSphere(0.15), fg.PointSource(near), "relay")
    apart = abs(solution.field(near) - back.field(here))
    assert (
        apart < solution.field_noise(near) + back.field_noise(here) < 1e-4 * abs(back.field(here))
    )
    back = fg.solve(gas, 1, fg.HardSphere(0.15), fg.PointSource(far), "relay")
    with warnings.catch_warnings(action="ignore"):
        value, reverse = solution.field(far), back.field(here)
    levels = solution.field_noise(far) + back.field_noise(here)
    assert abs(value - reverse) < levels
    assert value == pytest.approx(reverse, rel=1e-3, abs=0)
    assert abs(value) < 1e-20


def test_amplitudes_that_cannot_be_resolved_are_nan_also_in_files(tmp_path, monkeypatch):
    import h5py

    def no_memory(*_):
        raise MemoryError

    monkeypatch.setattr("fmmgas.solvers.relay.method.Relay.prepare", no_memory)
    gas, model, wave = fg.Gas.random(1500, seed=1), fg.HardSphere(0.3), fg.PlaneWave([1, 0])
    solution = fg.solve(gas, 0.5, model, wave, "dense")
    with pytest.warns(RuntimeWarning, match="amplitudes are lost in noise, and so are NaN"):
        found = solution.amplitudes
        solution.save(tmp_path / "a.h5")
        solution.save_csv(tmp_path / "a.csv", "amplitudes")
    lost = np.isnan(found)
    assert lost[np.hypot(*gas.positions.T) < 2].all()
    assert not lost[np.hypot(*gas.positions.T) > 20].any()
    with h5py.File(tmp_path / "a.h5") as file:
        assert np.array_equal(np.isnan(file["amplitudes"]), lost)
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert np.array_equal(np.isnan(table["log10_abs_a"]), lost)
    # What is left has its digits, as the gas that is turned shows.
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    with pytest.warns(RuntimeWarning):
        turned = fg.solve(fg.Gas(gas.positions @ turn), 0.5, model, fg.PlaneWave(turn[0]), "dense")
        assert np.nanmax(abs(turned.amplitudes / found - 1)) < 0.1


def test_a_sweep_resolves_dark_amplitudes_and_keeps_nan_for_those_with_no_digit(tmp_path):
    gas, model = fg.Gas.random(1500, seed=1), fg.HardSphere(0.3)
    given = {"workers": 1, "observe": {"a": lambda s: s.amplitudes}}
    with warnings.catch_warnings(action="ignore"):
        dark = fg.scan(
            gas, 0.5, tmp_path / "a.db", model=model, source=fg.PlaneWave([1, 0]), **given
        )
    assert 0 < np.abs(dark.samples("a")).min() < 1e-15
    # On a nodal line an amplitude is all rounding.
    dipole = fg.PointSource([0, 3]) - fg.PointSource([0, -3])
    with pytest.warns(RuntimeWarning, match="lost in noise"):
        nodal = fg.scan(fg.Gas([[0, 0], [1, 0]]), 2, tmp_path / "b.db", source=dipole, **given)
    assert np.isnan(nodal.samples("a")).all()


def test_a_refused_solve_with_no_digit_gives_nan():
    with pytest.raises(fg.AccuracyError, match="no digit") as caught:
        fg.solve(fg.Gas.random(1500, seed=1), 0.5, fg.HardSphere(0.3), method="dense")
    solution = caught.value.solution
    with pytest.warns(RuntimeWarning, match="far field has no digit"):
        assert np.isnan(
            [*solution.directionality, solution.log10_flux, solution.angular_pdf(0)]
        ).all()


def test_a_plane_waves_field_in_3d_against_scipy():
    gas, points = fg.Gas.random(900, 3, seed=1), fg.Gas.random(300, 3, seed=2, spacing=2).positions
    solution = fg.solve(gas, 2, source=fg.PlaneWave([1, 0, 0]), method="iterative", tol=1e-2)
    matrix = truth.matrix(gas.positions, 2, fg.Maximal())
    amplitudes = np.linalg.solve(matrix, np.exp(2j * gas.positions[:, 0]))
    expected = np.exp(2j * points[:, 0]) + truth.green(points, gas.positions, 2) @ amplitudes
    assert (np.abs(solution.field(points) - expected) < solution.field_noise(points)).all()
    assert solution.field_noise(points).max() < 1e-2


def test_a_saved_solution_keeps_its_levels(tmp_path):
    solution = fg.solve(crystal_with_a_cavity(), 1.5, SPHERES, method="relay")
    with pytest.warns(RuntimeWarning, match="noise"):
        solution.save(tmp_path / "a.h5")
    loaded = fg.Solution.load(tmp_path / "a.h5")
    assert np.array_equal(loaded.amplitude_noise, solution.amplitude_noise)
    with pytest.warns(RuntimeWarning, match="noisier"):
        loaded.save_csv(tmp_path / "a.csv", "amplitudes")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert np.array_equal(table["a_noise"], solution.amplitude_noise)


def test_a_far_points_blurred_phase():
    solution = fg.solve(fg.Gas([[1.0, 0.0]]), 2)
    assert solution.field_noise([1e5, 0]) < 1e-9 * abs(solution.field([1e5, 0]))
    with pytest.warns(RuntimeWarning, match="blurs its phase"):
        value = solution.field([1e11, 0])
    assert solution.field_noise([1e11, 0]) > 1e-5 * abs(value)


@pytest.mark.parametrize(("n", "tol"), [(900, 1e-6), (900, 1e-2), (250, 1e-3)])
def test_the_field_far_from_a_deep_gas_is_within_its_level(n, tol):
    """Its terms cancel, and the rounding of their phases does not."""
    gas, model = fg.Gas.random(n, seed=1), fg.HardSphere(0.15)
    points = np.geomspace(1e3, 1e9, 7)[:, None] * [0.6, 0.8]
    solution, exact = fg.solve(gas, 1, model, tol=tol), fg.solve(gas, 1, model, method="dissection")
    with warnings.catch_warnings(action="ignore"):
        errors = np.abs(solution.field(points) - exact.field(points))
    assert np.isfinite(errors[0])
    assert not (errors > solution.field_noise(points) + exact.field_noise(points)).any()
