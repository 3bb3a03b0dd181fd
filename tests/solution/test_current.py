"""The current, the scattered field, the density of states, and the rim in 3D."""

import warnings

import numpy as np
import pytest
import truth
from scipy import special

import fmmgas as fg
from fmmgas.harmonics.quadrature import quadrature


def gradient(points, sources, charges, k):
    offsets = points[:, None] - sources
    r = np.linalg.norm(offsets, axis=2)
    if points.shape[1] == 2:
        slopes = 0.25j * k * special.hankel1(1, k * r)
    else:
        slopes = -np.exp(1j * k * r) * (1j * k * r - 1) / (4 * np.pi * r**2)
    return np.einsum("ij,ijd->id", slopes * charges / r, offsets)


@pytest.mark.parametrize(
    ("dim", "method"), [(2, "dense"), (2, "dissection"), (2, "relay"), (3, "dense")]
)
def test_the_current_is_that_of_the_charges(dim, method):
    gas, k, rng = fg.Gas.random(400, dim, 1), 2.0, np.random.default_rng(0)
    solution, x = fg.solve(gas, k, method=method, tol=1e-8), gas.positions
    charges = np.linalg.solve(
        truth.matrix(x, k, fg.Maximal()), truth.green(x, np.zeros((1, dim)), k)
    )
    sources, charges = np.vstack([x, np.zeros(dim)]), np.append(charges, 1)
    points = np.vstack([rng.normal(size=(200, dim)) * 12, x[:5] + 1e-5, np.full((1, dim), 1e-7)])
    if method == "dissection":
        # The stencils of these lie across the borders of squares.
        tiling = solution._wave.interior.tilings[0]
        points = np.vstack(
            [points, tiling.corner + tiling.side * np.arange(len(tiling.proxies) + 1)[:, None]]
        )
    psi, slopes = truth.green(points, sources, k) @ charges, gradient(points, sources, charges, k)
    scales = np.linalg.norm(slopes, axis=1) * abs(psi) + k * abs(psi) ** 2
    # Right beside a scatterer in 3D, the current is 1e-10 of the terms that make it.
    with warnings.catch_warnings(action="ignore" if dim == 3 else "error"):
        errors = np.linalg.norm(
            solution.current(points) - (psi.conj()[:, None] * slopes).imag, axis=1
        )
    assert np.isfinite(errors[:200]).all()
    assert not (errors > np.minimum(1e-7 * scales, solution.current_noise(points))).any()
    assert np.isnan(solution.current(sources[-2:])).all()

    on_source = solution.field(np.zeros(dim), scattered=True)
    assert on_source == pytest.approx((truth.green(sources[-1:], x, k) @ charges[:-1])[0], rel=1e-8)
    assert 1 - on_source.imag / truth.emission(dim, k) == pytest.approx(solution.ldos, abs=1e-8)


@pytest.mark.parametrize("dim", [2, 3])
# On a rim the noise level is pessimistic, and the values are held to the truth here.
@pytest.mark.filterwarnings("ignore:.*noisier")
def test_what_flows_into_a_body_is_what_it_absorbs(dim):
    """On the rim itself, where the slope jumps, and on the circle where the series ends."""
    model, wave = fg.Penetrable(0.8, 1.5 + 0.2j, 2.0), fg.PlaneWave(np.eye(dim)[0])
    solution = fg.solve(fg.Gas(np.zeros((1, dim))), 2, model, wave, tol=1e-8)
    normals, weights = quadrature(dim, 20)
    for radius, density in ((0.8 - 1e-9, 2), (0.8, 1), (2.4, 1)):
        inwards = -weights @ np.sum(solution.current(radius * normals) * normals, axis=1) / density
        area = 2 * np.pi * (dim - 1) * radius ** (dim - 1)
        assert area * inwards / 2 == pytest.approx(solution.absorption_cross_section, rel=1e-6)


def test_a_faint_scattered_wave_keeps_its_digits():
    gas, model = fg.Gas([[0, 0, 1]]), fg.SoftSphere(1e-14)
    found = fg.solve(gas, 1, model, fg.PlaneWave([1, 0, 0])).field([0, 0, 3], scattered=True)
    assert found == pytest.approx(-1e-14 * np.exp(2j) / 2, rel=1e-9, abs=0)


def test_ldos_keeps_its_digits_when_nearly_all_is_absorbed():
    gas, model = fg.Gas.random(1500, seed=1), fg.Lossy(fg.HardSphere(0.15), 0.5)
    solution, x = fg.solve(gas, 1, model), gas.positions
    incident = truth.green(x, np.zeros((1, 2)), 1)[:, 0]
    assert solution.absorbed_share == 1
    expected = 1 - 4 * (incident @ np.linalg.solve(truth.matrix(x, 1, model), incident)).imag
    assert solution.ldos == pytest.approx(expected, rel=1e-6)


def test_the_rim_in_3d_has_the_harmonics_of_the_wave_on_it():
    gas, k = fg.Gas.random(60, 3, 1), 2.0
    solution, x = fg.solve(gas, k), gas.positions
    centre = (x.min(axis=0) + x.max(axis=0)) / 2
    size, (directions, weights) = k * np.linalg.norm(x - centre, axis=1).max(), quadrature(3, 30)
    polar, azimuth = np.arccos(directions[:, 2]), np.arctan2(directions[:, 1], directions[:, 0])
    psi, amplitudes = solution.field(centre + 2 * size / k * directions), 0
    for degree in range(22):
        hankel = special.hankel1(degree + 0.5, [size, 2 * size])
        ys = special.sph_harm_y(degree, np.arange(-degree, degree + 1)[:, None], polar, azimuth)
        amplitudes += ys.conj() @ (weights * psi) / hankel[1] * hankel[0] / abs(hankel[0]) @ ys
    expected = abs(amplitudes) ** 2 / (4 * np.pi * weights @ abs(amplitudes) ** 2)
    assert truth.relative(solution.rim_pdf(directions), expected) < 1e-8


def test_the_rim_takes_vectors_in_2d_too():
    solution, angles = fg.solve(fg.Gas.random(30, seed=1), 2), np.arange(6.0)
    vectors = np.column_stack([np.cos(angles), np.sin(angles)])
    assert solution.rim_pdf(vectors) == pytest.approx(solution.rim_pdf(angles))
    assert solution.rim_pdf(directions=vectors) == pytest.approx(solution.rim_pdf(angles))
    assert solution.rim_pdf(angles.reshape(3, 2)).shape == (3, 2)


@pytest.mark.parametrize("method", ["auto", "dissection"])
@pytest.mark.parametrize("n", [30, 100, 200, 600])
def test_the_current_round_the_source_is_the_flux_or_nan(n, method):
    gas = fg.Gas.random(n, seed=3, source_exclusion=0.6)
    solution = fg.solve(gas, 1, fg.HardSphere(0.25), method=method)
    normals = quadrature(2, 20)[0]
    with warnings.catch_warnings(record=True, action="always") as said:
        outwards = np.sum(solution.current(0.2 * normals) * normals, axis=1).mean()
    share = 4 * 2 * np.pi * 0.2 * outwards / 10**solution.log10_flux
    assert np.isnan(share) == any("current are lost in noise" in str(x.message) for x in said)
    assert not abs(share - 1) > 0.1
    assert np.isnan(share) == (n == 600) or n in (100, 200)


@pytest.mark.parametrize("rate", [3, 100, 1e4])
def test_the_current_of_a_steep_evanescent_wave(rate):
    along = np.hypot(2, rate)
    wave = fg.Incident(lambda x: np.exp(1j * along * x[:, 0] - rate * x[:, 1]))
    found = fg.solve(fg.Gas([]), 2, source=wave).current([0.3, 1 / rate])
    assert found == pytest.approx([along * np.exp(-2), 0], abs=1e-7 * along)


def test_it_vanishes_where_the_flow_parts_on_a_rim():
    solution = fg.solve(
        fg.Gas([[0, 0]]), 2, model=fg.Neumann(1.0), source=fg.PlaneWave([1, 0]), tol=1e-7
    )
    assert np.abs(solution.current([[-1, 0], [1, 0]])).max() < 1e-4
