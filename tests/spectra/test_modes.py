"""The eigenvalues of M and their modes, against LAPACK on an independent matrix."""

import warnings

import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas.runtime import machine

MODELS = [fg.Maximal(), fg.HardSphere(0.05), fg.Detuned(1.5), fg.Lossy(fg.SoftSphere(2), 0.1)]


pytestmark = pytest.mark.usefixtures("one_blas_thread")


def quiet_modes(*arguments, **named):
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return fg.modes(*arguments, **named)


def check(found, matrix):
    """Each is an eigenpair, and together they are those nearest to 0."""
    values, exact = np.nan_to_num(found.eigenvalues), np.linalg.eigvals(matrix)
    nearest = np.sort(np.abs(exact))[: len(found)]
    assert (np.abs(np.abs(values) - nearest) < found.error_estimate.max() + 1e-13).all()
    residuals = np.linalg.norm(found.modes @ matrix - values[:, None] * found.modes, axis=1)
    assert (residuals < found.error_estimate + 1e-13).all()
    assert found.error_estimate.max() < 1e-6 * nearest[-1]
    assert np.linalg.matrix_rank(found.modes, tol=1e-6) == len(found)


def test_a_pair_in_closed_form():
    found = fg.modes(fg.Gas([[0, 0, 0], [1, 0, 0]]), 2)
    expected = (1j + np.array([-1, 1]) * np.exp(2j) / 2) / (2 * np.pi)
    assert found.eigenvalues == pytest.approx(expected, abs=1e-15)
    assert found.participation_ratio == pytest.approx([2, 2])
    assert found.modes[1] == pytest.approx([0.5**0.5] * 2)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("model", [*MODELS[::3], MODELS * 40], ids=lambda x: type(x).__name__)
def test_every_model_with_and_without_a_count(dim, model):
    gas = fg.Gas.random(160, dim, 1)
    matrix, whole = truth.matrix(gas.positions, 1.5, model), quiet_modes(gas, 1.5, model)
    check(whole, matrix)
    check(few := quiet_modes(gas, 1.5, model, count=6), matrix)
    apart = np.linalg.norm(few.modes - whole.modes[:6], axis=1)
    assert (apart < 3 * (few.mode_error_estimate + whole.mode_error_estimate[:6])).all()
    assert few.participation_ratio == pytest.approx(whole.participation_ratio[:6], rel=1e-5)


@pytest.mark.parametrize(("dim", "k"), [(2, 2), (3, 2)])
def test_on_iterative_factors(dim, k):
    gas = fg.Gas.random(300, dim, 2)
    found = quiet_modes(gas, k, count=8, method="iterative")
    check(found, truth.matrix(gas.positions, k, fg.Maximal()))


@pytest.mark.parametrize(("dim", "n"), [(2, 169), (3, 216)])
def test_no_multiple_eigenvalue_of_a_lattice_is_missed(dim, n):
    side = round(n ** (1 / dim))
    gas = fg.Gas(np.indices([side] * dim).reshape(dim, -1).T.astype(float))
    matrix = truth.matrix(gas.positions, 2, fg.Maximal())
    for count in (5, 9):
        check(found := quiet_modes(gas, 2, count=count), matrix)
    assert found.mode_error_estimate.max() == 1


def test_widths_far_under_rounding_come_from_the_power_or_are_nan():
    gas, physics = fg.Gas.random(500, seed=1), (0.7, fg.Detuned(1.3))
    whole, few = quiet_modes(gas, *physics), quiet_modes(gas, *physics, count=12)
    widths, bounds = few.eigenvalues.imag, few.width_error_estimate
    known = np.isfinite(widths) & np.isfinite(whole.eigenvalues.imag[:12])
    assert np.nanmin(widths[known]) < 0.01 * few.error_estimate.min()
    apart = np.abs(widths - whole.eigenvalues.imag[:12])
    assert (apart < bounds + whole.width_error_estimate[:12])[known].all()
    with pytest.warns(RuntimeWarning, match="widths have no digit"):
        lost = fg.modes(fg.Gas.random(1200, seed=1), 0.5, fg.Detuned(1.3), count=10)
    assert np.isfinite(lost.eigenvalues.real).all()
    assert (lost.width_error_estimate[np.isnan(lost.eigenvalues.imag)] < 1e-18).all()


def test_they_go_through_a_sweep(tmp_path):
    def ratios(solution):
        return fg.modes(solution.gas, solution.k, solution.model, count=3).participation_ratio

    swept = fg.sweep(120, 3, 2, tmp_path / "a.db", observe={"p": ratios}, workers=1).samples("p")
    assert swept[1] == pytest.approx(
        fg.modes(fg.Gas.random(120, seed=1), 3).participation_ratio[:3]
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_they_are_drawn(dim):
    found = fg.modes(fg.Gas.random(40, dim, 1), 2)
    assert len(found.plot().axes[0].collections[0].get_offsets()) == 40
    assert f"{found.eigenvalues[-1].real:.3g}" in found.plot(mode=-1).axes[0].get_title()
    with pytest.raises(ValueError, match="there is no mode 40"):
        found.plot(mode=40)


def test_an_empty_gas_has_none():
    assert len(fg.modes(fg.Gas(np.zeros((0, 2))), 2)) == 0


@pytest.mark.parametrize(
    ("named", "cause"),
    [
        ({"count": 0}, "count must be"),
        ({"count": 2.5}, "count must be"),
        ({"count": 11}, "has only 10 modes"),
        ({"model": fg.Dirichlet(0.01)}, "for point scatterers"),
        ({"model": fg.TwoLevel(2.5, 0.6)}, "two-level atoms"),
        ({"method": "dissection"}, "method must be one of"),
        ({"k": 2 - 1j}, "k must be"),
    ],
)
def test_bad_input(named, cause):
    with pytest.raises(ValueError, match=cause):
        fg.modes(fg.Gas.random(10, seed=1), **{"k": 2} | named)


def test_what_would_not_fit_is_refused_at_once():
    gas = fg.Gas.random(100_000, seed=1)
    with pytest.raises(fg.CapacityError, match="with no count takes dense matrices"):
        fg.modes(gas, 2)
    with machine.supposed_memory(10**9), pytest.raises(fg.CapacityError, match="smaller count"):
        fg.modes(gas, 2, count=1000)
