"""The estimate among finite scatterers, at resonances and gaps. The truth is wide_multipoles.py."""

import re

import numpy as np
import pytest
from scipy import special
from wide_multipoles import Truth, pole_near

import fmmgas as fg

SLANT, ONE = fg.PlaneWave([0.28, 0.96]), [[0.0, 0.0]]


def checked(centres, k, model, source, tol, order, method="auto"):
    found = fg.solve(fg.Gas(centres), k, model, source, method, tol=tol)
    truth = Truth(centres, k, [model] * len(centres), source, order)
    assert truth.error_of(found) < found.report.error_estimate <= tol
    return found, truth


@pytest.mark.parametrize("tol", [1e-2, 1e-4])
def test_a_coupled_gallery_mode_above_the_usual_order(tol):
    pair, model = [[0, 0], [2.25, 0]], fg.Penetrable(1, 2.6)
    pole = pole_near(pair, 10.56141, [model] * 2, 55)
    assert -1e-7 < pole.imag < 0
    checked(pair, pole.real, model, SLANT, tol, 70)


@pytest.mark.parametrize("method", ["auto", "iterative"])
def test_a_resonance_that_is_driven_by_less_than_the_usual_residual(method):
    pair, model = [[0, 0], [2.3, 0]], fg.Penetrable(1, 2.2)
    checked(pair, 16.3391223132, model, SLANT, 1e-2, 80, method)


def test_a_degree_past_the_highest_order_is_refused_if_it_can_resonate():
    pair, model = fg.Gas([[0, 0], [2.002, 0]]), fg.Penetrable(1, 60)
    with pytest.raises(fg.AccuracyError, match="more harmonics"):
        fg.solve(pair, 5.0, model, SLANT, tol=1e-2)


@pytest.mark.parametrize(("gap", "tol"), [(0.008, 1e-8), (0.008, 1e-10), (0, 1e-7)])
def test_a_narrow_gap_leaves_no_floor(gap, tol):
    checked([[0, 0], [2 + gap, 0]], 0.2634, fg.Penetrable(1, 9), SLANT, tol, 300)


@pytest.mark.parametrize(("index", "k"), [(5, 4.6), (8, 2.9), (4.4775, 1.6831)])
def test_the_noise_covers_the_field_in_and_near_a_body_of_high_index(index, k):
    model = fg.Penetrable(1, index)
    found, truth = checked(ONE, k, model, SLANT, 1e-4, 60)
    points = np.outer(np.linspace(0.01, 4, 120), [0.8, -0.6])
    assert (abs(found.field(points) - truth.field(points)) < 2 * found.field_noise(points)).all()


def test_a_sharp_resonance_is_named():
    model = fg.Penetrable(1, 3.3)
    pole = pole_near(ONE, special.jn_zeros(11, 1)[0] / 3.3 * 0.997, [model], 40)
    with pytest.raises(fg.AccuracyError, match="resonance of degree 12") as refusal:
        fg.solve(fg.Gas(ONE), pole.real, model, SLANT, tol=1e-9)
    quality = float(re.search(r"Q is about (\S+),", str(refusal.value))[1])
    assert quality == pytest.approx(-pole.real / (2 * pole.imag), rel=0.2)
    with pytest.raises(fg.AccuracyError, match="resonance of degree 12"):
        fg.solve(fg.Gas(ONE), pole.real, model, fg.PointSource([9, 0]), tol=1e-9, guide=fg.Guide(5))


@pytest.mark.parametrize("dim", [2, 3])
def test_a_metal(dim, tmp_path):
    index, centres = 0.2 + 3.1j, np.outer([0, 2.6], np.eye(dim)[-1])
    model, wave = fg.Penetrable(1, index, index**2), fg.PlaneWave(np.eye(dim)[-1])
    found, truth = checked(centres, 0.5, model, wave, 1e-5, 50)
    assert truth.absorption > 0.01 * truth.cross_section
    found.save(tmp_path / "metal.h5")
    assert fg.Solution.load(tmp_path / "metal.h5").model == model


def test_touching_spheres_from_a_file_that_rounds():
    centres, model = [[0, 0, 0], [0, 0, 1.9999993]], fg.Penetrable(1, 1.6 + 0.4j)
    with pytest.warns(UserWarning, match=r"overlap by up to 7\.0e-07 of a radius"):
        checked(centres, 0.3, model, fg.PlaneWave([0, 0, 1]), 1e-6, 60)
    with pytest.raises(ValueError, match=r"overlap by 0\.03:"):
        fg.solve(fg.Gas([[0, 0, 0], [0, 0, 1.97]]), 0.3, model, fg.PlaneWave([0, 0, 1]))
