import numpy as np
import pytest
import truth
from PIL import Image
from scipy import integrate, optimize

import fmmgas as fg
from fmmgas.harmonics.quadrature import quadrature

pytestmark = pytest.mark.usefixtures("one_blas_thread")


def gaussian(q, k, bandwidth):
    return np.exp(-(((q - k) / bandwidth) ** 2) / 2) / (np.sqrt(2 * np.pi) * bandwidth)


def test_a_wave_packet_on_one_maximal_point_in_3d():
    """Its amplitude is 4π/ik, so the scattered wave is the integral of the packet."""
    k, bandwidth, place, point = 3.0, 0.3, np.array([1, 0, 0.0]), np.array([0, 2, 1.0])
    packet, times = fg.pulse(fg.Gas([place]), k, bandwidth), np.linspace(-10, 20, 31)
    direct, onwards = np.linalg.norm(point), np.linalg.norm(point - place)

    def shell(way):
        return np.exp(1j * k * (way - times) - (bandwidth * (way - times)) ** 2 / 2)

    slope = integrate.quad_vec(
        lambda q: gaussian(q, k, bandwidth) * np.exp(1j * q * (1 + onwards - times)) / (1j * q),
        0.5,
        6,
    )[0]
    expected = (slope / onwards - shell(direct) / direct) / (4 * np.pi)
    assert packet.field(point, times) == pytest.approx(expected, abs=1e-6 * abs(expected).max())


@pytest.mark.parametrize("dispersion", ["wave", "particle"])
@pytest.mark.parametrize("width", [0.1, 1e-7])
def test_a_packet_on_one_resonant_point_rings_down_as_its_pole(dispersion, width):
    """Once the packet has passed, the residue of 1/(k - p) is all that is left."""
    k, bandwidth, pole, r = 3.0, 0.3, 3.1 - 1j * width, 2.0
    gas, source = fg.Gas([[0, 0, 0]]), fg.PlaneWave([0, 0, 1])
    packet = fg.pulse(gas, k, bandwidth, fg.Resonant(pole), source, dispersion=dispersion)
    omega = pole if dispersion == "wave" else pole**2 / 2
    times = 25 + np.array([0, 0.3, 1]) / abs(omega.imag)
    residue = -width * np.exp(1j * pole * r - 1j * omega * times) / (pole * r)
    expected = -2j * np.pi * gaussian(pole, k, bandwidth) * residue
    found = packet.field([r, 0, 0], times, scattered=True)
    assert found == pytest.approx(expected, abs=1e-6 * min(abs(expected).max() * 100, 0.1))
    assert abs(expected).min() > 0


def direct_sums(gas, k, bandwidth, model, nodes, weights, is_particle=False):
    """The flux and w from plain solves at those wavenumbers."""
    directions, shares = quadrature(gas.dim, 24)
    moments, free, x = np.zeros(gas.dim + 1), 0, gas.positions
    for q, weight in zip(nodes, weights * gaussian(nodes, k, bandwidth) ** 2, strict=True):
        a = np.linalg.solve(truth.matrix(x, q, model), truth.green(x, 0 * x[:1], q)[:, 0])
        power = shares * abs(1 + np.exp(-1j * q * directions @ x.T) @ a) ** 2
        weight *= truth.emission(gas.dim, q) / q**is_particle
        moments, free = moments + weight * np.append(power.sum(), power @ directions), free + weight
    return np.append(moments[1:] / moments[0], np.log(moments[0] / free))


def answer(packet):
    return np.append(packet.directionality, packet.log10_flux * np.log(10))


@pytest.mark.parametrize(
    ("dim", "model", "dispersion"),
    [
        (2, fg.Maximal(), "wave"),
        (3, fg.SoftSphere(1), "particle"),
        (2, fg.Lossy(fg.Maximal(), 0.1), "particle"),
    ],
)
def test_the_flux_over_all_times_is_the_flux_over_all_k(dim, model, dispersion):
    gas, nodes = fg.Gas.random(10, dim, 2), np.linspace(1.4, 2.6, 1201)
    packet = fg.pulse(gas, 2, 0.1, model, dispersion=dispersion)
    expected = direct_sums(gas, 2, 0.1, model, nodes, 0 * nodes + 1, dispersion == "particle")
    assert abs(answer(packet) - expected).max() <= packet.error_estimate <= 1e-6
    times = np.arange(-60, 3000, 2.0)
    with pytest.warns(RuntimeWarning, match="nansum"):
        flux = packet.flux(times)
    assert 2 * np.nansum(flux) == pytest.approx(10**packet.log10_flux, 1e-6)


@pytest.mark.parametrize("apart", [1e-2, 1e-3, 2e-4])
def test_a_resonance_that_no_grid_would_meet_carries_its_share(apart):
    """Two close points have an odd state that hardly radiates. The source lies beside them."""
    gas, model = fg.Gas([[2 * apart, 0], [3 * apart, 0]]), fg.Resonant(2 - 0.02j)

    def odd(k):
        return (truth.matrix(gas.positions, k, model) @ [1, -1])[0]

    centre = optimize.brentq(lambda k: odd(k).real, 1, 3, xtol=1e-15)
    width = abs(odd(centre).imag / ((odd(centre + 1e-3) - odd(centre - 1e-3)).real / 2e-3))
    steps = np.linspace(*np.arcsinh((np.array([1.4, 2.6]) - centre) / width), 3001)
    nodes, weights = centre + width * np.sinh(steps), np.cosh(steps)
    expected = direct_sums(gas, 2, 0.1, model, nodes, weights)
    packet = fg.pulse(gas, 2, 0.1, model, tol=1e-4)
    assert abs(answer(packet) - expected).max() <= packet.error_estimate
    grid = np.linspace(1.4, 2.6, 300)
    assert abs(direct_sums(gas, 2, 0.1, model, grid, 0 * grid + 1) - expected).max() > 10 * 1e-4


def test_a_resonance_too_narrow_for_a_double_is_refused():
    gas = fg.Gas([[2e-8, 0], [3e-8, 0]])
    with pytest.raises(fg.AccuracyError, match="too narrow"):
        fg.pulse(gas, 2, 0.1, fg.Resonant(2 - 0.01j), tol=1e-4)


def test_a_localized_gas_gives_the_flux_of_a_contour_off_the_real_axis():
    """The source's power is the imaginary part of an analytic function, which is smooth there."""
    gas, k, bandwidth = fg.Gas.random(150, seed=3), 2, 0.05
    packet, x = fg.pulse(gas, k, bandwidth, tol=1e-4), gas.positions
    nodes, echoes = k + bandwidth * (np.linspace(-6, 6, 61) + 1j), []
    for q in nodes:
        load = truth.green(x, 0 * x[:1], q)[:, 0]
        echoes.append(4 * load @ np.linalg.solve(truth.matrix(x, q, fg.Maximal()), load))
    weights = gaussian(nodes, k, bandwidth) ** 2
    expected = 1 - (weights @ echoes / weights.sum()).imag
    assert 10**packet.log10_flux == pytest.approx(expected, packet.error_estimate)


@pytest.mark.parametrize("dim", [2, 3])
def test_nothing_arrives_before_it_can(dim):
    packet, point = fg.pulse(fg.Gas.random(12, dim, 1), 2, 0.3), 40 * np.eye(dim)[0]
    with pytest.warns(RuntimeWarning, match="of the pulse's field are under about"):
        field = abs(packet.field(point, [*np.linspace(-500, 20, 50), 40]))
    assert np.nanmax([0, *field[:-1]]) < 1e-6 * field[-1]
    with pytest.warns(RuntimeWarning, match="of the pulse's flux"):
        flux = packet.flux([-500, -20, 0])
    assert np.nanmax([0, *flux[:-1]]) < 1e-11 * flux[-1]


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-8])
@pytest.mark.parametrize("dispersion", ["wave", "particle"])
def test_the_tail_of_the_flux_has_a_digit_or_is_nan(tol, dispersion):
    """One resonant point under a plane wave, against a plain sum over a wider band."""
    pole, k = 2.05 - 0.01j, np.linspace(1.1, 2.9, 20001)
    packet = fg.pulse(
        fg.Gas([[0, 0]]),
        2,
        0.1,
        fg.Resonant(pole),
        fg.PlaneWave([1, 0]),
        dispersion=dispersion,
        tol=tol,
    )
    times, frequencies = np.arange(-100, 2500, 13.0), k if dispersion == "wave" else k**2 / 2
    waves = np.exp(-((k - 2) ** 2) / 0.02) / (k - pole)
    expected = np.array([abs(np.exp(-1j * t * frequencies) @ waves) ** 2 for t in times])
    with pytest.warns(RuntimeWarning, match="no digit, and so are NaN"):
        found = packet.flux(times)
    found, expected = found / found[8], expected / expected[8]
    assert np.nanmax(abs(found / expected - 1)) < 0.2
    assert np.isfinite(found[expected > (30 * tol) ** 2]).all()


SOURCES = {
    "point": fg.PointSource([0.2, 1.5]),
    "plane": fg.PlaneWave([1, 0]),
    "beam": fg.GaussianBeam([1, 1], 3),
    "sum": fg.PlaneWave([1, 0]) + 2j * fg.PointSource([0.2, 1.5]),
    "function": lambda k: fg.Incident(lambda x: np.cos(k * x[:, 1] + 1)),
}
MODELS = [
    *(fg.Maximal(), fg.HardSphere(0.2), fg.SoftSphere(0.3), fg.Resonant(2 - 0.3j)),
    *(fg.Lossy(fg.Maximal(), 0.3), fg.Dirichlet(0.9), fg.Neumann(0.9), fg.Penetrable(0.9, 1.5)),
]


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("name", SOURCES)
def test_a_pulse_of_every_source_on_every_model(model, name):
    gas, source = fg.Gas([[0.3, -0.2]]), SOURCES[name]
    packet = fg.pulse(gas, 2, 0.1, model, source, tol=1e-3, workers=1)
    nodes, weights = np.polynomial.hermite.hermgauss(6)
    nodes = 2 + 0.1 * nodes
    found = [fg.solve(gas, k, model, source(k) if callable(source) else source) for k in nodes]
    if name in ("point", "sum"):
        fluxes = weights * [10**one.log10_flux for one in found]
        w = fluxes @ [one.directionality for one in found] / fluxes.sum()
        assert packet.directionality == pytest.approx(w, abs=1e-3)
    else:
        mean = np.average([one.cross_section for one in found], weights=weights * nodes)
        assert packet.cross_section == pytest.approx(mean, rel=1e-3)


def test_an_acausal_pole_has_no_pulse_no_delay_and_no_density_of_states():
    with pytest.warns(UserWarning, match="acausal"):
        gas, model = fg.Gas([[1, 0], [0, 1]]), [fg.Maximal(), fg.Resonant(2 + 0.1j)]
    for use in (
        lambda: fg.pulse(gas, 2, 0.1, model),
        lambda: fg.Medium(gas, 2, model).scattering_matrix().delays,
        lambda: fg.density_of_states(gas, 2, model),
    ):
        with pytest.raises(ValueError, match="acausal"):
            use()


def test_disks_and_a_function_of_the_wavenumber():
    gas, model, nodes = fg.Gas([[0, 0], [1, 0.5]]), fg.Dirichlet(0.3), np.linspace(1.6, 2.4, 17)
    packet = fg.pulse(
        gas, 2, 0.1, model, lambda q: fg.Incident(lambda x: np.exp(1j * q * x[:, 0])), tol=1e-4
    )
    weights = gaussian(nodes, 2, 0.1) ** 2 * nodes
    areas = [fg.solve(gas, q, model, fg.PlaneWave([1, 0])).cross_section for q in nodes]
    assert packet.cross_section == pytest.approx(weights @ areas / weights.sum(), 1e-4)


def test_workers_give_the_same_bits_and_hand_back_errors():
    gas = fg.Gas.random(20, seed=1)
    here, there = (
        fg.pulse(gas, 2, 0.05, source=lambda q: fg.PointSource(), workers=n) for n in (1, 2)
    )
    assert np.array_equal(answer(here), answer(there))
    with pytest.raises(ValueError, match="source function"):
        fg.pulse(gas, 2, 0.05, source=lambda q: fg.PointSource([1 // (q == 2), 0]), workers=2)


def test_an_animation_has_a_frame_for_each_time(tmp_path):
    packet = fg.pulse(fg.Gas([[1, 0], [0, 2]]), 2, 0.3, tol=1e-2)
    packet.animate(tmp_path / "a.gif", [0, 3, 6], pixels=21)
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 3
    assert np.isinf(packet.field([[0, 0], [1, 0], [3, 3]], 0)).tolist() == [True, True, False]
    with pytest.raises(ValueError, match="overwrite"):
        packet.animate(tmp_path / "a.gif", [0])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"bandwidth": 1}, "take a bandwidth under 0.349"),
        ({"bandwidth": 0}, "bandwidth"),
        ({"bandwidth": 1e-14}, "use solve"),
        ({"dispersion": "sound"}, "dispersion"),
        ({"model": fg.TwoLevel(3, 1)}, "two-level"),
        ({"source": fg.Incident(lambda x: np.cos(2 * x[:, 0]))}, "function of the wavenumber"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        fg.pulse(fg.Gas.random(3, seed=1), 2, **{"bandwidth": 0.1} | arguments)


def test_a_pulse_out_of_reach_is_refused_with_a_bandwidth():
    with pytest.raises(fg.CapacityError, match=r"bandwidth up to about \d"):
        fg.pulse(fg.Gas.random(300_000, seed=1), 2, 0.3)


@pytest.mark.parametrize("pole, tol", [(2.0585 - 1e-10j, 1e-6), (2.044 - 1e-8j, 1e-3)])
def test_a_resonance_in_the_far_tail_counts_where_nothing_else_scatters(pole, tol):
    model, wave, gas = fg.Resonant(pole), fg.PlaneWave([1, 0]), fg.Gas([[1, 0]])
    packet = fg.pulse(gas, 2, 0.01, model, wave, tol=tol)
    # The nodes crowd towards the resonance.
    turns = np.linspace(-1, 1, 601) * np.arcsinh(0.16 / -pole.imag)
    q, steps = pole.real - pole.imag * np.sinh(turns), -pole.imag * np.cosh(turns)
    sections = np.array([fg.solve(gas, k, model, wave, tol=0.1).cross_section for k in q])
    weights = steps * (turns[1] - turns[0]) * gaussian(q, 2, 0.01) ** 2 * q
    assert packet.cross_section == pytest.approx(weights @ sections / weights.sum(), tol, 0)


def test_one_point_at_one_time_is_a_number_and_a_faint_source_is_as_good_as_any():
    gas = fg.Gas.random(3, seed=1)
    usual, faint = (fg.pulse(gas, 2, 0.1, source=x * fg.PointSource()) for x in (1, 1e-90))
    assert faint.directionality == pytest.approx(usual.directionality, abs=1e-6)
    assert usual.field([3, 1], 4.0).shape == ()
    assert faint.field([3, 1], 4.0) * 1e90 == pytest.approx(usual.field([3, 1], 4.0), 1e-5)


def test_a_narrow_packet_between_resonances_has_its_solves_tightened():
    """Its flux is so small a part of the wave at the source that solves to tol/100 blur it."""
    gas = fg.Gas.random(1000, seed=17)
    packet = fg.pulse(gas, 2, 1e-4, tol=1e-2, method="iterative", workers=1)
    nodes, weights = np.polynomial.hermite.hermgauss(5)
    solved = [fg.solve(gas, 2 + 1e-4 * node, method="dense") for node in nodes]
    weights = weights * [10**one.log10_flux for one in solved]
    w = np.average([one.directionality for one in solved], 0, weights)
    assert abs(packet.directionality - w).max() < 1e-4


def test_a_fit_that_beat_its_goal_and_is_still_too_coarse_is_made_finer():
    gas = fg.Gas.random(1000, seed=33)
    coarse, fine = (fg.pulse(gas, 2, 1e-4, tol=tol, workers=1) for tol in (1e-2, 1e-4))
    assert abs(coarse.directionality - fine.directionality).max() < coarse.error_estimate


def test_a_source_function_keeps_to_one_kind_of_source():
    def source(q):
        return fg.PointSource() if q < 2.1 else fg.PlaneWave([1, 0])

    with pytest.raises(ValueError, match="at every k, or at none"):
        fg.pulse(fg.Gas([[1, 0]]), 2, 0.1, source=source)
