"""Dissection's estimate where rounding rules. The truth is wide_multipoles.py."""

import pytest
from wide_multipoles import Truth

import fmmgas as fg


def right_or_refused(centres, k, model, source, tol):
    try:
        found = fg.solve(fg.Gas(centres), k, model, source, "dissection", tol=tol)
    except fg.AccuracyError as error:
        found = error.solution
    truth = Truth(centres, k, [model] * len(centres), source, 0)
    assert truth.error_of(found) < found.report.error_estimate


@pytest.mark.parametrize("apart", [3e-14, 1e-13, 2e-12, 1e-10])
def test_dissection_with_a_source_almost_on_a_scatterer(apart):
    right_or_refused([[apart, 0], [0.8, -0.7]], 1.7, fg.Maximal(), fg.PointSource(), 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_dissection_with_weak_absorption(seed):
    model = fg.Lossy(fg.Resonant(4 - 2e-6j), 0.2)
    right_or_refused(
        fg.Gas.random(15, seed=seed).positions, 2.0, model, fg.PlaneWave([0.28, 0.96]), 1e-3
    )
