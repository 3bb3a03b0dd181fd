import json
import pickle
from pathlib import Path

import multipoles
import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import fmmgas as fg
from fmmgas.solvers import dense

REFERENCES = sorted((Path(__file__).parents[1] / "data/reference").glob("[ds][ip]*.json"))
KINDS = {"dirichlet": fg.Dirichlet, "neumann": fg.Neumann, "penetrable": fg.Penetrable}
METHODS = ("dense", "iterative")
BODIES = [
    fg.Dirichlet(0.3),
    fg.Neumann(0.3),
    fg.Penetrable(0.3, 1.5),
    fg.Penetrable(0.25, 2 + 0.3j, 0.4),
    fg.Penetrable(0.2, 0.2 + 3j, 7),
]


def spaced(n, dim=2, seed=1, apart=0.7):
    return fg.Gas.random(n, dim, seed, spacing=1.2, pair_exclusion=apart, source_exclusion=0.5)


def pairs(values):
    return np.array(values) @ [1, 1j]


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("path", REFERENCES, ids=lambda path: path.stem)
def test_the_peers_results(path, method, tol):
    case = json.loads(path.read_text())
    models = [
        KINDS[one.pop("kind")](
            **{name: pairs(x) if name == "index" else x for name, x in one.items()}
        )
        for one in case["scatterers"]
    ]
    medium, results = (
        fg.Medium(fg.Gas(case["positions"]), case["k"], models, method, tol=tol),
        case["results"],
    )
    sources = (
        fg.PlaneWave(**case["source"]["plane_wave"]),
        fg.PointSource(**case["source"]["point_source"]),
    )
    plane, point = medium.solve_many(sources)
    for solution, expected in ((plane, results["plane_wave"]), (point, results["point_source"])):
        assert truth.relative(solution.field(results["points"]), pairs(expected["field"])) < tol
    expected = results["plane_wave"]
    assert plane.cross_section == pytest.approx(expected["scattering_cross_section"], rel=tol)
    assert plane.extinction_cross_section == pytest.approx(
        expected["extinction_cross_section"], rel=tol
    )
    assert point.directionality == pytest.approx(results["point_source"]["w"], abs=tol)
    assert 10**point.log10_flux == pytest.approx(results["point_source"]["flux"], rel=tol)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("model", "k"),
    [
        *((model, k) for model in BODIES for k in (0.01, 11)),
        # Their monopoles vanish.
        (fg.Dirichlet(1), 2.404825557695773),
        (fg.Dirichlet(1), np.pi),
    ],
)
def test_one_scatterer_meets_its_series(model, k, dim):
    centre, along = np.array([0.4, -1, 2])[:dim], np.eye(dim)[0]
    solution = fg.solve(fg.Gas([centre]), k, model, fg.PlaneWave(along), tol=1e-9)
    degrees = np.arange(30)
    counts = 2 * degrees + 1 if dim == 3 else np.minimum(degrees + 1, 2)
    t, unit = multipoles.t_matrix(model, dim, k, degrees), 1 / (k * truth.emission(dim, k))
    assert solution.cross_section == pytest.approx(unit * counts @ abs(t) ** 2, rel=1e-9, abs=0)
    assert solution.extinction_cross_section == pytest.approx(-unit * counts @ t.real, rel=1e-9)
    monopole = 1j * t[0] * np.exp(1j * k * centre[0]) / truth.emission(dim, k)
    assert solution.amplitudes[0] == pytest.approx(monopole, abs=1e-9 * abs(t).max() * unit * k)
    zonal = special.eval_legendre(degrees, 0.6) if dim == 3 else np.cos(degrees * np.arccos(0.6))
    j, _, h, _ = multipoles.radial(dim, degrees, k * model.radius)
    for reach in (1e-4, 0.5, 0.99, 1, 1.7):
        own, _, sent, _ = multipoles.radial(dim, degrees, k * model.radius * reach)
        if reach >= 1:
            waves = own + t * sent
        elif isinstance(model, fg.Penetrable):
            inner, rim = (
                multipoles.radial(dim, degrees, k * model.radius * model.index * x)[0]
                for x in (reach, 1)
            )
            waves = (j + t * h) * inner / rim
        else:
            waves = 0 * own
        expected = np.exp(1j * k * centre[0]) * np.sum(counts * 1j**degrees * zonal * waves)
        point = centre + reach * model.radius * np.array([0.6, 0.8, 0])[:dim]
        assert solution.field(point) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("model", BODIES)
def test_disks_a_twentieth_of_a_radius_apart(model):
    centres = 2.05 * model.radius * np.array([[1, 0.5], [2, 0.5], [1, -0.5]])
    w, flux, field = multipoles.solve_disks(centres, 3, [model] * 3, np.zeros(2), 60)
    solution = fg.solve(fg.Gas(centres), 3, model, tol=1e-5)
    error = max(*abs(solution.directionality - w), abs(10**solution.log10_flux / flux - 1))
    assert error < solution.report.error_estimate <= 1e-5
    points = centres[0] + 1.02 * model.radius * np.array([[1, 0], [0, -1], [-0.6, 0.8], [0, 3]])
    assert (abs(solution.field(points) - field(points)) < solution.field_noise(points)).all()


mixtures = st.lists(
    st.sampled_from([*BODIES, fg.Maximal(), fg.Lossy(fg.SoftSphere(0.1), 0.5)]),
    min_size=1,
    max_size=4,
)


@given(mixtures, st.integers(0, 99), st.sampled_from([2, 2, 3]), st.floats(0.2, 5))
def test_power_balances_and_the_field_is_reciprocal(models, seed, dim, k):
    gas = spaced(len(models), dim, seed, 0.88 if dim == 2 else 0.95)
    here, there, along = np.zeros(dim), np.array([3.0, 2, 1])[:dim], np.eye(dim)[1]
    sources = fg.PointSource(here), fg.PointSource(there), fg.PlaneWave(along)
    first, second, plane = fg.Medium(gas, k, models, tol=1e-4).solve_many(sources)
    assert first.field(there) == pytest.approx(second.field(here), rel=1e-4)
    assert plane.extinction_cross_section == pytest.approx(
        -plane.far_field([along])[0].imag / k, rel=1e-4
    )
    supplied = -first.field(here + 1e-7).imag / truth.emission(dim, k)
    assert supplied * (1 - first.absorbed_share) == pytest.approx(10**first.log10_flux, rel=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_dirichlet_tends_to_the_hard_sphere(dim):
    gas = spaced(12, dim)
    gaps = [
        truth.gap(*(fg.solve(gas, 2, kind(a), tol=1e-9) for kind in (fg.Dirichlet, fg.HardSphere)))
        for a in (1e-2, 1e-3)
    ]
    assert 0 < gaps[1] < gaps[0] / 50 < 1e-3


@pytest.mark.parametrize("dim", [2, 3])
def test_inside_a_scatterer_the_field_goes_on_from_outside(dim):
    gas, ray = spaced(4, dim, apart=0.88), np.array([0.6, -0.8, 0])[:dim]
    solution = fg.solve(gas, 3, fg.Penetrable(0.3, 1.7 + 0.1j, 2.5))
    psi = solution.field(
        gas.positions[1] + 0.3 * ray * (1 + 1e-4 * np.array([[-3], [-1], [1], [3]]))
    )
    inner, outer = psi[1] - psi[0], psi[3] - psi[2]
    assert psi[1] + inner / 2 == pytest.approx(psi[2] - outer / 2, rel=1e-5)
    assert inner / 2.5 == pytest.approx(outer, rel=3e-3)


def test_a_transparent_disk_changes_nothing():
    solution = fg.solve(spaced(5), 2, fg.Penetrable(0.3, 1), tol=1e-9)
    assert truth.answer(solution) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("loss", [0, 0.1])
def test_the_skeleton_solves_cut_rings_in_few_iterations(loss):
    gas, models = (
        spaced(150),
        [fg.Dirichlet(0.2), fg.Penetrable(0.3, 1.5 + loss * 1j), fg.Maximal()] * 50,
    )
    dense, iterative = (fg.solve(gas, 2, models, method=method) for method in METHODS)
    assert truth.gap(dense, iterative) < 1e-7
    assert iterative.report.iterations < 10


@pytest.mark.parametrize("model", [fg.Neumann(0.3), fg.Penetrable(0.3, 2 + 1j, 3)], ids=str)
def test_orders_that_miss_are_raised(model, monkeypatch, caplog):
    gas = spaced(20)
    expected = fg.solve(gas, 2, model, tol=1e-9)
    monkeypatch.setattr("fmmgas.problem.finite.bodies.AMPLIFICATION", 1e-5)
    monkeypatch.setattr("fmmgas.problem.finite.bodies.RIM_ALLOWANCE", 1e5)
    with caplog.at_level("INFO", "fmmgas"):
        assert truth.gap(fg.solve(gas, 2, model), expected) < 1e-6
    assert "raising" in caplog.text


def test_a_miss_in_a_localized_gas_is_mended_at_once(caplog):
    """It comes from rings on the dominant path, however small their own spare degrees are."""
    gas = fg.Gas.random(10_000, seed=1, pair_exclusion=0.11, source_exclusion=0.055)
    with caplog.at_level("INFO", "fmmgas"):
        fg.solve(gas, 1.5, fg.Dirichlet(0.05), tol=1e-2)
    assert caplog.text.count("raising") == 1


def test_the_estimate_leaves_out_what_a_deep_gas_screens(caplog):
    gas = fg.Gas.random(400, seed=1, pair_exclusion=0.55, source_exclusion=0.3)
    with caplog.at_level("INFO", "fmmgas"):
        found = fg.solve(gas, 1, fg.Dirichlet(0.1), tol=1e-2)
    assert "raising" not in caplog.text
    assert found.log10_flux < -16
    assert (
        truth.gap(found, fg.solve(gas, 1, fg.Dirichlet(0.1), tol=1e-4))
        < found.report.error_estimate
    )


def test_what_no_order_resolves_is_refused():
    with pytest.raises(fg.AccuracyError, match=r"more harmonics.*widen"):
        fg.solve(fg.Gas([[1.5, 0], [1.5, 2 + 1e-7]]), 1, fg.Neumann(1), tol=1e-9)


def test_orders_are_not_raised_to_chase_rounding(caplog):
    gas = fg.Gas.random(1000, seed=3, pair_exclusion=0.33, source_exclusion=0.165)
    with caplog.at_level("INFO", "fmmgas"), pytest.raises(fg.AccuracyError, match="in rounding"):
        fg.solve(gas, 1, fg.Dirichlet(0.15), method="iterative", tol=1e-2, threads=1)
    assert "raising" not in caplog.text


def test_a_plain_solve_of_a_deep_gas_of_disks_is_refused_with_the_way_out():
    gas = fg.Gas.random(700, seed=1, pair_exclusion=0.7, source_exclusion=0.5)
    with pytest.raises(fg.AccuracyError, match=r"lost in rounding.*use method dissection, relay"):
        fg.solve(gas, 0.5, fg.Dirichlet(0.15), method="iterative", tol=1e-2)


@pytest.mark.parametrize(
    ("model", "source", "words"),
    [
        (lambda: fg.Dirichlet(0.6), None, "0 and 1 .* overlap"),
        (lambda: [fg.Maximal(), fg.Maximal(), fg.Neumann(2.9)], None, "overlap"),
        (lambda: fg.Neumann(0.4), (1.2, 0.2), "lies in scatterer 0"),
        (lambda: fg.Penetrable(0.1, [1.5, 1.5, 1.5 - 0.1j]), None, "scatterer 2.* is gain"),
        (lambda: fg.Lossy(fg.Maximal(), -1), None, "is gain"),
        (lambda: fg.Lossy(fg.Neumann(1), 1), None, "point model"),
        (lambda: [fg.Maximal()] * 2, None, "2 models for 3"),
        (lambda: fg.Dirichlet([0.1] * 4), None, "4 values of radius for 3"),
        (lambda: [fg.Dirichlet([0.1])] * 3, None, "takes no array"),
        (lambda: [fg.Maximal, None, 3], None, "of the list"),
        (lambda: fg.Dirichlet([0.1, 0, 0.1]), None, "positive"),
        (lambda: fg.Dirichlet(100), None, "ka = 200.*highest order"),
        (lambda: fg.Dirichlet(1e-14), None, "lost in rounding"),
        (lambda: fg.Penetrable(0.1, 1e6), None, "conductor"),
    ],
)
def test_bad_scatterers_are_named(model, source, words):
    with pytest.raises(ValueError, match=words):
        fg.solve(fg.Gas([[1, 0], [2, 0], [2, 2.5]]), 2, model(), fg.PointSource(source))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "model",
    [[BODIES[3], fg.Lossy(fg.Maximal(), 1), BODIES[0]], fg.Penetrable([0.1, 0.2, 0.3], 1.5)],
)
def test_a_solution_is_saved_whole(model, dim, tmp_path):
    solution = fg.solve(spaced(3, dim, apart=0.88), 2, model, tol=1e-4)
    solution.save(tmp_path / "a.h5")
    points = np.vstack([solution.gas.positions + 0.05, np.ones(dim)])
    for again in (fg.Solution.load(tmp_path / "a.h5"), pickle.loads(pickle.dumps(solution))):
        assert (again.model, again.report) == (solution.model, solution.report)
        assert again.field(points) == pytest.approx(solution.field(points), abs=1e-13)
        assert again.field_noise(points) == pytest.approx(solution.field_noise(points), rel=1e-6)


def test_a_map_has_the_outlines():
    axes = fg.solve(spaced(6), 2, BODIES[:3] * 2, tol=1e-3).plot("map").axes[0]
    assert len(axes.collections[0].get_offsets()) == 6


def test_the_rim_does_not_depend_on_the_orders():
    loose, tight = (
        fg.solve(spaced(20), 2, BODIES[2], tol=tol).rim_pdf([0, 2, 4]) for tol in (1e-4, 1e-9)
    )
    assert loose == pytest.approx(tight, abs=1e-4)


def test_a_contrast_that_is_lost_in_rounding_is_refused():
    with pytest.raises(fg.AccuracyError, match="rounding"):
        fg.solve(fg.Gas([[1, 0]]), 2, fg.Penetrable(0.3, 1 + 1e-11), fg.PlaneWave([1, 0]))


def test_a_medium_outlives_orders_that_do_not_fit(monkeypatch):
    monkeypatch.setattr("fmmgas.problem.finite.bodies.AMPLIFICATION", 1e-5)
    monkeypatch.setattr("fmmgas.problem.finite.bodies.RIM_ALLOWANCE", 1e5)
    medium, factor, sizes = (
        fg.Medium(spaced(20), 2, fg.Neumann(0.3), "dense"),
        dense.DenseInverse.__init__,
        [],
    )

    def out_of_memory(self, system):
        sizes.append(len(system.points))
        if sizes[-1] > sizes[0]:
            raise MemoryError
        factor(self, system)

    monkeypatch.setattr(dense.DenseInverse, "__init__", out_of_memory)
    for _ in range(2):
        with pytest.raises(fg.AccuracyError, match="or the memory allows") as refusal:
            medium.solve(fg.PlaneWave([1, 0]))
        assert refusal.value.solution.cross_section > 0


def test_the_frozen_sample_opens():
    stored = fg.Solution.load(Path(__file__).parents[1] / "data/solution-2-rings.h5")
    fresh, points = fg.solve(stored.gas, 2, stored.model), stored.gas.positions + 0.05
    assert stored.model == (BODIES[3], fg.Lossy(fg.Maximal(), 1), BODIES[0])
    assert stored.field(points) == pytest.approx(fresh.field(points), abs=1e-4)


def test_the_estimate_sees_a_rings_separate_points():
    """The source is so near that it does, and a weak disk's spare degrees are far fainter."""
    centres, model = np.array([[0.315, 0]]), fg.Penetrable(0.3, 1.2)
    w, flux, _ = multipoles.solve_disks(centres, 0.5, [model], np.zeros(2), 30)
    for tol in (1e-2, 1e-4):
        solution = fg.solve(fg.Gas(centres), 0.5, model, tol=tol)
        error = max(*abs(solution.directionality - w), abs(10**solution.log10_flux / flux - 1))
        assert 1e-14 < error < solution.report.error_estimate
