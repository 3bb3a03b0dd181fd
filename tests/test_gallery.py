"""The gallery's examples run, and meet their theories."""

import runpy
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest

import fmmgas as fg

GALLERY = runpy.run_path(str(Path(__file__).parents[1] / "studies/pictures/gallery.py"))
CHECKS = {}


def check(function):
    CHECKS[function.__name__.replace("_", "-")] = function


@check
def the_backscattering_cone(angles, intensity, background, **_):
    """The tip is known to 3%, and the beam's width of 9ℓ takes about ℓ/waist off it."""
    assert abs(angles[intensity.argmax()] + 30) <= 1
    assert intensity.max() / background == pytest.approx(1.844 - 1 / 9, abs=0.12)


@check
def ohms_law(slabs, sizes, **_):
    """Weak localization lowers the diffusion constant by 2 ln(L/ℓ)/(π kℓ)."""
    table, law = slabs.summary(), 1.792 * 2.5 / (sizes + 2 * 0.8183 * 2.5)
    lowered = law * (1 - 2 * np.log(sizes / 2.5) / (np.pi * 25))
    assert (abs(table["T_mean"] - lowered) < 3 * table["T_stderr"]).all()
    assert (table["T_stderr"] < 0.04 * law).all()


@check
def bimodal(fano, counts, law, **_):
    assert fano == pytest.approx(1 / 3, abs=0.02)
    # Eigenvalues repel each other, so the counts vary less than independent ones would.
    assert (abs(counts - law) < 3 * np.sqrt(law)).all()


@check
def wire(logs, **_):
    """The variance of 200 normal samples is known to 10%."""
    assert logs.mean() < -8
    assert logs.var() == pytest.approx(-2 * logs.mean(), rel=0.3)


@check
def the_mean_intensity_around_a_source(radii, mean, error, law, **_):
    diffusive = (radii >= 5) & (radii <= 15)
    assert (abs(mean - law) < 2 * error)[diffusive].all()
    assert (error < 0.08 * law)[diffusive].all()


@check
def stealthy_hyperuniform_gases(stealthy, gases, **_):
    waves = 2 * np.pi / 8 * np.array([[1, 0], [2, 1], [0, 3]])
    random, quiet = (
        abs(np.exp(1j * waves @ stealthy(64, 0, x).positions.T).sum(axis=1)) ** 2 / 64
        for x in (0, 0.2)
    )
    assert quiet.max() < 1e-6 < 0.1 < random.mean()
    assert gases.summary()["solved"].tolist() == [20] * 12


@check
def focusing(best, emitted, focus, **_):
    """No wave of unit norm can be brighter, since their sum over all channels is the density."""
    assert abs(best.field(focus)) ** 2 == pytest.approx(emitted.ldos, 1e-6)


@check
def steering(before, after, **_):
    assert before.report.w2 < 0.2 < 0.8 < after.report.w2
    assert np.abs(after.gas.positions - before.gas.positions).std() < 0.05


@check
def longest_delay(medium, found, **_):
    assert found.delays.sum() == pytest.approx(2 * np.pi * fg.density_of_states(medium.gas, 2))


@check
def pulse(packets, times, **_):
    small, large = (np.nansum(packet.flux(times[times > 1e3])) for packet in packets.values())
    assert large > 100 * small


@check
def record(solution, **_):
    shares, x = solution.excitation_probabilities, solution.gas.positions
    assert shares[np.linalg.norm(x - x[shares.argmax()], axis=1) < 3].sum() > 0.5


@pytest.mark.filterwarnings("ignore:.*the pulse's flux are under")
@pytest.mark.parametrize("name", GALLERY["examples"]())
def test_the_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(GALLERY["examples"]()[name].splitlines()) <= 20
    CHECKS[name](**GALLERY["run"](name, tmp_path / "figure.png"))
    assert matplotlib.image.imread(tmp_path / "figure.png").std() > 0.05
