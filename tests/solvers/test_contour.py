import numpy as np
import pytest
import truth

from fmmgas.solution import front
from fmmgas.solvers.relay.contour import Contour
from fmmgas.solvers.relay.levels import advance

ANGLES = np.arange(64) * np.pi / 32


@pytest.mark.parametrize("k", [1e-3, 0.5, 6])
@pytest.mark.parametrize("accuracy", [1e-5, 1e-11])
def test_a_contours_charges_make_the_wave_outside_it(k, accuracy):
    origin, rng = np.array([1.0, -2.0]), np.random.default_rng(1)
    contour = Contour(origin, 12 + 3 * np.cos(3 * ANGLES), 1.0, k, accuracy)
    turns = rng.random(40)
    outwards = np.column_stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)])
    sources = origin + front.radii_at(contour.edge, turns)[:, None] * outwards
    charges = rng.standard_normal(40)
    copy = contour.charges(truth.green(contour.points, sources, k) @ charges)
    targets = np.vstack([contour.checkpoints, origin + 30 * outwards])
    # The charges belong to the kernel h = -G/I0.
    made = -4 * truth.green(targets, contour.points, k) @ copy
    assert truth.relative(made, truth.green(targets, sources, k) @ charges) < accuracy


def test_a_front_runs_ahead_where_the_wave_is_bright():
    radii = advance(np.array([100.0]), 2 * np.cos(ANGLES), step=20, rate=0.2)
    assert radii == pytest.approx(120 + 10 * np.cos(ANGLES), abs=0.3)
