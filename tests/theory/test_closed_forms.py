import mpmath
import numpy as np
import pytest
from scipy import special

import fmmgas as fg
from fmmgas import theory


def test_one_scatterer():
    found = theory.single_directionality([0.55, 1.75, 14.9, 0.893576966])
    expected = [0.7002482008583516, -0.4998775356188293, -0.08196564813927341, 0]
    assert found == pytest.approx(expected, abs=1e-9)
    assert theory.single_directionality(0.546676) == pytest.approx(0.70035867, abs=1e-8)


def test_the_fringes_are_the_far_fields_extrema():
    cosines = theory.single_fringes(200.0)
    assert len(cosines) == 128
    power = np.abs(fg.solve(fg.Gas([[1, 0]]), 200.0).far_field(np.arccos(cosines))) ** 2
    contrast = np.sqrt(2 / (200 * np.pi))
    assert power == pytest.approx((1 + contrast * (-1) ** np.arange(1, 129)) ** 2, abs=1e-3)


@pytest.mark.filterwarnings("ignore:the ballistic theory")
def test_ballistic_w2_in_2d():
    expected = [0.020066451938160354, 1.3854797149956566, 2.913970966884006, 4.374740635815231]
    assert 8 * theory.ballistic_w2([0.5, 5, 50, 500], 8) == pytest.approx(expected, rel=1e-12)
    assert theory.ballistic_w2(1e14, 30) == pytest.approx(
        theory.ballistic_w2_limit(1e14, 30), rel=1e-13
    )


@pytest.mark.parametrize(
    ("formula", "kr", "kl"),
    [
        (theory.ballistic_w2, 50, 2),
        (theory.ballistic_w2_limit, 50, 2),
        (theory.ballistic_w2_limit, 0.1, 2),
        (theory.diffusive_w2, 50, 0.2),
    ],
)
def test_no_formula_gives_an_impossible_mean(formula, kr, kl):
    with pytest.warns(UserWarning) as said:
        found = formula([kr, 50], [kl, 50])
    assert "not between 0 and 1, so 1 of 2" in str(said[-1].message)
    assert np.isnan(found[0])
    assert 0 < found[1] < 1


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kr", [1e-3, 3, 199, 201, 1e5])
def test_the_ballistic_correlation_is_the_hypergeometric_function(dim, kr):
    tau = np.array([0, 0.01, 1, np.pi])
    expected = [float(mpmath.hyp1f2(0.5, 1.5, dim / 2, -((np.sin(t / 2) * kr) ** 2))) for t in tau]
    assert theory.ballistic_correlation(tau, kr, 2 * kr, dim) - 1 == pytest.approx(
        expected, abs=1e-13
    )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("kr", [2, 150, 260])
@pytest.mark.filterwarnings("ignore:the ballistic theory")
def test_w2_is_the_correlations_first_moment(dim, kr):
    nodes, weights = np.polynomial.legendre.leggauss(700)
    tau = np.pi * (nodes + 1) / 2
    weights = weights * np.cos(tau) * (1 / 2 if dim == 2 else np.pi / 4 * np.sin(tau))
    moment = weights @ theory.ballistic_correlation(tau, kr, 7, dim)
    assert theory.ballistic_w2(kr, 7, dim) == pytest.approx(moment, rel=1e-9)


def test_the_random_model():
    tau = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    curve = theory.random_correlation(tau, 9)
    assert curve.mean() == pytest.approx(1)
    assert (curve * np.cos(tau)).mean() == pytest.approx(theory.random_w2(9))


def test_the_mean_medium():
    assert theory.mean_free_path([2, 8]) == pytest.approx([0.5, 2])
    assert theory.mean_free_path(2, dim=3, spacing=2) == pytest.approx(8 / np.pi)
    assert 2 * np.pi / theory.effective_wavenumber(1e-3) == pytest.approx(4.44, abs=0.005)
    assert theory.ball_radius(4 * np.pi / 3 * 8, 3) == pytest.approx(2)
    with pytest.raises(ValueError, match="positive"):
        theory.mean_free_path([1, -1])


def test_the_cavitys_leading_laws():
    size = 1e-7
    plane = np.pi**2 * size / (4 * abs(special.hankel1(0, size)))
    assert fg.theory.cavity_w2(size) == pytest.approx(plane, rel=1e-4)
    assert fg.theory.cavity_w2([size], 3) == pytest.approx([4 * size**3 / 3], rel=1e-4, abs=0)


@pytest.mark.parametrize("size", [0.2, 3.0])
def test_the_cavity_is_the_mean_over_random_real_waves_on_the_rim(size):
    on_rim = np.fft.fft(np.random.default_rng(0).standard_normal((40_000, 25)))
    m = np.fft.fftfreq(25, 1 / 25)
    power = np.abs(np.fft.ifft(on_rim * (-1j) ** m / special.hankel1(m, size))) ** 2
    w2 = np.abs(power @ np.exp(2j * np.pi * np.arange(25) / 25) / power.sum(axis=1)) ** 2
    assert fg.theory.cavity_w2(size) == pytest.approx(w2.mean(), abs=3 * w2.std() / 200)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_diffusive_law_is_the_integral_of_the_random_current(dim):
    """A unit flux has the density u. A current anywhere moves its exit by itself over R."""
    k, path, radius = 3.0, 20.0, 1e9
    diffusion, states = path / dim, k / (2 * np.pi) if dim == 2 else k**2 / (2 * np.pi**2)

    def shells(x):
        r, area = radius * x, 2 * np.pi * (dim - 1)
        u = (-mpmath.log(x) if dim == 2 else 1 / r - 1 / radius) / (area * diffusion)
        return dim * diffusion / (np.pi * states) * u**2 * area * r ** (dim - 1) / radius

    # The mean cosine is the second moment of Chandrasekhar's H function over the first.
    nodes, weights = np.polynomial.legendre.leggauss(200)
    angles = np.pi / 4 * (1 + nodes)
    cosines, weights = np.cos(angles), weights * np.sin(angles) ** (dim - 2)
    weights, h = weights / (2 * weights.sum()), np.ones(200)
    for _ in range(100):
        h = 1 / ((weights * cosines * h) @ (1 / (cosines[:, None] + cosines)))
        h /= weights @ h
    cosine = weights @ (h * cosines**2) / (weights @ (h * cosines))
    expected = cosine**2 * float(mpmath.quad(shells, [0, 1]))
    assert theory.diffusive_w2(k * radius, k * path, dim) == pytest.approx(expected, 1e-5)


def test_the_ballistic_theory_warns_outside_its_regime():
    for formula in (theory.ballistic_w2, theory.ballistic_w2_limit):
        with pytest.warns(UserWarning, match="R/ℓ reaches 30"):
            formula(3000, 100)
    with pytest.warns(UserWarning, match="R/ℓ reaches 30"):
        theory.ballistic_correlation(0.1, [1, 30], 1)
