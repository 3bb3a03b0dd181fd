"""Gradients against differences of independent solves, and against the symmetries of space."""

import dataclasses
import pickle
from pathlib import Path

import extended
import numpy as np
import pytest
import truth
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import fmmgas as fg

DATA = Path(__file__).parents[1] / "data"
MODELS = [
    fg.Maximal(),
    fg.HardSphere(0.05),
    fg.SoftSphere(2),
    fg.Detuned(-1.5),
    fg.Resonant(2.1 - 0.2j),
    fg.Lossy(fg.Maximal(), 0.3),
]
# Such hard spheres, at this k, localize the wave within about a spacing.
DEEP = 0.5, fg.HardSphere(0.3)


def differences(value, points, moves, step=1e-4):
    """The slope of `value` along those moves, to the fourth order."""
    pairs = zip((-2, -1, 1, 2), (1, -8, 8, -1), strict=True)
    return sum(c * value(fg.Gas(points + x * step * moves)) for x, c in pairs) / (12 * step)


def torque(solution, rows):
    arms = solution.gas.positions - (solution.source.position or 0)
    return arms.T @ rows - rows.T @ arms, np.linalg.norm(arms, axis=1)


def test_the_value_of_a_small_gas():
    rows = fg.solve(fg.Gas.random(20, seed=1), 2).gradient("w2")
    assert rows[0] == pytest.approx([-0.04036628884, -0.04424591692], rel=1e-9)
    assert np.linalg.norm(rows) == pytest.approx(4.753699957, rel=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("model", [*MODELS, MODELS * 5], ids=lambda x: type(x).__name__)
def test_every_model_and_source_against_differences(dim, model):
    points, axis = fg.Gas.random(30, dim, 2).positions, [1, 0.5, -0.2][:dim]
    point, plane = fg.PointSource([0.2, 0.1, 0.3][:dim]), fg.PlaneWave(axis)
    cases = [
        ("w2", point),
        ("log10_flux", point - 2j * fg.PointSource(6 * np.array(axis))),
        ("w2", point + 0.1 * plane),
        ("cross_section", plane),
        ("cross_section", fg.GaussianBeam(axis, waist=3)),
        ("cross_section", fg.Incident(lambda x: np.cos(2 * x[:, 0]))),
    ]
    moves = np.random.default_rng(0).normal(size=points.shape)
    for name, source in cases:

        def value(gas, name=name, source=source):
            return getattr(fg.solve(gas, 2, model, source).report, name)

        rows = fg.solve(fg.Gas(points), 2, model, source).gradient(name)
        slope = differences(value, points, moves)
        assert np.sum(rows * moves) == pytest.approx(slope, abs=1e-7 * np.linalg.norm(rows))


@pytest.mark.parametrize(("dim", "k"), [(2, 1e-3), (3, 1e-3), (2, 3000), (3, 3000)])
def test_very_long_and_very_short_waves(dim, k):
    points = fg.Gas.random(40, dim, 3).positions
    moves, solution = (
        np.random.default_rng(0).normal(size=points.shape),
        fg.solve(fg.Gas(points), k),
    )
    for name in ("w2", "log10_flux"):

        def value(gas, name=name):
            return getattr(fg.solve(gas, k).report, name)

        slope = differences(value, points, moves, 1e-4 / max(k / 30, 1))
        assert np.sum(solution.gradient(name) * moves) == pytest.approx(slope, rel=1e-4)


@pytest.mark.skipif(not extended.library(), reason="no 113-bit arithmetic")
@pytest.mark.parametrize(
    ("dim", "n", "physics", "method"),
    [
        (2, 250, DEEP, "dense"),
        (2, 350, DEEP, "dissection"),
        (3, 400, (1.2, fg.Detuned(3)), "auto"),
    ],
)
def test_a_localized_gas_against_extended_precision(dim, n, physics, method):
    points = fg.Gas.random(n, dim, 1).positions
    solution = fg.solve(fg.Gas(points), *physics, method=method, tol=1e-4)
    step = 1e-7 / np.linalg.norm(solution.gradient("log10_flux"))
    moves = step * np.random.default_rng(0).normal(size=points.shape)
    ahead, behind = (extended.solve(fg.Gas(points + x * moves), *physics)[0] for x in (1, -1))
    moves = ((points + moves) - (points - moves)) / 2
    changes = ahead[:-1] @ ahead[:-1] - behind[:-1] @ behind[:-1], (ahead - behind)[-1] / np.log(10)
    for name, change in zip(("w2", "log10_flux"), changes, strict=True):
        rows, noise = solution.gradient(name), solution.gradient_noise(name)
        allowed = np.linalg.norm(noise * np.linalg.norm(moves, axis=1))
        # The rounding of the differences, and their own error.
        assert abs(np.sum(rows * moves) - change / 2) < allowed + 1e-14 + 1e-7 * abs(change)
        assert noise.max() < 1e-2 * np.abs(rows).max()


@settings(max_examples=5)
@given(st.integers(0, 999), st.sampled_from([(2, 50), (2, 200), (3, 60), (3, 300)]))
def test_moving_and_turning_change_nothing(seed, size):
    (dim, n), rng = size, np.random.default_rng(seed)
    check_symmetries(
        fg.Gas.random(n, dim, seed), *(DEEP if dim == 2 else (1.2, fg.Detuned(3))), rng
    )


@pytest.mark.filterwarnings("ignore:.*noisier than the manual promises")
def test_nor_do_they_at_a_flux_under_1e_40():
    rng = np.random.default_rng(0)
    solution = check_symmetries(fg.Gas.random(3500, seed=1), *DEEP, rng, ["w2"])
    assert solution.log10_flux < -40


def check_symmetries(gas, k, model, rng, names=("w2", "log10_flux")):
    dim, first = gas.dim, fg.solve(gas, k, model)
    turn = Rotation.from_rotvec(rng.normal(size=3) * [dim - 2, dim - 2, 1]).as_matrix()[:dim, :dim]
    shift = np.round(100 * rng.normal(size=dim))
    second = fg.solve(fg.Gas(gas.positions @ turn + shift), k, model, fg.PointSource(shift))
    for name in names:
        rows, noise = first.gradient(name), first.gradient_noise(name)
        apart = np.linalg.norm(rows @ turn - second.gradient(name), axis=1)
        # The turned positions are rounded.
        largest = np.abs(rows).max()
        assert (apart < noise + second.gradient_noise(name) + 1e-8 * largest).all()
        assert noise.max() < 1e-3 * largest
        twist, arms = torque(first, rows)
        assert np.abs(twist).max() < arms @ noise
    return first


def test_a_cross_section_does_not_care_where_the_gas_is():
    solution = fg.solve(fg.Gas.random(2000, seed=1), 2, source=fg.PlaneWave([1, 0]))
    rows = solution.gradient("cross_section")
    assert np.abs(rows.sum(axis=0)).max() < solution.gradient_noise("cross_section").sum()
    assert np.abs(rows.sum(axis=0)).max() < 1e-6 * np.abs(rows).max()


@pytest.mark.filterwarnings("ignore:.*noisier than the manual promises")
def test_nor_does_dissections_far_from_the_origin():
    points = np.random.default_rng(0).uniform(-6, 6, (300, 2)) + 1e9
    wave = fg.PlaneWave([1, 0])
    far = fg.solve(fg.Gas(points), 2, source=wave, method="dissection", tol=1e-4)
    near = fg.solve(fg.Gas(points - 1e9), 2, source=wave, method="dense")
    rows = near.gradient("cross_section")
    errors = np.linalg.norm(far.gradient("cross_section") - rows, axis=1)
    assert errors.max() < 1e-4 * np.abs(rows).max()
    assert (errors < far.gradient_noise("cross_section")).all()


def test_a_refusal_names_the_close_pair_that_causes_it():
    points = fg.Gas.random(50, 3, 1).positions
    solution = fg.solve(fg.Gas([*points, points[0] + [5e-6, 0, 0]]), 2000)
    with pytest.raises(fg.CapacityError, match=r"two points are only 1\.0e-02/k apart"):
        solution.gradient("w2")


@pytest.mark.parametrize(("dim", "k"), [(2, 2), (2, 8), (3, 3)])
@pytest.mark.parametrize("tol", [1e-2, 1e-5])
def test_the_noise_of_a_loose_solve_covers_its_error(dim, k, tol):
    gas = fg.Gas.random(800, dim, 4)
    loose, tight = fg.solve(gas, k, method="iterative", tol=tol), fg.solve(gas, k, method="dense")
    errors = np.linalg.norm(loose.gradient("w2") - tight.gradient("w2"), axis=1)
    assert (errors < loose.gradient_noise("w2") + tight.gradient_noise("w2")).all()


def test_where_symmetry_makes_it_vanish_it_is_zero_and_not_nan():
    square = fg.solve(fg.Gas([[1, 0], [0, 1], [-1, 0], [0, -1]]), 2)
    assert np.abs(square.gradient("w2")).max() < 1e-14
    alone = fg.solve(fg.Gas([[1, 2, 3]]), 2, source=fg.PlaneWave([0, 0, 1]))
    assert np.abs(alone.gradient("cross_section")).max() < 1e-13
    assert fg.solve(fg.Gas(np.zeros((0, 2))), 2).gradient("w2").shape == (0, 2)
    assert square.plot("gradient").axes[0].get_title().endswith("within its noise")


def test_a_far_field_with_no_digit_leaves_none_in_the_gradient():
    solution = fg.solve(fg.Gas.random(50, seed=1), 2)
    solution.report = dataclasses.replace(solution.report, error_estimate=3.0)
    with pytest.warns(RuntimeWarning, match="50 of 50 rows of the gradient are lost in noise"):
        assert np.isnan(solution.gradient("log10_flux")).all()


def test_the_relays_adjoint_agrees_with_dissections(monkeypatch):
    def gradient():
        solution = fg.solve(fg.Gas.random(600, seed=1), *DEEP)
        return solution.gradient("log10_flux"), solution.gradient_noise("log10_flux")

    first, noise = gradient()
    monkeypatch.setattr("fmmgas.solvers.dissection.method.least_error", lambda *_: 2)
    second, more_noise = gradient()
    assert np.abs(first - second).max() > 0
    assert (np.linalg.norm(first - second, axis=1) < noise + more_noise).all()


def test_it_survives_a_file_a_pickle_and_a_sweep(tmp_path):
    solution = fg.solve(fg.Gas.random(40, seed=0), 2)
    solution.save(tmp_path / "a.h5")
    solution.gradient("w2")[:] = 0
    observe = {"g": lambda solution: solution.gradient("w2")}
    (swept,) = fg.sweep(40, 2, 1, tmp_path / "a.db", observe=observe, workers=1).samples("g")
    for other in fg.Solution.load(tmp_path / "a.h5"), pickle.loads(pickle.dumps(solution)):
        assert truth.relative(other.gradient("w2"), solution.gradient("w2")) < 1e-9
    assert truth.relative(swept, solution.gradient("w2")) < 1e-9


@pytest.mark.parametrize("name", ["solution-1", "solution-2-dissection"])
def test_of_a_stored_solution(name):
    old = fg.Solution.load(DATA / f"{name}.h5")
    new, quantity = fg.solve(old.gas, old.k, old.model, old.source), "w2"
    errors = np.linalg.norm(old.gradient(quantity) - new.gradient(quantity), axis=1)
    assert (errors < old.gradient_noise(quantity) + new.gradient_noise(quantity)).all()


@pytest.mark.parametrize(
    ("physics", "quantity", "cause"),
    [
        ({"model": fg.Dirichlet(0.01)}, "w2", "the gradient is for point scatterers"),
        ({"model": fg.TwoLevel(2.5, 0.6)}, "w2", "not offered for two-level atoms"),
        ({}, "cross_section", "needs a PlaneWave"),
        ({"source": fg.PlaneWave([1, 0])}, "w2", "the gradient of w2 needs a PointSource"),
        ({}, "w", "quantity must be one of w2, log10_flux, cross_section"),
    ],
)
def test_what_has_no_gradient_says_so(physics, quantity, cause):
    with pytest.raises(ValueError, match=cause):
        fg.solve(fg.Gas.random(5, seed=1), 2, **physics).gradient(quantity)


def test_nor_has_an_excited_atoms_wave():
    solution = fg.solve(fg.Gas.random(5, seed=1), 2, fg.TwoLevel(2.5, 0.6))
    for atom in (None, 1):
        with pytest.raises(ValueError, match="not offered for two-level atoms"):
            solution.given_excited(atom).gradient("w2")


@pytest.mark.parametrize("dim", [2, 3])
def test_the_map_counts_the_scatterers_that_matter(dim):
    solution = fg.solve(fg.Gas.random(80, dim, 1), 2)
    shares = np.sum(solution.gradient("w2") ** 2, axis=1)
    count = shares.sum() ** 2 / np.sum(shares**2)
    assert f"about {count:.0f} scatterers" in solution.plot("gradient").axes[0].get_title()
