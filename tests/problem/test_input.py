import numpy as np
import pytest
from scipy.spatial.distance import pdist

import fmmgas as fg
from fmmgas.problem.models.base import PointModel
from fmmgas.problem.models.catalogue import KINDS

GAS = fg.Gas.random(5, seed=0)


def test_a_seed_names_a_gas_for_ever():
    rng = np.random.default_rng(7)
    r = 1.5 * np.sqrt(50 / np.pi) * np.sqrt(rng.random(50))
    t = 2 * np.pi * rng.random(50)
    expected = np.column_stack([r * np.cos(t), r * np.sin(t)])
    assert np.array_equal(fg.Gas.random(50, seed=7, spacing=1.5).positions, expected)


@pytest.mark.parametrize(
    ("settings", "last"),
    [
        ({"dim": 3}, [0.67555735913, 0.657895658025, 1.968656432673]),
        ({"shape": "cube"}, [-3.320924916233, -2.666555517698]),
        ({"shape": "gaussian"}, [-4.762335889603, -5.741556949142]),
        ({"dim": 3, "shape": "lattice"}, [1.5, -1.5, -0.5]),
        ({"pair_exclusion": 0.5, "source_exclusion": 1}, [-2.056564273245, -0.303301716747]),
    ],
)
def test_the_other_gases_of_a_seed_are_frozen_too(settings, last):
    assert fg.Gas.random(50, seed=7, **settings).positions[-1] == pytest.approx(last, abs=1e-11)


def test_a_drawn_seed_reproduces_the_gas():
    gas = fg.Gas.random(10)
    assert np.array_equal(gas.positions, fg.Gas.random(10, seed=gas.seed).positions)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", ["ball", "cube", "lattice", "gaussian"])
def test_the_density_at_the_centre_follows_the_spacing(shape, dim):
    positions = fg.Gas.random(200_000, dim, 1, shape, spacing=2.0).positions
    half = 32 if dim == 2 else 10
    inside = (np.abs(positions) < half).all(axis=1).sum()
    assert inside == pytest.approx(half**dim, rel=0.1)


@pytest.mark.parametrize(("dim", "between"), [(2, 0.75), (3, 0.8)])
@pytest.mark.parametrize("shape", ["ball", "cube", "gaussian"])
def test_exclusion_radii(shape, dim, between):
    source = fg.PointSource(np.ones(dim))
    radii = {"pair_exclusion": between, "source_exclusion": 1.5, "source": source}
    positions = fg.Gas.random(1500, dim, 1, shape, **radii).positions
    assert positions.shape == (1500, dim)
    assert between <= pdist(positions).min() < 1.01 * between
    assert 1.5 <= np.linalg.norm(positions - 1, axis=1).min() < 2
    assert np.array_equal(positions, fg.Gas.random(1500, dim, 1, shape, **radii).positions)


def test_positions_are_a_read_only_copy():
    given = np.array([[1.0, 2.0]])
    gas = fg.Gas(given)
    given[0, 0] = 5
    assert gas.positions[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        gas.positions[0, 0] = 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fg.Gas([[0, 1], [np.nan, 2]]), "row 1 holds nan"),
        (lambda: fg.Gas([[0, 1], [2, 3], [0, 1]]), "0 and 2.*coincide"),
        (lambda: fg.Gas(np.ones((2, 9))), "transpose"),
        (lambda: fg.Gas([1, 2, 3]), "shape"),
        (lambda: fg.Gas([[1, 2], [3]]), "rows of one length"),
        (lambda: fg.Gas([[1j, 2]]), "real numbers"),
        (lambda: fg.Gas("a.csv"), "real numbers"),
        (lambda: fg.Gas.random(-1), "whole number"),
        (lambda: fg.Gas.random(2.5), "whole number"),
        (lambda: fg.Gas.random(5, dim=4), "2 or 3"),
        (lambda: fg.Gas.random(5, seed=-1), "seed"),
        (lambda: fg.Gas.random(5, shape="bal"), "did you mean ball"),
        (lambda: fg.Gas.random(5, pair_exclusion=0.9), "at most 0.75"),
        (lambda: fg.Gas.random(5, pair_exclusion=-1), "must be positive"),
        (lambda: fg.Gas.random(10**5, source_exclusion=1e3), "found room"),
        (lambda: fg.Gas.random(9, shape="lattice", source_exclusion=1), "only 5 of 9"),
        (lambda: fg.Gas.random(9, source_exclusion=1, source=fg.PlaneWave([1, 0])), "point source"),
        (lambda: fg.HardSphere(0), "alpha must be positive"),
        (lambda: fg.Resonant(2), "imaginary part"),
        (lambda: fg.PlaneWave([0, 0]), "not be zero"),
        (lambda: fg.PointSource([0, np.inf]), "finite"),
        (lambda: fg.solve(fg.Gas([[0, 1], [1e-150, 1], [2, 2]]), 1), "all but coincide"),
        (lambda: fg.solve(GAS, 0), "k must be positive"),
        (lambda: fg.solve(GAS, np.nan), "k must be finite"),
        (lambda: fg.solve(GAS, 1j), "real number"),
        (lambda: fg.solve(GAS, 1e20), "check the units"),
        (lambda: fg.solve(GAS, 1e-60), "check the units"),
        (lambda: fg.solve(GAS.positions, 1), "must be a Gas"),
        (lambda: fg.solve(GAS, 1, model="maximal"), "model must be"),
        (lambda: fg.solve(GAS, 1, source=[0, 0]), "source must be"),
        (lambda: fg.solve(GAS, 1, source=fg.PointSource(GAS.positions[3])), "on scatterer 3"),
        (lambda: fg.solve(GAS, 1, source=fg.PlaneWave([1, 0, 0])), "gas is 2D"),
        (lambda: fg.solve(GAS, 1, method="dens"), "did you mean dense"),
        (lambda: fg.solve(GAS, 1, engine="fmm"), "engine must be"),
        (lambda: fg.solve(GAS, 1, tol=2), "under 1"),
        (lambda: fg.solve(GAS, 1, threads=0), "threads"),
        (lambda: fg.Detuned(1j), "detuning"),
        (lambda: fg.solve(GAS, 1).cross_section, "PlaneWave"),
        (lambda: fg.solve(GAS, 1, source=fg.PlaneWave([1, 0])).directionality, "PointSource"),
        (lambda: fg.solve(GAS, 1).far_field([[2, 0]]), "unit vectors"),
        (lambda: fg.solve(GAS, 1).field([1, 2, 3]), "shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_absurd_gas_is_refused_before_it_is_drawn():
    with pytest.raises(fg.CapacityError, match="take N under"):
        fg.Gas.random(10**13)


def test_single_precision_numbers_are_taken_as_they_are():
    gas = fg.Gas.random(5, seed=1)
    found = fg.solve(gas, np.float32(2), fg.HardSphere(np.float32(0.25)), threads=np.int8(1))
    assert found.report.w == fg.solve(gas, 2, fg.HardSphere(0.25)).report.w


@pytest.mark.parametrize(
    ("index", "density"), [(1.5, 2 - 0.1j), (1.5, 2 + 0.1j), (3j, [1, -9 - 1j])]
)
def test_a_density_with_gain_is_refused(index, density):
    with pytest.raises(ValueError, match="gain"):
        fg.Penetrable(1, index, density)


def test_messages_name_the_cause():
    gas = fg.Gas.random(30, 3, seed=1)
    with pytest.raises(ValueError, match=r"directions must have the shape \(m, 3\)"):
        fg.solve(gas, 2).rim_pdf([0])
    for source in (np.ones(900, complex), [1.0] * 900):
        with pytest.raises(ValueError, match=r"^source must be .* or a sum of those, not .{5,45}$"):
            fg.solve(gas, 2, source=source)


def test_every_listed_model_is_exported_and_continues_to_complex_k():
    """Its derivative is set against a central difference."""
    for kind in KINDS:
        assert getattr(fg, kind.__name__) is kind
        if issubclass(kind, PointModel):
            values = [2 - 0.3j if column.is_complex else 0.4 for column in kind.columns]
            for dim in (2, 3):
                below, (value, slope), above = (
                    kind.inverse_amplitude(dim, 1.3 + step + 0j, *values)
                    for step in (-1e-5, 0, 1e-5)
                )
                assert value == pytest.approx(kind.real_detuning(dim, 1.3, *values) + 1j)
                assert slope == pytest.approx((above[0] - below[0]) / 2e-5, rel=1e-8)
