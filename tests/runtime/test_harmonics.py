import mpmath
import numpy as np
import pytest
import truth
from scipy import special

from fmmgas.harmonics import spherical
from fmmgas.harmonics.basis import Basis


def test_low_degrees_against_scipy_and_the_transform_back():
    basis, vectors = (
        Basis(3, 9),
        np.vstack([np.random.default_rng(0).normal(size=(5, 3)), [0, 0, -1]]),
    )
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    angles = np.arccos(vectors[:, 2:]), np.arctan2(vectors[:, 1:2], vectors[:, :1])
    expected = np.sqrt(4 * np.pi) * special.sph_harm_y(basis.degrees, basis.azimuthal, *angles)
    assert basis.harmonics(vectors) == pytest.approx(expected, abs=1e-13)
    series = truth.random_charges(basis.size)
    assert basis.series(basis.harmonics(basis.directions) @ series[:, None])[:, 0] == pytest.approx(
        series
    )
    assert spherical.at_directions(series, vectors) == pytest.approx(expected @ series, abs=1e-9)


def test_high_degrees_where_an_orders_first_value_underflows():
    degree, order, polar = 2400, 880, 0.39
    found = spherical.harmonics(degree, np.array([[np.sin(polar), 0, np.cos(polar)]]))[0]
    assert np.sin(polar) ** order == 0
    with mpmath.workdps(30):
        expected = complex(mpmath.spherharm(degree, order, polar, 0, maxprec=20000))
    assert found[degree * (degree + 1) + order] == pytest.approx(np.sqrt(4 * np.pi) * expected)
    # The addition theorem.
    assert np.sum(abs(found[degree**2 :]) ** 2) == pytest.approx(2 * degree + 1)
