"""The preconditioner of squares in whole solves. The truth is the dense solver."""

import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas.problem.gas import geometry_of

N = 2025
GASES = {name: x for name, x in truth.uneven_gases(N).items() if name != "outlier"}
GASES["pairs"] = np.vstack(
    [GASES["ball"][300:], GASES["ball"][300:600] + np.geomspace(1e-7, 0.1, 300)[:, None]]
)
MIXTURE = [fg.Maximal(), fg.SoftSphere(0.02), fg.Lossy(fg.Resonant(5 - 1j), 0.05)] * (N // 3)


def agrees(gas, k, *physics, **settings):
    ours = fg.solve(gas, k, *physics, preconditioner="thinned", **settings)
    dense = fg.solve(gas, k, *physics, method="dense", **settings)
    assert truth.gap(ours, dense) < ours.report.error_estimate + dense.report.error_estimate
    return ours.report.iterations


@pytest.mark.parametrize("name", GASES)
def test_any_outline(name):
    gas = fg.Gas(GASES[name])
    k = 6 / geometry_of(gas).layout.spacing
    assert agrees(gas, k, fg.Maximal(), fg.PointSource([0.1, 0.2])) < 40


@pytest.mark.parametrize("k", [4.5, 25])
def test_a_lossy_mixture_under_a_beam(k):
    assert agrees(fg.Gas.random(N, seed=1), k, MIXTURE, fg.GaussianBeam([1, 1], 9)) < 20


def test_a_checkpoint_spares_the_factorization(tmp_path, monkeypatch):
    def solve():
        return fg.solve(fg.Gas.random(N, seed=1), 5, preconditioner="thinned", checkpoint=tmp_path)

    first = solve()
    monkeypatch.delattr("fmmgas.solvers.preconditioners.thinned.preconditioner.ThinnedAscent")
    assert truth.gap(solve(), first) == 0


def test_a_far_outlier_is_left_to_other_methods():
    with pytest.raises(ValueError, match="for a compact gas"):
        fg.solve(fg.Gas(truth.uneven_gases(N)["outlier"]), 6, preconditioner="thinned")
