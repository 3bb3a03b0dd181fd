import json
from pathlib import Path

import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import fmmgas as fg
from fmmgas.harmonics.quadrature import quadrature
from fmmgas.solution.profile import decay_length
from fmmgas.solution.solution import wave_of

REFERENCES = sorted((Path(__file__).parents[1] / "data/reference").glob("[lm]*_[23]d_*.json"))
models = st.sampled_from(
    [fg.Maximal(), fg.HardSphere(0.3), fg.SoftSphere(0.5), fg.Resonant(1 - 0.5j)]
)
gases = st.builds(fg.Gas.random, st.integers(1, 30), st.sampled_from([2, 3]), st.integers(0, 999))
wavenumbers = st.floats(0.05, 8)


@pytest.mark.parametrize("path", REFERENCES, ids=lambda path: path.stem)
@pytest.mark.parametrize(("method", "limit"), [("dense", 1e-10), ("iterative", 1e-7)])
def test_the_authors_codes(path, method, limit):
    case = json.loads(path.read_text())
    spheres = {"hardsphere": fg.HardSphere, "softsphere": fg.SoftSphere}
    model = spheres[case["model"]](case["alpha"]) if case["model"] in spheres else fg.Maximal()
    point = case["source"].get("position")
    source = fg.PointSource(point) if point else fg.PlaneWave(case["source"]["direction"])
    solution = fg.solve(fg.Gas(case["positions"]), case["k"], model, source, method)
    observables = {
        "amplitudes": lambda: solution.amplitudes[:, None].view(float),
        "psi": lambda: solution.field(case["probe_points"])[:, None].view(float),
        "w": lambda: solution.directionality,
        "angular_intensity": lambda: np.abs(solution.far_field(case["directions"])) ** 2,
        "differential_cross_section": lambda: solution.differential_cross_section(
            case["directions"]
        ),
        "total_cross_section": lambda: solution.cross_section,
    }
    checked = observables.keys() & case.keys()
    assert checked >= {"amplitudes", "psi"}
    for name in checked:
        assert truth.relative(observables[name](), case[name]) < limit, name


@pytest.mark.parametrize(
    ("ks", "expected"),
    [(0.55, 0.7002482008583516), (1.75, -0.4998775356188293), (14.9, -0.08196564813927341)],
)
@pytest.mark.parametrize("method", ["dense", "iterative", "relay"])
def test_one_scatterer(ks, expected, method):
    w = fg.solve(fg.Gas([[1, 0]]), ks, method=method).directionality
    assert w == pytest.approx([expected, 0], abs=1e-14)


@pytest.mark.parametrize("method", ["auto", "dense", "iterative"])
@pytest.mark.parametrize("dim", [2, 3])
def test_no_scatterer(method, dim):
    gas, point = fg.Gas.random(0, dim, 1), np.ones((1, dim))
    solution = fg.solve(gas, 2, method=method)
    assert solution.directionality == pytest.approx(np.zeros(dim), abs=1e-15)
    assert solution.log10_flux == pytest.approx(0, abs=1e-15)
    assert solution.field(point) == pytest.approx(truth.green(point, 0 * point, 2)[0])
    assert fg.solve(gas, 2, source=fg.PlaneWave(point[0]), method=method).cross_section == 0


@given(gases, wavenumbers, models)
def test_the_flux_and_w_have_their_closed_forms(gas, k, model):
    dim, origin = gas.dim, np.full(gas.dim, 0.3)
    solution = fg.solve(gas, k, model, fg.PointSource(origin))
    returned = truth.green(origin[None], gas.positions, k)[0] @ solution.amplitudes
    flux = 1 - returned.imag / truth.emission(dim, k)
    assert 10**solution.log10_flux == pytest.approx(flux, rel=1e-9, abs=1e-13)
    x, a = np.vstack([origin, gas.positions]), np.append(1, solution.amplitudes)
    j, m = np.triu_indices(len(x), 1)
    z = k * np.linalg.norm(x[m] - x[j], axis=1)
    weight = special.gamma(dim / 2 + 1) * (z / 2) ** (-dim / 2) * special.jv(dim / 2, z)
    moment = 2 * k / dim * ((a[m] * a[j].conj()).imag * weight) @ (x[m] - x[j])
    assert solution.directionality * flux == pytest.approx(moment, abs=1e-11)
    directions, weights = quadrature(dim, 80)
    total = weights @ solution.angular_pdf(directions) * 2 * np.pi * (dim - 1)
    assert total == pytest.approx(1, abs=1e-9)


@given(gases, wavenumbers, models)
def test_the_optical_theorem(gas, k, model):
    gas, direction = fg.Gas(gas.positions + 4), np.array([0.6, 0.8, 0])[: gas.dim]
    solution = fg.solve(gas, k, model, fg.PlaneWave(3 * direction))
    forward = np.exp(-1j * k * gas.positions @ direction) @ solution.amplitudes
    assert solution.cross_section == pytest.approx(-forward.imag / k, rel=1e-9)
    assert solution.far_field([direction])[0] == pytest.approx(forward, rel=1e-9)


@given(gases, wavenumbers, models)
def test_reciprocity(gas, k, model):
    here, there = np.full(gas.dim, 0.4), np.arange(gas.dim) - 1.5
    out = fg.solve(gas, k, model, fg.PointSource(here)).field(there)
    assert out == pytest.approx(
        fg.solve(gas, k, model, fg.PointSource(there)).field(here), rel=1e-9
    )


def test_a_map_by_the_fast_sum():
    gas = fg.Gas.random(2000, seed=1)
    solution = fg.solve(gas, 5)
    grid = np.stack(np.meshgrid(*[np.linspace(-30, 30, 101)] * 2), axis=-1)
    found = solution.field(grid)
    sources, charges = np.vstack([[0, 0], gas.positions]), np.append(1, solution.amplitudes)
    assert truth.relative(found[37], truth.green(grid[37], sources, 5) @ charges) < 1e-11
    assert np.isinf(found[50, 50])
    assert np.isinf(solution.field(gas.positions[:2])).all()
    assert np.isnan(solution.localization_length)


def test_spreading_in_3d_is_not_taken_for_localization():
    assert np.isnan(fg.solve(fg.Gas.random(1500, 3, seed=1), 30).localization_length)


def test_a_far_field_of_thousands_of_harmonics():
    gas, k, angles = fg.Gas.random(500, seed=1), 300, np.linspace(0, 6, 400_000)
    solution, some = fg.solve(gas, k), angles[::4001]
    phases = np.exp(-1j * k * np.column_stack([np.cos(some), np.sin(some)]) @ gas.positions.T)
    expected = 1 + phases @ solution.amplitudes
    assert solution.far_field(angles)[::4001] == pytest.approx(expected, rel=1e-10)


def test_absorption_is_not_called_localization(tmp_path):
    model = fg.Lossy(fg.Maximal(), 0.5)
    solution = fg.solve(fg.Gas.random(1500, seed=2), 8, model)
    assert np.isnan(solution.localization_length)
    assert 1 < decay_length(wave_of(solution)) < 7
    assert "absorption" in solution.plot("profile").axes[0].get_legend().get_texts()[1].get_text()
    summary = fg.sweep(1500, 8, 2, tmp_path / "lossy.db", model=model, workers=1).summary()
    assert (summary["solved"], summary["localized"]) == (2, 0)
