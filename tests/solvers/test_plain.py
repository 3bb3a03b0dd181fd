import multiprocessing
import warnings
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import truth
from inner import problem
from scipy import special

import fmmgas as fg
from fmmgas import _core
from fmmgas.problem.diagonal import Diagonal
from fmmgas.runtime import machine
from fmmgas.runtime.blas import serial_blas
from fmmgas.solvers.dense import DenseInverse
from fmmgas.solvers.krylov.refinement import refine
from fmmgas.solvers.preconditioners import none, skeleton
from fmmgas.solvers.system import System
from fmmgas.sums import fmm2d

PLANE = fg.PlaneWave([1, 2])
SOURCES = [fg.PointSource([0.3, -0.2]), PLANE]
MODELS = [fg.Maximal(), fg.HardSphere(0.1), fg.SoftSphere(2.0), fg.Resonant(1.5 - 1j)]


def attempt(*arguments, **settings):
    try:
        return fg.solve(*arguments, **settings), True
    except fg.AccuracyError as error:
        return error.solution, False


def assert_methods_agree(*arguments):
    dense, dense_met = attempt(*arguments, method="dense")
    fast, fast_met = attempt(*arguments, method="iterative")
    if dense_met and fast_met:
        assert truth.gap(dense, fast) < 1e-6
        # Deep in a gap some have no digit, and the sum is over the others.
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            found, expected = fast.amplitudes, dense.amplitudes
        assert np.mean(known := np.isfinite(found + expected)) > 0.8
        assert truth.relative(found[known], expected[known]) < 1e-6
    else:
        # One may just pass where the other just fails; neither may pass far under the floor.
        assert dense.report.log10_flux < -10
        assert min(dense.report.error_estimate, fast.report.error_estimate) > 1e-8


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("n", [2, 17, 403])
@pytest.mark.parametrize("method", ["dense", "iterative"])
def test_against_scipys_lu(n, method):
    gas, model = fg.Gas.random(n, seed=4), fg.SoftSphere(0.7)
    incident = truth.green(gas.positions, np.zeros((1, 2)), 3)[:, 0]
    expected = np.linalg.solve(truth.matrix(gas.positions, 3, model), incident)
    assert (
        truth.relative(fg.solve(gas, 3, model, method=method, tol=1e-10).amplitudes, expected)
        < 1e-10
    )


@pytest.mark.parametrize("k", [1e-3, 0.1, 2, 6, 50, 2000])
@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("source", SOURCES, ids=["point", "plane"])
def test_iterative_and_dense_agree(k, model, source):
    assert_methods_agree(fg.Gas.random(700, seed=5), k, model, source)


@pytest.mark.parametrize("name", ["clusters", "thin", "line", "lattice", "outlier"])
@pytest.mark.parametrize("k", [0.01, 2, np.pi, 20])
@pytest.mark.parametrize("source", SOURCES, ids=["point", "plane"])
def test_they_agree_on_uneven_gases(name, k, source):
    assert_methods_agree(fg.Gas(truth.uneven_gases(900)[name]), k, fg.Maximal(), source)


@pytest.mark.parametrize("k", [1, 6])
def test_they_agree_in_3d(k):
    assert_methods_agree(fg.Gas.random(1900, 3, seed=5), k, fg.Maximal(), fg.PlaneWave([0, 0, 1]))


@pytest.mark.parametrize("name", ["touching", "line", "plane", "outlier"])
def test_hard_gases_in_3d_against_scipys_lu(name):
    points = fg.Gas.random(500, 3, seed=2).positions
    points = {
        "touching": np.vstack([points, points[:50] + 1e-12]),
        "line": points * [20, 0, 0],
        "plane": points * [2, 2, 0],
        "outlier": np.vstack([points, [[1e5, 0, 0]]]),
    }[name]
    wave = fg.PlaneWave([1, 0, 0])
    expected = np.linalg.solve(truth.matrix(points, 1, fg.Maximal()), np.exp(1j * points[:, 0]))
    for method in ("dense", "iterative"):
        found = fg.solve(fg.Gas(points), 1, source=wave, method=method)
        assert truth.relative(found.amplitudes, expected) < 1e-6


@pytest.mark.parametrize("engine", ["direct", "native", "fmm2d"])
@pytest.mark.parametrize(("unit", "shift", "angle"), [(1e-9, 0, 0), (1e6, 0, 1), (1, 1e4, 2)])
def test_the_frame_and_the_unit_do_not_matter(engine, unit, shift, angle):
    if engine == "fmm2d" and not fmm2d.installed():
        pytest.skip("fmm2dpy has no wheel here")
    gas = fg.Gas.random(1500, seed=6)
    expected = fg.solve(gas, 2, fg.HardSphere(0.4), method="dense")
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    moved, source = (
        fg.Gas((gas.positions @ turn + shift) * unit),
        fg.PointSource([shift * unit] * 2),
    )
    found = fg.solve(moved, 2 / unit, fg.HardSphere(0.4 * unit), source, "iterative", engine)
    assert (found.report.method, found.report.engine) == ("iterative", engine)
    assert found.directionality == pytest.approx(expected.directionality @ turn, abs=1e-6)
    assert found.log10_flux == pytest.approx(expected.log10_flux, abs=4e-7)


def test_twenty_thousand_near_the_floor():
    solution = fg.solve(fg.Gas.random(20_000, seed=1), 2, method="iterative", tol=1e-4)
    assert solution.directionality == pytest.approx([-0.64424, -0.52274], abs=1e-5)
    assert solution.log10_flux == pytest.approx(-13.94065, abs=1e-5)


def test_a_hundred_thousand_at_a_long_wavelength():
    solution = fg.solve(fg.Gas.random(100_000, seed=1), 1e-3)
    assert solution.directionality == pytest.approx([-0.0678935, -0.3932353], abs=1e-7)
    assert solution.log10_flux == pytest.approx(-2.7827635, abs=1e-7)
    assert solution.report.iterations <= 6


@pytest.mark.parametrize("method", ["dense", "iterative"])
def test_a_far_field_under_the_floor_is_refused(method):
    with pytest.raises(fg.AccuracyError, match=r"lost in rounding.*relay") as caught:
        fg.solve(fg.Gas.random(2000, seed=12), 1, fg.HardSphere(0.15), method=method)
    partial = caught.value.solution.report
    assert partial.error_estimate > 0.5
    assert partial.residual < 1e-12


def test_the_iteration_limit_is_refused(monkeypatch):
    monkeypatch.setattr(none, "iterations", lambda matrix: 1)
    with pytest.raises(fg.AccuracyError, match=r"(stalled|reached its limit).*preconditioner auto"):
        fg.solve(fg.Gas.random(600, seed=1), 2, preconditioner="none")


def test_a_poor_preconditioner_is_rebuilt(monkeypatch):
    gas = fg.Gas.random(2000, seed=1)
    monkeypatch.setattr(skeleton, "FAST", skeleton.Grade(1.0, 0.0))
    monkeypatch.setattr(skeleton, "CYCLE", skeleton.CYCLE._replace(restart=3, limit=20 * 3))
    assert truth.gap(fg.solve(gas, 2, method="iterative"), fg.solve(gas, 2, method="dense")) < 1e-6


def test_a_stall_for_lack_of_memory_says_so(monkeypatch):
    monkeypatch.setattr(skeleton, "FAST", skeleton.Grade(1e3, 0.0))
    monkeypatch.setattr(skeleton, "CYCLE", skeleton.CYCLE._replace(restart=2, limit=20 * 2))
    monkeypatch.setattr(skeleton, "available_memory", lambda: 0)
    with pytest.raises(fg.CapacityError, match="too little memory") as caught:
        fg.solve(fg.Gas.random(2000, seed=1), 2, method="iterative")
    assert caught.value.solution.report.error_estimate > 1e-6


def test_a_failed_factorization_falls_back_on_lu(monkeypatch):
    gas, factor = fg.Gas.random(300, seed=1), _core.SymmetricFactor
    expected = fg.solve(gas, 2)
    monkeypatch.setattr(_core, "SymmetricFactor", lambda k, **rest: factor(k=2 * k, **rest))
    assert truth.gap(fg.solve(gas, 2), expected) < 1e-9


@pytest.mark.parametrize("k", [1e-3, 2, 8])
def test_the_preconditioners_error_follows_its_tolerance(k):
    points, vector = fg.Gas.random(3000, seed=1).positions, truth.random_charges(3000)
    for tolerance in (1e-3, 1e-6):
        with serial_blas():
            found = _core.Skeleton(
                points, k, Diagonal(0j).native, tolerance, 200, 0.0, 2, None
            ).solve(vector, 2)
        residual = 1j * found + _core.mutual_sum(points, k, found, 2) - vector
        # The tolerance is absolute in an entry of order 1, and long waves make the entries larger.
        entry = max(1, abs(special.hankel1(0, k)))
        assert np.linalg.norm(residual) < 3 * tolerance * entry * np.linalg.norm(found)


def test_scatterers_that_nearly_touch():
    points = fg.Gas.random(600, seed=1).positions
    assert_methods_agree(fg.Gas(np.vstack([points, points[:200] + 1e-12])), 2, fg.Maximal(), PLANE)


def test_a_job_that_does_not_fit_is_refused_with_figures(monkeypatch):
    monkeypatch.setattr(machine, "available_memory", lambda: 20e9)
    gas = fg.Gas.random(1_000_000, seed=1)
    with pytest.raises(fg.CapacityError, match=r"(?s)dense: about.*TB.*auto it would work"):
        fg.solve(gas, 2, source=PLANE, method="dense", tol=1e-3)
    with pytest.raises(fg.CapacityError, match=r"(?s)skeleton.*N up to about"):
        fg.solve(gas, 60, method="iterative")


def directionality(seed):
    return fg.solve(fg.Gas.random(2500, seed=seed), 1, method="iterative", engine="native").report.w


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_and_forks_give_the_same_answers():
    expected = [directionality(seed) for seed in range(3)]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(directionality, range(3))) == expected
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(directionality, [0]).get(60) == expected[0]


@pytest.mark.parametrize(
    ("dim", "k", "alpha"),
    [(2, 1, 2.404825557696), (2, 0.3, 8.016), (2, 7, 1e5 / 3), (3, 0.7, np.pi / 0.7), (3, 7, 0.2)],
)
def test_a_hard_sphere_near_a_zero_of_its_amplitude(dim, k, alpha):
    gas, wave = fg.Gas(np.ones((1, dim))), fg.PlaneWave(np.eye(dim)[0])
    report = fg.solve(gas, k, fg.HardSphere(alpha), wave).report
    with mpmath.workdps(60):
        z = mpmath.mpf(k) * alpha
        if dim == 2:
            expected = 4 / k * abs(mpmath.j0(z) / mpmath.hankel1(0, z)) ** 2
        else:
            expected = 4 * mpmath.pi * (mpmath.sin(z) / k) ** 2
        assert abs(report.cross_section / expected - 1) < report.error_estimate < 1e-12


@pytest.mark.skipif(not fmm2d.installed(), reason="fmm2dpy has no wheel here")
def test_the_fmm2d_engine_runs_pyamgs_gmres(monkeypatch):
    from pyamg import krylov

    calls, theirs = [], krylov.fgmres
    monkeypatch.setattr(krylov, "fgmres", lambda *a, **b: calls.append(1) or theirs(*a, **b))
    gas = fg.Gas.random(1500, seed=1)
    solution, dense = (
        fg.solve(gas, 2, method="iterative", engine="fmm2d"),
        fg.solve(gas, 2, method="dense"),
    )
    assert calls
    assert truth.gap(solution, dense) < solution.report.error_estimate + dense.report.error_estimate


def test_a_source_at_the_floor_leaves_the_fast_sum_to_the_next():
    asked = problem(fg.Gas.random(600, 3, seed=1), 1.0)
    system = System(asked.matrix, asked.points, "native", 1e-9, 2)
    fast = system.sum
    (outcome,) = refine([asked], system, DenseInverse(system), 1e-15)
    assert (fast.name, outcome.engine) == ("native", "direct")
    assert system.sum is fast
