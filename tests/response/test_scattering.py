import pickle
from pathlib import Path

import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import fmmgas as fg
from fmmgas.harmonics.basis import Basis
from fmmgas.harmonics.quadrature import quadrature
from fmmgas.problem.matrix import Matrix
from fmmgas.solvers.driver.answerer import Answerer
from fmmgas.solvers.method import Choices

pytestmark = pytest.mark.usefixtures("one_blas_thread")
MODELS = [fg.Maximal(), fg.HardSphere(0.2), fg.SoftSphere(0.7), fg.Resonant(2 - 0.3j)]
GASES = st.sampled_from([2, 2, 3]), st.integers(1, 25), st.integers(0, 1000), st.floats(0.3, 3)


def size(matrix):
    return np.linalg.norm(matrix)


def small_gas(dim, n, seed):
    """In 3D the channels grow as the square of the radius."""
    return fg.Gas.random(n, dim, seed, spacing=1 if dim == 2 else 0.2)


def reversed_in_time(found):
    """S with each wave turned round: m goes to -m, and a harmonic takes its parity."""
    degrees, m = (0, found.channels) if found.gas.dim == 2 else found.channels.T
    places, signs = np.arange(len(m)) - 2 * m, (-1.0) ** (degrees + m)
    return signs[:, None] * found.matrix[np.ix_(places, places)].T * signs


@pytest.mark.parametrize("dim", [2, 3])
def test_the_basis(dim):
    basis, rng = Basis(dim, 9), np.random.default_rng(0)
    series = rng.normal(size=(basis.size, 3, 2)) @ [1, 1j]
    directions, weights = quadrature(dim, 40)
    values = basis.harmonics(directions) @ series
    assert basis.series(basis.harmonics(basis.directions) @ series) == pytest.approx(series)
    assert basis.moments(series) == pytest.approx((weights * abs(values.T) ** 2) @ directions)
    zeros = special.jn_zeros(0, 1)[0], special.jn_zeros(3, 2)[1], np.pi
    points = np.outer([0, 1e-200, 1e-9, 0.3, *zeros, 25], directions[7])
    expected = np.exp(1j * points @ directions.T) @ (weights[:, None] * values)
    assert basis.waves(points) @ series == pytest.approx(expected, abs=1e-13)
    z = np.array([1e-3, 40, 700, 3e4])
    expected = special.jv(np.arange(801)[:, None], z)
    assert abs(Basis(2, 800).radial(z)) == pytest.approx(abs(expected), rel=1e-9, abs=1e-13)


@given(*GASES, st.sampled_from(MODELS))
def test_unitarity_reciprocity_and_the_determinant(dim, n, seed, k, model):
    gas = small_gas(dim, n, seed)
    found = fg.Medium(gas, k, model).scattering_matrix()
    s, error = found.matrix, found.error_estimate
    assert error <= 1e-6
    assert size(s.conj().T @ s - np.eye(len(s))) <= 2 * error
    assert size(reversed_in_time(found) - s) <= 2 * error
    phase = np.linalg.slogdet(truth.matrix(gas.positions, k, model))[0]
    assert np.linalg.det(s) == pytest.approx(phase.conj() / phase, abs=1e-6)


@given(*GASES[:3], st.floats(0.3, 2), st.sampled_from(MODELS))
def test_the_delays_add_up_to_the_density_of_states(dim, n, seed, k, model):
    gas = small_gas(dim, n, seed)
    found = fg.Medium(gas, k, model).scattering_matrix()
    scale = max(abs(found.delays).max(), found.radius + 1 / k)
    assert found.delay_error <= 1e-6 * scale
    expected = 2 * np.pi * fg.density_of_states(gas, k, model)
    assert found.delays.sum() == pytest.approx(expected, abs=1e-6 * scale)


@given(*GASES, st.floats(1e-3, 10))
def test_with_loss_no_wave_grows_and_the_deficit_is_absorbed(dim, n, seed, k, loss):
    medium = fg.Medium(small_gas(dim, n, seed), k, fg.Lossy(fg.Maximal(), loss))
    found, wave = medium.scattering_matrix(), fg.PlaneWave(np.ones(dim))
    assert np.linalg.norm(found.matrix, 2) <= 1 + found.error_estimate
    deficit = np.sum(abs(found.incoming(wave)) ** 2 - abs(found.apply(wave)) ** 2)
    absorbed = medium.solve(wave).absorption_cross_section
    assert deficit / (4 * truth.emission(dim, k) * k) == pytest.approx(absorbed, 1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_one_hard_body_meets_its_closed_form(dim):
    k, a = 2.0, 1.1 if dim == 2 else 0.3
    found = fg.Medium(fg.Gas([[5, -2, 1][:dim]]), k, fg.Dirichlet(a)).scattering_matrix()
    orders = abs(found.channels) if dim == 2 else found.channels[:, 0] + 0.5
    wave = special.hankel1(orders, k * a)
    assert size(found.matrix - np.diag(-wave.conj() / wave)) <= found.error_estimate <= 1e-6
    if dim == 2:
        delays = np.sort(-4 / (np.pi * k * abs(wave) ** 2))
        assert found.delays == pytest.approx(delays, abs=found.delay_error)


@pytest.mark.parametrize(
    ("dim", "n", "method"), [(2, 300, "iterative"), (2, 600, "dissection"), (3, 10, "iterative")]
)
def test_plane_waves_through_any_method_agree_with_the_block(dim, n, method):
    gas = fg.Gas(fg.Gas.random(n, dim, 2).positions + 40)
    ours, dense = (fg.Medium(gas, 1.5, method=m).scattering_matrix() for m in (method, "dense"))
    assert size(ours.matrix - dense.matrix) <= ours.error_estimate + dense.error_estimate


def test_the_mean_delay_does_not_depend_on_the_disorder():
    """Maximal points in 2D store nothing, so the waves dwell as long as in the empty disk."""
    found = [
        fg.Medium(fg.Gas.random(30, seed=seed), 8, tol=1e-4).scattering_matrix()
        for seed in range(40)
    ]
    totals, shifted = np.transpose([(one.delays.sum(), abs(one.delays).sum()) for one in found])
    assert abs(totals.mean()) < 3 * totals.std() / np.sqrt(len(totals)) < 0.1 * shifted.mean()


@pytest.mark.parametrize("widths", [0, 3, 1e3])
def test_the_delay_beside_a_narrow_resonance(widths):
    """Two close points have an odd state that hardly radiates."""
    gas, model = fg.Gas([[0, 0], [1e-3, 0]]), fg.Resonant(2 - 0.1j)

    def odd(k):
        return (truth.matrix(gas.positions, k, model) @ [1, -1])[0]

    centre = optimize.brentq(lambda k: odd(k).real, 1, 3, xtol=1e-15)
    width = abs(odd(centre).imag / ((odd(centre + 1e-3) - odd(centre - 1e-3)).real / 2e-3))
    assert width < 1e-6
    found = fg.Medium(gas, centre + widths * width, model, tol=1e-3).scattering_matrix()
    assert found.delays[-1] == pytest.approx(2 / (width * (1 + widths**2)), 2e-3, 0.3)
    expected = 2 * np.pi * fg.density_of_states(gas, found.k, model)
    assert found.delays.sum() == pytest.approx(expected, abs=2 * found.delay_error, rel=1e-6)


@pytest.mark.parametrize(("dim", "method"), [(2, "dense"), (2, "dissection"), (3, "dense")])
def test_a_delays_wave_is_a_source_and_has_that_delay(dim, method, tmp_path):
    gas, k, step = fg.Gas.random(40 if dim == 2 else 6, dim, 3), 1.5, 1e-5
    found = fg.Medium(gas, k).scattering_matrix()
    wave, (directions, weights) = found.delay_wave(-1), quadrature(dim, 30)

    def outgoing(k):
        """From T and from the incident wave's own pattern, with phases from the centre."""
        solution = fg.solve(
            gas, k, source=wave, method=method, tol=1e-9 if method == "dense" else 1e-7
        )
        far = solution.far_field(directions) * np.exp(1j * k * directions @ found.centre)
        order = abs(found.channels).max()
        incident = Basis(dim, order).harmonics(directions) @ found.incoming(wave)
        return incident - 2j * truth.emission(dim, k) * far

    turn = np.angle(np.vdot(weights * outgoing(k - step), outgoing(k + step)))
    assert turn / (2 * step) == pytest.approx(found.delays[-1], 1e-3)
    (solution := fg.solve(gas, k, source=wave)).save(tmp_path / "a.h5")
    point = np.full(dim, 0.1)
    assert fg.Solution.load(tmp_path / "a.h5").field(point) == solution.field(point)


@pytest.mark.parametrize("dim", [2, 3])
def test_it_applies_itself_to_any_wave(dim):
    gas, along, k = fg.Gas(fg.Gas.random(25, dim, 1).positions + 3), np.ones(dim), 2.0
    medium, directions = fg.Medium(gas, k), quadrature(dim, 2)[0]
    found = medium.scattering_matrix()
    for source in (
        fg.PlaneWave(along),
        fg.GaussianBeam(along, 2, 3 * along) - 2j * fg.PointSource(-30 * along),
        fg.Incident(lambda x: np.sin(k * x[:, 0])),
    ):
        expected = np.exp(-1j * k * directions @ gas.positions.T) @ medium.solve(source).amplitudes
        assert truth.relative(found.far_field(source, directions), expected) < 1e-6
    with pytest.raises(ValueError, match="no wave from outside"):
        found.apply(fg.PointSource(3 * along))
    with pytest.raises(fg.AccuracyError, match="source too near"):
        found.apply(fg.PointSource(found.centre + 1.2 * found.radius * np.eye(dim)[0]))


def test_two_level_atoms_give_the_elastic_part():
    medium = fg.Medium(fg.Gas.random(20, seed=1), 2, fg.TwoLevel(2.5, 0.6))
    found, wave = medium.scattering_matrix(), fg.PlaneWave([1, 0])
    assert found.far_field(wave, [0, 1]) == pytest.approx(medium.solve(wave).far_field([0, 1]))
    with pytest.raises(ValueError, match="atoms to excite"):
        _ = found.delays


@pytest.mark.parametrize("model", [fg.Maximal(), [fg.Neumann(0.1), fg.SoftSphere(1)]])
def test_it_is_saved_and_loaded(model, tmp_path):
    found = fg.Medium(fg.Gas([[0, 1], [1, 0]]), 2, model, tol=1e-4).scattering_matrix()
    found.save(tmp_path / "a.h5")
    delays = found.delays
    with pytest.raises(ValueError, match="overwrite"):
        found.save(tmp_path / "a.h5")
    found.save(tmp_path / "b.h5")
    copies = [fg.ScatteringMatrix.load(tmp_path / name) for name in ("a.h5", "b.h5")]
    for copy in [*copies, pickle.loads(pickle.dumps(found))]:
        assert np.array_equal(copy.matrix, found.matrix)
        assert (copy.model, copy.error_estimate) == (found.model, found.error_estimate)
        assert copy.delays == pytest.approx(delays, abs=1e-9)
    with pytest.raises(ValueError, match="not a solution"):
        fg.Solution.load(tmp_path / "a.h5")


def test_the_frozen_matrix_opens():
    found = fg.ScatteringMatrix.load(Path(__file__).parents[1] / "data/scattering-1.h5")
    again = fg.Medium(found.gas, found.k, found.model, tol=1e-4).scattering_matrix()
    wave = fg.PlaneWave([1, 0])
    assert found.centre.tolist() == [0.5, 0.5]
    assert found.far_field(wave, [0, 2]) == pytest.approx(again.far_field(wave, [0, 2]), 1e-4)
    assert found.delays[-1] == pytest.approx(again.delays[-1], 1e-4)


def test_a_matrix_that_cannot_fit_is_refused_with_a_size():
    with pytest.raises(fg.CapacityError, match=r"channels.*N up to about \d"):
        fg.Medium(fg.Gas.random(10_000, 3, 1), 30).scattering_matrix()


def test_empty_space_scatters_nothing():
    found = fg.Medium(fg.Gas(np.zeros((0, 2))), 2).scattering_matrix()
    assert np.array_equal(found.matrix, np.eye(len(found.channels)))
    assert not found.delays.any()


def test_a_loose_tol_keeps_the_channel_of_a_resonance_along_the_rim():
    angles = 2 * np.pi * np.arange(24) / 24
    gas = fg.Gas(2 * np.column_stack([np.cos(angles), np.sin(angles)]))
    model = fg.Resonant(1.974977580211151 - 0.1j)
    loose, tight = (fg.Medium(gas, 2, model, tol=x).scattering_matrix() for x in (1e-2, 1e-4))
    scattered = [size(x.matrix - np.eye(len(x.matrix))) for x in (loose, tight)]
    assert scattered[0] == pytest.approx(scattered[1], abs=1e-2)
    # The resonance has the degree 12, at which neighbours have opposite signs.
    assert abs(loose.matrix[(own := len(loose.matrix) // 2 + 12), own] - 1) > 0.1


@pytest.mark.parametrize("dim", [2, 3])
def test_a_channel_brings_in_the_current_that_the_manual_states(dim):
    """This point absorbs all of the round wave."""
    k, way = 2.0, np.eye(dim)[0]
    medium = fg.Medium(fg.Gas([0 * way]), k, fg.Lossy(fg.Maximal(), 1))
    solution = medium.solve(fg.PlaneWave(way))
    directions, weights = quadrature(dim, 12)
    area = 2 * np.pi * (dim - 1)
    inflow = -area * weights @ np.sum(solution.current(directions) * directions, axis=1)
    assert inflow == pytest.approx(1 if dim == 2 else np.pi / k)


def test_a_plane_wave_is_expanded_to_a_tight_tol():
    medium = fg.Medium(fg.Gas.random(10, seed=1), 2, tol=1e-12)
    found, wave, angles = medium.scattering_matrix(), fg.PlaneWave([1, 2]), np.linspace(0, 6, 9)
    assert found.far_field(wave, angles) == pytest.approx(
        medium.solve(wave).far_field(angles), 1e-11
    )


def test_the_matrix_of_a_large_gas_is_planned_as_one_dissection():
    matrix = Matrix(fg.Gas.random(10**5, seed=1), 2, fg.Maximal())
    answerer = Answerer(matrix, Choices("auto", "auto", 2e-8, 2))
    plan = answerer.cache.planner(fg.PlaneWave([1, 0]), 823).choose()
    assert plan.method.name == "dissection"


@pytest.mark.parametrize("place", [[-2.5, 1.0], [0.1, 1.5], [0, 0]])
def test_a_function_with_a_source_within_the_channels_is_refused(place):
    found = fg.Medium(fg.Gas([[0, 4], [0, -4], [0.5, 3]]), 2).scattering_matrix()
    with pytest.raises(fg.AccuracyError, match="use solve"):
        found.incoming(fg.Incident(lambda x: truth.green(x, np.array([place]), 2)[:, 0]))


@pytest.mark.parametrize("k", [1e-2, 1e-4, 1e-6])
def test_delays_at_long_waves(k):
    """A weak rod shifts the phase by π (n² - 1) (ka)²/4, and a soft point in 3D by -atan kα."""
    rod = fg.Medium(fg.Gas([[0.0, 0]]), k, fg.Penetrable(0.2, 1.4)).scattering_matrix()
    assert rod.delays[-1] == pytest.approx(np.pi * (1.4**2 - 1) * k * 0.2**2, rel=1e-3)
    assert rod.delays.min() == 0
    point = fg.Medium(fg.Gas([[0.0, 0, 0]]), k, fg.SoftSphere(0.01)).scattering_matrix()
    assert point.delays[0] == pytest.approx(-0.02 / (1 + (0.01 * k) ** 2), rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        *(fg.Maximal(), fg.HardSphere(0.2), fg.SoftSphere(0.3), fg.Resonant(2 - 0.3j)),
        *(fg.Dirichlet(0.5), fg.Neumann(0.5), fg.Penetrable(0.5, 1.5)),
    ],
    ids=str,
)
@pytest.mark.parametrize("points", [[[0.3, 0.1]], [[0.3, 0.1], [-1, 1]], [[0.3, 0.1, 0]]])
def test_every_models_delays_add_up_to_the_slope_of_the_phase(model, points):
    found, *others = (
        fg.Medium(fg.Gas(points), k, model).scattering_matrix() for k in (2, 2 - 1e-3, 2 + 1e-3)
    )
    before, after = (np.linalg.det(one.matrix) for one in others)
    assert found.delays.sum() == pytest.approx(np.angle(after / before) / 2e-3, abs=1e-4)
