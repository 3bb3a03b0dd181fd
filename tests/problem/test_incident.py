"""Beams, functions and sums, against SciPy's dense solver and mpmath."""

import functools
import pickle

import mpmath
import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st

import fmmgas as fg


def empty(dim):
    return fg.Gas(np.zeros((0, dim)))


def exact_beam(point, k, direction, waist, focus):
    """The standing wave around a complex focus, in 60 digits."""
    with mpmath.workdps(60):
        depth = mpmath.mpf(k) * mpmath.mpf(waist) ** 2 / 2
        length = mpmath.norm(direction)
        parts = zip(point, focus, direction, strict=True)
        s = mpmath.sqrt(
            sum((x - mpmath.mpf(f) - 1j * depth * d / length) ** 2 for x, f, d in parts)
        )
        wave = mpmath.j0 if len(point) == 2 else mpmath.sinc
        return complex(wave(k * s) / wave(1j * k * depth))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("waist", [1.1, 4, 60, 3e3, 1e5])
def test_a_beam_is_the_standing_wave_of_a_complex_focus(dim, waist):
    direction, focus = [1, -2, 0.5][:dim], [0.3, 1, -2][:dim]
    points = np.random.default_rng(0).normal(size=(12, dim)) * min(waist, 300)
    found = fg.solve(empty(dim), 2, source=fg.GaussianBeam(direction, waist, focus)).field(points)
    expected = [exact_beam(x, 2, direction, waist, focus) for x in points.tolist()]
    assert found == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_beam_is_one_at_its_focus_and_falls_by_e_at_its_waist(dim):
    focus, (along, aside) = np.arange(dim), np.eye(dim)[:2]
    beam = fg.solve(empty(dim), 3, source=fg.GaussianBeam(along, 10, focus))
    assert beam.field([focus, focus + 10 * aside]) == pytest.approx([1, 1 / np.e], rel=3e-3)
    assert beam.current(focus) == pytest.approx(3 * along, abs=0.01)


def test_a_beam_far_from_its_focus_keeps_its_digits():
    points = [[2e6, 4e5], [-3e6, 1e5], [10, 2e6]]
    beam = fg.solve(empty(2), 2, source=fg.GaussianBeam([1, 0], 1.5))
    expected = [exact_beam(x, 2, [1, 0], 1.5, [0, 0]) for x in points]
    assert beam.field(points) == pytest.approx(expected, rel=1e-8, abs=0)


def waves(dim, k):
    """Each with its values, and the places and weights of its point sources."""
    a, b, d = np.array([[0.3, 0.2, 0.1], [-2.1, 1.4, 0.6], [0.6, 0.8, 0]])[:, :dim]
    beam = fg.GaussianBeam(d, 3, b)

    def of_beam(x):
        return fg.solve(empty(dim), k, source=beam).field(x)

    def of_points(x, weights):
        return truth.green(x, np.array([a, b]), k) @ weights

    def standing(x):
        return np.cos(k * x @ d)

    first, second = fg.PointSource(a), fg.PointSource(b)
    return {
        "beam": (beam, of_beam, []),
        "function": (fg.Incident(standing), standing, []),
        "plane waves": ((fg.PlaneWave(d) + fg.PlaneWave(-d)) / 2, standing, []),
        "scaled": (3j * first, lambda x: of_points(x, [3j, 0]), [(a, 3j)]),
        "points": (2 * first - 1j * second, lambda x: of_points(x, [2, -1j]), [(a, 2), (b, -1j)]),
        "mixed": (
            9 * first + 1j * beam,
            lambda x: of_points(x, [9, 0]) + 1j * of_beam(x),
            [(a, 9)],
        ),
    }


def sky(dim):
    angles = np.arange(120) * (2 * np.pi / 120)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if dim == 2:
        return circle, np.full(120, 1 / 120)
    heights, weights = np.polynomial.legendre.leggauss(40)
    directions = [[*np.sqrt(1 - z * z) * x, z] for z in heights for x in circle]
    return np.array(directions), np.repeat(weights / 240, 120)


WAYS = [(2, "dense"), (2, "iterative"), (2, "dissection"), (3, "dense"), (3, "iterative")]
CASES = [(*way, name) for way in WAYS for name in waves(2, 2)]
CASES.remove((2, "dissection", "function"))


@pytest.mark.parametrize(("dim", "method", "name"), CASES)
def test_any_wave_agrees_with_scipy(dim, method, name, tmp_path):
    k, gas, loss = 2.0, fg.Gas.random(150, dim, 1), 0.02
    model, x, (source, values, charges) = (
        fg.Lossy(fg.Maximal(), loss),
        gas.positions,
        waves(dim, k)[name],
    )
    solution = fg.solve(gas, k, model, source, method, tol=1e-7)
    amplitudes = np.linalg.solve(truth.matrix(x, k, model), values(x))
    assert truth.relative(solution.amplitudes, amplitudes) < 1e-7

    (directions, weights), origin = sky(dim), charges[0][0] if charges else 0
    own = sum(q * np.exp(-1j * k * directions @ (place - origin)) for place, q in charges)
    far = own + np.exp(-1j * k * directions @ (x - origin).T) @ amplitudes
    assert truth.relative(solution.far_field(directions), far) < 1e-7
    flux, absorbed = weights @ abs(far) ** 2, loss * np.sum(abs(amplitudes) ** 2)
    if charges:
        free = weights @ abs(own) ** 2
        assert 10**solution.log10_flux == pytest.approx(flux / free, rel=1e-7)
        assert solution.directionality == pytest.approx(
            weights * abs(far) ** 2 @ directions / flux, abs=1e-7
        )
        assert solution.absorbed_share == pytest.approx(absorbed / (absorbed + flux), abs=1e-7)
        area = 2 * np.pi * (dim - 1)
        assert area * weights @ solution.angular_pdf(directions) == pytest.approx(1, abs=1e-7)
        if name != "mixed":
            assert solution.ldos == pytest.approx((flux + absorbed) / free, rel=1e-7)
    else:
        unit = truth.emission(dim, k) / k
        assert solution.cross_section == pytest.approx(unit * flux, rel=1e-7)
        assert solution.absorption_cross_section == pytest.approx(unit * absorbed, rel=1e-6)

    points = np.random.default_rng(0).normal(size=(30, dim)) * np.geomspace(1, 60, 30)[:, None]
    scattered = truth.green(points, x, k) @ amplitudes
    assert truth.relative(solution.field(points), scattered + values(points)) < 1e-7
    solution.save(tmp_path / "run.h5")
    for copy in (solution, fg.Solution.load(tmp_path / "run.h5")):
        assert truth.relative(copy.field(points, scattered=True), scattered) < 1e-7
        assert copy.report == solution.report
        assert copy.source == source or name == "function"


def test_dissection_takes_many_kinds_of_wave_at_once():
    gas, kinds = fg.Gas.random(600, seed=2), waves(2, 2)
    sources = [source for name, (source, *_) in kinds.items() if name != "function"]
    sources += sources[-2:]
    found, dense = (
        fg.Medium(gas, 2, method=one).solve_many(sources) for one in ("dissection", "dense")
    )
    assert max(map(truth.gap, found, dense)) < 1e-6


def test_the_planner_leaves_out_a_method_that_cannot_take_the_wave():
    gas, function = fg.Gas.random(500, seed=1), waves(2, 2)["function"][0]
    with pytest.raises(ValueError, match="use method auto"):
        fg.solve(gas, 2, source=function, method="dissection")
    assert fg.solve(gas, 2, source=function).report.method != "dissection"


def test_a_sum_of_points_is_resolved_in_a_deep_gas():
    gas, model = fg.Gas.random(2000, seed=12), fg.HardSphere(0.15)
    medium, angles = fg.Medium(gas, 1, model), np.arange(7.0)
    first, second = fg.PointSource([0, 0]), fg.PointSource([0.5, 0])
    shift = np.exp(-0.5j * np.cos(angles))
    expected = medium.solve(first).far_field(angles) + 2j * shift * medium.solve(second).far_field(
        angles
    )
    both = medium.solve(first + 2j * second)
    assert both.log10_flux < -25
    assert truth.relative(both.far_field(angles), expected) < 1e-5


@pytest.mark.parametrize("method", ["dense", "dissection"])
def test_the_estimate_sees_terms_that_cancel(method):
    """Two plane waves 1e-11 apart leave five digits, and two points as near leave as few."""
    gas = fg.Gas.random(100, seed=1)
    waves = (
        fg.PlaneWave([1, 1e-11]) - fg.PlaneWave([1, 0]),
        fg.PointSource([1e-11, 0]) - fg.PointSource(),
    )
    for wave in waves:
        with pytest.raises(fg.AccuracyError):
            fg.solve(gas, 2, source=wave, method=method, tol=1e-7)
    x = gas.positions
    slope = np.linalg.solve(
        truth.matrix(x, 2, fg.Maximal()), 2e-11j * x[:, 1] * np.exp(2j * x[:, 0])
    )
    rough = fg.solve(gas, 2, source=waves[0], method="dense", tol=1e-2)
    assert truth.relative(rough.amplitudes, slope) < rough.report.error_estimate


@pytest.mark.parametrize("dim", [2, 3])
# On a rim the noise level is pessimistic, and the values are held to the truth here.
@pytest.mark.filterwarnings("ignore:.*noisier")
def test_bodies_take_any_wave(dim, tmp_path):
    centres = np.array([[1.5, 0.4, 0], [-0.7, -1.2, 0.3], [0.2, 2.0, -0.5]])[:, :dim]
    solve, kinds = functools.partial(fg.solve, fg.Gas(centres), 2, fg.Dirichlet(0.5)), waves(dim, 2)
    rims = centres[:, None] + 0.5 * sky(dim)[0][:: 7 ** (dim - 1)]
    for source, values, _ in kinds.values():
        solution, incident = solve(source, tol=1e-7), values(rims.reshape(-1, dim))
        assert (abs(solution.field(rims)) < solution.field_noise(rims)).all()
        assert abs(solution.field(rims)).max() < 1e-5 * abs(incident).max()
        assert truth.relative(solution.field(rims, scattered=True).ravel(), -incident) < 1e-5
        assert solution.field(centres, scattered=True) == pytest.approx(-values(centres))
    solve(kinds["function"][0]).save(tmp_path / "run.h5")
    assert (
        fg.Solution.load(tmp_path / "run.h5")
        .plot("map", extent=3)
        .axes[0]
        .get_title()
        .startswith("Scattered")
    )


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sin(2.001 * x[:, 0]),
        lambda x: np.exp(2j * x[:, 0] - x[:, 1] ** 2 / 25),
        lambda x: truth.green(x, np.full((1, x.shape[1]), 0.1), 2)[:, 0],
    ],
    ids=["another k", "paraxial", "a source inside"],
)
def test_a_body_refuses_a_function_that_is_no_wave_within_it(dim, function):
    with pytest.raises(ValueError, match="Helmholtz"):
        fg.solve(fg.Gas(np.zeros((1, dim))), 2, fg.Neumann(0.5), fg.Incident(function))


def test_a_function_may_have_its_source_just_outside_a_body():
    gas, place = fg.Gas([[0, 0]]), np.array([[0.4, 0.5]])
    wave = fg.Incident(lambda x: truth.green(x, place, 2)[:, 0])
    found, expected = (
        fg.solve(gas, 2, fg.Neumann(0.5), one).field([2, 1])
        for one in (wave, fg.PointSource(place[0]))
    )
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("k", [1e-3, 2, 300])
def test_a_function_that_is_no_wave_of_this_k_is_refused(dim, k):
    gas = fg.Gas.random(30, dim, 1)
    for function in (
        lambda x: np.exp(1.05j * k * x[:, 0]),
        lambda x: np.cos((1 + 1e-4) * k * x[:, 0] + 1),
        lambda x: np.exp(1j * k * x[:, 0] - (k * (x[:, 1] - gas.positions[0, 1])) ** 2 / 9),
        lambda x: np.ones(len(x)),
        lambda x: np.exp(100j * k * x[:, 0]),
        lambda x: np.exp(1e4j * k * x[:, 0]),
        lambda x: np.random.default_rng(1).normal(size=len(x)),
        lambda x: np.exp((1j - 1e-3) * k * x[:, 0]),
    ):
        with pytest.raises(ValueError, match="no wave of this k"):
            fg.solve(gas, k, source=fg.Incident(function))
    # These are waves: one from a source beside the gas, and one that is steep.
    source = np.full((1, dim), gas.positions.max() + 0.01)
    for function in (
        lambda x: truth.green(x, source, k)[:, 0],
        lambda x: np.exp(1j * np.hypot(k, 3) * x[:, 0] - 3 * x[:, 1]),
    ):
        assert fg.solve(gas, k, source=fg.Incident(function)).cross_section > 0


def test_a_pulses_function_must_follow_the_wavenumber():
    wave = fg.Incident(lambda x: np.exp(2j * x[:, 0]))
    with pytest.raises(ValueError, match="no wave of this k"):
        fg.pulse(fg.Gas.random(5, seed=1), 2, 1e-3, source=lambda k: wave, workers=1)


@pytest.mark.parametrize("model", [fg.Maximal(), fg.Dirichlet(0.2)])
@pytest.mark.parametrize("n", [0, 5])
def test_a_function_that_has_changed_since_the_solve_is_refused(model, n):
    gas, turn = fg.Gas.random(n, seed=1, pair_exclusion=0.7), [0.0]
    wave = fg.Incident(lambda x: np.cos(2 * x @ [np.cos(turn[0]), np.sin(turn[0])] + 1))
    solution, point = fg.solve(gas, 2, model, wave), [4, 0.5]
    before, turn[0] = solution.field(point), 1e-3
    for use in solution.field, solution.current:
        with pytest.raises(ValueError, match="has changed since the solve"):
            use(point)
    assert solution.field(point, scattered=True) + np.cos(9) == pytest.approx(before)


def test_points_take_a_table_of_values():
    gas = fg.Gas.random(30, seed=1)
    table = truth.random_charges(30)
    found = fg.solve(gas, 2, source=fg.Incident(lambda x: table)).amplitudes
    assert truth.relative(truth.matrix(gas.positions, 2, fg.Maximal()) @ found, table) < 1e-9


def test_a_file_says_that_it_lacks_the_function(tmp_path):
    solution = fg.solve(fg.Gas.random(20, seed=1), 2, source=waves(2, 2)["function"][0])
    solution.save(tmp_path / "run.h5")
    loaded = fg.Solution.load(tmp_path / "run.h5")
    with pytest.raises(ValueError, match="scattered=True"):
        loaded.field([1, 1])
    assert "standing" in repr(loaded.source)
    loaded.save(tmp_path / "again.h5")
    assert fg.Solution.load(tmp_path / "again.h5").source == loaded.source


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: fg.GaussianBeam([0, 0], 1), "must not be zero"),
        (lambda: fg.GaussianBeam([1, 0], -1), "waist must be positive"),
        (lambda: fg.GaussianBeam([1, 0], 3, [0, 0, 0]), "focus has 3 components"),
        (lambda: fg.GaussianBeam([1, 0], 30, [0, 600]), "misses the gas"),
        (lambda: fg.GaussianBeam([1, 0], 3, [1e14, 0]), "check the units"),
        (lambda: fg.Incident(3), "takes a function"),
        (lambda: fg.Incident(lambda x: x), "a value for each row"),
        (lambda: fg.Incident(lambda x: x[:, 0] * np.nan), "must be finite"),
        (lambda: fg.Incident(lambda x: x[:, 2]), r"IndexError at line \d+ of test_incident.py"),
        (lambda: fg.PointSource() - fg.PointSource([0, 0]), "weights"),
        (lambda: np.nan * fg.PointSource(), "weight must be finite"),
        (lambda: fg.PlaneWave([1, 0]) + fg.PointSource([1, 1]), "lies on scatterer 0"),
    ],
)
def test_bad_waves_are_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        fg.solve(fg.Gas([[1, 1], [2, 0]]), 2, source=make())


def test_a_beam_under_the_diffraction_limit_is_refused(tmp_path, monkeypatch):
    gas, beam = fg.Gas([[1, 1]]), fg.GaussianBeam([1, 0], 0.5)
    with pytest.raises(ValueError, match=r"no beam at k = 2 has a waist of 0\.5"):
        fg.solve(gas, 2, source=beam)
    with pytest.raises(ValueError, match="no beam at k"):
        fg.pulse(gas, 2, 0.1, source=beam)
    # Release 0.3 solved it, and its file still opens.
    with monkeypatch.context() as patch:
        patch.setattr("fmmgas.problem.incident.beam.NARROWEST", 0)
        fg.solve(gas, 2, source=beam).save(tmp_path / "a.h5")
    assert fg.Solution.load(tmp_path / "a.h5").source.waist == 0.5


@given(st.lists(st.complex_numbers(min_magnitude=0.1, max_magnitude=10), min_size=1, max_size=4))
def test_waves_add_up(weights):
    medium = fg.Medium(fg.Gas.random(20, seed=3), 2)
    parts = [
        fg.GaussianBeam([1, 1], 2),
        fg.PointSource([0.5, 0]),
        fg.PlaneWave([0, 1]),
        fg.PointSource(),
    ]
    pairs = list(zip(np.array(weights), parts, strict=False))
    total = pickle.loads(pickle.dumps(medium.solve(sum(w * part for w, part in pairs))))
    expected = sum(w * medium.solve(part).field([1, 2]) for w, part in pairs)
    assert total.field([1, 2]) == pytest.approx(expected, rel=1e-9, abs=1e-12)
