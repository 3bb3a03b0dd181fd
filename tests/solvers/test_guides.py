"""Guides, against sums over images, transfer matrices, conservation laws and each other."""

import tracemalloc

import guides
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import fmmgas as fg
from fmmgas.solvers.guided.dense import GuidedDense
from fmmgas.solvers.method import Price

FLAT = [
    fg.Guide(4.1),
    fg.Guide(4.1, bloch=0.31),
    fg.Guide(4.1, "dirichlet"),
    fg.Guide(4.1, "neumann"),
]
# Each with a k that is far from its thresholds, where the sums over images are short.
SOLID = [(fg.Guide((2, 2), bloch=(0.2, -0.1)), 3.85), (fg.Guide((2, 2), "dirichlet"), 2.87)]
SOLID.append((fg.Guide((2, 2), "neumann"), 2.68))
CASES = [*((guide, 4.2) for guide in FLAT), *SOLID]


def methods(guide):
    return ["slices", "dense", "dissection"][: 3 if guide.dim == 2 and not any(guide.bloch) else 2]


def scattering(gas, k, guide, model=fg.Maximal(), **choices):
    return fg.Medium(gas, k, model, guide=guide, **choices).scattering_matrix()


def apart(first, second):
    return np.linalg.norm(first - second, 2)


@pytest.mark.parametrize(("guide", "k"), CASES, ids=repr)
def test_against_sums_over_images(guide, k):
    rng, n = np.random.default_rng(1), 30 if guide.dim == 2 else 3
    points = fg.Gas.random(n, seed=1, spacing=1.2, guide=guide).positions + np.eye(guide.dim)[0] * 3
    detunings, losses = rng.normal(size=n), rng.random(n) * (rng.random(n) < 0.3)
    model, truth = fg.Lossy(fg.Detuned(detunings), losses), None
    for method in methods(guide)[:: guide.dim - 1]:
        found = scattering(fg.Gas(points), k, guide, model, method=method, tol=1e-8)
        if truth is None:
            truth = guides.scattering(guide, k, found.channels, points, detunings + 1j * losses)
        assert apart(found.matrix, truth) < found.error_estimate + 1e-11
        assert np.array_equal(
            found.matrix, np.block([[found.t, found.r_back], [found.r, found.t_back]])
        )
        roots = np.linalg.svd(truth[: len(found.t), : len(found.t)], compute_uv=False)
        assert found.transmission_eigenvalues == pytest.approx(roots**2, abs=1e-8)
        assert found.conductance == pytest.approx(10**found.log10_conductance) == roots @ roots


@pytest.mark.parametrize("guide", FLAT, ids=repr)
def test_sources_amplitudes_and_fields_against_sums_over_images(guide):
    k, model, gas = 4.2, fg.Lossy(fg.Maximal(), 0.05), fg.Gas.random(25, seed=2, guide=guide)
    points, found = gas.positions, scattering(gas, k, guide, model)
    places, charges = np.array([[0.3, 0.2], [-9, 1.9]]), np.array([1, 2j])
    incoming = np.random.default_rng(0).normal(size=len(found.matrix)) / 10
    sources = fg.PointSource(places[0]) + 2j * fg.PointSource(places[1])
    targets = np.column_stack([np.linspace(-30, 30, 21) / 2.3, np.linspace(-2, 2, 21)])
    inverse, everywhere = guides.inverse(guide, k, points, 0.05j), np.vstack([points, targets])
    emitted = -guides.green(guide, k, everywhere, places) @ charges / 4
    waves = guides.channels(guide, k, found.channels, np.vstack([everywhere, places]))
    for source, share in (sources, 0), (sources + found.wave(incoming), 1):
        incident = emitted + share * waves[:-2] @ incoming
        amplitudes = inverse @ incident[: len(gas)]
        scattered = -guides.green(guide, k, targets, points) @ amplitudes / 4
        leaving = (waves[: len(gas)].conj().T @ amplitudes + waves[-2:].conj().T @ charges) / 2j
        flux, absorbed = 4 * np.sum(abs(leaving) ** 2), 0.05 * np.sum(abs(amplitudes) ** 2)
        across = guides.wavenumbers(guide, found.channels)[:, 0]
        forth, back = np.split(4 * abs(leaving) ** 2 / flux / k, 2)
        w = (
            (forth - back) @ np.sqrt(k**2 - across**2),
            (forth + back) @ across * (guide.walls == "periodic"),
        )
        for method in methods(guide):
            solution = fg.solve(gas, k, model, source, method, guide=guide)
            assert solution.outgoing.ravel() == pytest.approx(leaving + share * incoming, abs=1e-8)
            assert solution.directionality == pytest.approx(w, abs=1e-8)
            assert solution.absorbed_share == pytest.approx(absorbed / (absorbed + flux), abs=1e-8)
            assert solution.report.log10_conductance == pytest.approx(found.log10_conductance)
        free = 5 + 2 * (2j * special.j0(k * np.hypot(9.3, 1.7))).real
        assert 10**solution.log10_flux == pytest.approx(flux / free)
        assert (abs(solution.amplitudes - amplitudes) < solution.amplitude_noise + 1e-11).all()
        errors = abs(solution.field(targets) - scattered - incident[len(gas) :])
        assert (errors < solution.field_noise(targets) + 1e-11).all()
        assert solution.field(targets, scattered=True) == pytest.approx(scattered, abs=1e-8)


@settings(max_examples=12)
@given(st.integers(0, 9999), st.sampled_from(FLAT), st.floats(0.8, 9), st.integers(0, 60))
def test_flux_is_kept_and_both_ways_conduct_alike(seed, guide, k, n):
    models = [fg.Maximal(), fg.HardSphere(0.1), fg.SoftSphere(2), fg.Resonant(k + 0.1 - 0.2j)]
    model = [models[i % 4] for i in range(n)] or fg.Maximal()
    found = scattering(fg.Gas.random(n, seed=seed, guide=guide), k + 1e-3 * np.e, guide, model)
    assert apart(found.matrix.conj().T @ found.matrix, np.eye(len(found.matrix))) < 1e-6
    assert np.sum(abs(found.t_back) ** 2) == pytest.approx(found.conductance, rel=1e-6)


def test_a_wire_far_under_the_least_double_against_transfer_matrices():
    guide, k, rng = fg.Guide(1, "dirichlet"), 4.0, np.random.default_rng(0)
    # So far apart, the points are coupled by the one open channel alone.
    x = np.cumsum(rng.uniform(5, 6, 500))
    alone = guides.scattering(guide, k, [1], np.zeros((1, 2)), 0.42)
    t, r, axial = alone[0, 0], alone[1, 0], np.sqrt(k**2 - np.pi**2)
    log_t, back = 0, 0
    for phase in np.exp(2j * axial * np.diff(x, prepend=0)):
        echo = 1 - r * back * phase
        log_t, back = log_t + np.log10(abs(t / echo)), r + t * t * back * phase / echo
    found = scattering(fg.Gas(np.column_stack([x, 0 * x])), k, guide, fg.Detuned(0.42))
    assert found.log10_conductance == pytest.approx(2 * log_t, abs=1e-6)
    assert found.log10_conductance < -700
    with pytest.warns(RuntimeWarning, match="use log10_conductance"):
        assert found.conductance == 0


@pytest.mark.parametrize("walls", ["periodic", "dirichlet", "neumann"])
def test_dissection_and_slices_agree_in_a_deep_guide(walls):
    guide, physics = fg.Guide(13.3, walls), (0.9, fg.HardSphere(0.3), fg.PointSource([-20, 1]))
    gas = fg.Gas.random(900, seed=1, guide=guide)
    first, second = (fg.solve(gas, *physics, x, guide=guide) for x in ("slices", "dissection"))
    allowed = first.report.error_estimate + second.report.error_estimate
    assert first.report.log10_conductance < -25
    for name in "log10_conductance", "log10_flux", "w":
        assert getattr(first.report, name) == pytest.approx(
            getattr(second.report, name), abs=allowed
        )
    # The field keeps its digits at the dark end too, where reciprocity gives it anew.
    back = fg.solve(gas, *physics[:2], fg.PointSource([30, 2]), "slices", guide=guide)
    assert abs(there := first.field([30, 2])) < 1e-9
    assert there == pytest.approx(back.field([-20, 1]), rel=1e-5, abs=0)


def test_dissection_of_a_short_guide_and_of_a_lattice_on_its_walls():
    guide = fg.Guide(60, "dirichlet")
    sites = np.reshape(np.meshgrid(np.arange(3.0), np.arange(-29.0, 30)), (2, -1)).T
    first, second = (
        scattering(fg.Gas(sites), 1.3, guide, method=x) for x in ("dense", "dissection")
    )
    assert apart(first.matrix, second.matrix) < first.error_estimate + second.error_estimate


@pytest.mark.parametrize("walls", ["periodic", "dirichlet", "neumann"])
@pytest.mark.parametrize("gap", [1e-3, 2.0**-30])
def test_points_beside_the_walls(walls, gap):
    guide = fg.Guide(4, walls)
    points = np.array([[0, 2 - gap], [gap, gap - 2], [1, 0.4], [-1, 2 - 2 * gap]])
    for method in "slices", "dissection":
        found = scattering(fg.Gas(points), 4.2, guide, method=method, tol=1e-4)
        truth = guides.scattering(guide, 4.2, found.channels, points, 0)
        assert apart(found.matrix, truth) < found.error_estimate + 1e-11


@pytest.mark.parametrize("side", [-1, 1])
def test_near_a_threshold_a_point_lets_all_pass_and_nearer_is_refused(side):
    """There the new mode's Green function diverges, so the point feels its images alone."""
    guide, gas = fg.Guide(2, "dirichlet"), fg.Gas([[0, 0.3]])
    near = [scattering(gas, np.pi * (1 + side * x), guide) for x in (1e-6, 1e-8)]
    losses = [abs(one.r[0, 0]) ** 2 for one in near]
    assert losses[1] / losses[0] == pytest.approx(1e-2, rel=1e-2)
    with pytest.raises(ValueError, match="channel 2 is too near its threshold for tol = 1e-06"):
        scattering(gas, np.pi * (1 + side * 1e-11), guide)


def test_an_empty_guide_scatters_nothing():
    guide, gas, place = FLAT[1], fg.Gas(np.zeros((0, 2))), np.array([[3.0, 1.0]])
    found = scattering(gas, 4.2, guide)
    wave = fg.solve(gas, 4.2, source=found.wave(np.eye(10)[7]), guide=guide)
    assert apart(found.matrix, np.eye(10)) < 1e-13 and wave.cross_section == 0
    assert wave.field(place) == pytest.approx(
        guides.channels(guide, 4.2, found.channels, place)[:, 7]
    )
    own = guides.green(guide, 4.2, place, place)[0, 0]
    assert fg.solve(gas, 4.2, guide=guide).ldos == pytest.approx(1 + own.imag)


def test_a_tiny_sphere_scatters_as_its_point():
    guide, gas = fg.Guide((2, 1.5), "dirichlet"), fg.Gas([[0, 0.2, 0.1], [0.7, -0.5, 0.3]])
    models = fg.Dirichlet(0.003), fg.HardSphere(0.003)
    sphere, point = (scattering(gas, 3, guide, model, tol=1e-4).r for model in models)
    assert sphere == pytest.approx(point, rel=1e-3)


def test_a_far_source_does_not_lengthen_dissections_grid_for_the_others():
    medium = fg.Medium(
        fg.Gas.random(30, seed=1, guide=FLAT[0]), 2, method="dissection", guide=FLAT[0]
    )
    answers = medium.solve_many([fg.PointSource([0, 1]), fg.PointSource([1e11, 0])])
    assert next(answers).report.error_estimate < 1e-6
    with pytest.raises(fg.CapacityError, match="source 1"):
        next(answers)


def test_with_no_open_channel_nothing_conducts(tmp_path):
    guide, gas = fg.Guide(2, "dirichlet"), fg.Gas([[0, 0.3]])
    scattering(gas, 1, guide).save(tmp_path / "s.h5")
    found = fg.ScatteringMatrix.load(tmp_path / "s.h5")
    assert found.t.shape == (0, 0) and found.transmission_eigenvalues.shape == (0,)
    assert (found.conductance, found.log10_conductance) == (0, -np.inf)
    with pytest.raises(ValueError, match="no channel is open"):
        fg.solve(gas, 1, guide=guide)


@pytest.mark.parametrize("guide", FLAT[1:], ids=repr)
def test_disks_against_grafs_theorem(guide):
    k, radius, m = 4.2, 0.35, np.arange(15)
    centres = np.array([[0, 1.6 if guide.walls != "periodic" else 1.9], [0.5, 0.2], [2.6, -1]])
    z, inner = k * radius, 1.5 * k * radius
    factors = [
        special.jvp(m, z) * special.jv(m, inner) - 1.5 * special.jv(m, z) * special.jvp(m, inner),
        1.5 * special.hankel1(m, z) * special.jvp(m, inner)
        - special.h1vp(m, z) * special.jv(m, inner),
    ]
    model = fg.Penetrable(radius, 1.5)
    each = [scattering(fg.Gas(centres), k, guide, model, method=x) for x in methods(guide)]
    truth = guides.disks(guide, k, each[0].channels, centres, factors[0] / factors[1])
    for found in each:
        assert apart(found.matrix, truth) < found.error_estimate + 1e-10


@pytest.mark.parametrize("gap", [0.1, 0.01])
def test_a_source_beside_a_disk_also_across_a_periodic_wall(gap):
    """The nearer one takes the highest order, and the medium goes on serving with that."""
    found = []
    for y in 0, 1.7:
        medium = fg.Medium(fg.Gas([[0, y]]), 2.5, fg.Dirichlet(0.5), guide=fg.Guide(4), tol=1e-4)
        near = medium.solve(fg.PointSource([0, y + 0.5 + gap]))
        found.append(
            [near.log10_flux, *near.directionality, medium.scattering_matrix().conductance]
        )
    assert found[0] == pytest.approx(found[1], abs=1e-4)


def test_a_gap_along_the_guide_costs_no_memory():
    gas = fg.Gas([[-1e7, 0], [1e7, 0.3]])
    tracemalloc.start()
    found = scattering(gas, 2.5, fg.Guide(4), tol=1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8 and apart(found.matrix.conj().T @ found.matrix, np.eye(6)) < 1e-4


def test_auto_solves_a_cube_densely_and_a_wire_by_slices():
    for widths, method in ((9, 9), "dense"), ((2, 2), "slices"):
        guide = fg.Guide(widths)
        found = fg.solve(fg.Gas.random(729, seed=1, guide=guide), 2.3, guide=guide, tol=1e-2)
        assert found.report.method == method


def test_slices_take_over_where_the_dense_method_loses_the_transmission(monkeypatch):
    guide, model = fg.Guide(6.1), fg.HardSphere(0.3)
    gas = fg.Gas.random(200, seed=1, guide=guide)
    with pytest.raises(fg.AccuracyError, match="use method auto"):
        scattering(gas, 0.9, guide, model, method="dense")
    monkeypatch.setattr(GuidedDense, "price", lambda self: Price("direct", 0, 0, 0))
    found, exact = (scattering(gas, 0.9, guide, model, method=x) for x in ("auto", "slices"))
    assert (
        found.log10_conductance == pytest.approx(exact.log10_conductance)
        and exact.conductance < 1e-20
    )


def test_among_disks_a_field_that_underflows_is_nan_with_a_warning():
    gas = fg.Gas(np.column_stack([np.arange(1, 301), np.zeros(300)]))
    models = [fg.Dirichlet(0.02)] + 299 * [fg.Detuned(0.3)]
    solution = fg.solve(gas, 4, models, guide=fg.Guide(1, "dirichlet"), tol=1e-2)
    with pytest.warns(RuntimeWarning, match="1 of 2 values"):
        assert np.isnan(solution.field([[-1, 0], [310, 0]])).tolist() == [False, True]


@pytest.mark.parametrize(
    ("guide", "k"), [(FLAT[1], 4.2), (FLAT[3], 4.2), (SOLID[0][0], 1.5)], ids=repr
)
def test_the_wave_vanishes_on_hard_bodies_also_across_a_periodic_wall(guide, k):
    dim, radius, edge = guide.dim, 0.2, guide.widths[0] / 2 - (0.05 if any(guide.bloch) else 0.3)
    centres = np.array([[0, edge, 0.1], [0.9, -0.3, 0.4]])[:, :dim]
    models = [fg.Dirichlet(radius), fg.Maximal()]
    solution = fg.solve(
        fg.Gas(centres), k, models, fg.PointSource([-1, 0, 0][:dim]), guide=guide, tol=1e-4
    )
    normals = np.random.default_rng(0).normal(size=(40, dim))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rim = centres[0] + radius * (1 + 1e-12) * normals
    rim[:, 1] -= guide.widths[0] * (rim[:, 1] > guide.widths[0] / 2)
    size = abs(solution.field([-0.5, edge, 0][:dim]))
    assert abs(solution.field(rim)).max() < 1e-3 * size
    assert solution.field(centres[0] + radius / 2 * normals) == pytest.approx(np.zeros(40), abs=0)


def test_an_eigenchannels_current_is_its_transmission_everywhere():
    guide = fg.Guide(5, "dirichlet")
    medium = fg.Medium(fg.Gas.random(40, seed=3, guide=guide), 5.5, guide=guide)
    found = medium.scattering_matrix()
    solution = medium.solve(found.eigenchannel(1))
    assert solution.outgoing.ravel() == pytest.approx(found.apply(found.eigenchannel(1)), abs=1e-7)
    y, weights = np.polynomial.legendre.leggauss(40)
    for x in -9, 7:
        current = solution.current(np.column_stack([0 * y + x, 2.5 * y]))[:, 0]
        assert 2.5 * weights @ current == pytest.approx(found.transmission_eigenvalues[1], abs=1e-6)
    assert abs(solution.field([[0, 2.5], [1, -2.5], [0, 7]])).max() < 1e-9


def test_positions_beyond_periodic_walls_are_wrapped():
    guide = fg.Guide(4, bloch=0.3)
    gas = fg.Gas.random(10, seed=1, guide=guide)
    moved = fg.Gas(gas.positions + np.outer(np.arange(10) - 3, [0, 4]))
    first = fg.solve(gas, 3, source=fg.PointSource([0, 1]), guide=guide)
    second = fg.solve(moved, 3, source=fg.PointSource([0, 5]), guide=guide)
    assert second.gas.positions == pytest.approx(gas.positions)
    assert second.field([2, 4.5]) * np.exp(-1.2j) == pytest.approx(second.field([2, 0.5]))
    assert second.outgoing * np.exp(1.2j) == pytest.approx(first.outgoing)


def test_a_random_gas_fills_its_guide_and_keeps_clear_of_its_images():
    for guide in fg.Guide(5), fg.Guide((3, 4), "neumann"):
        points = fg.Gas.random(300, seed=1, spacing=2, pair_exclusion=1, guide=guide).positions
        length = 300 * 2**guide.dim / np.prod(guide.widths)
        assert np.ptp(points[:, 0]) == pytest.approx(length, rel=0.03)
        offsets = np.abs(points[:, None] - points)[np.triu_indices(300, 1)]
        if guide.walls == "periodic":
            offsets[:, 1] = np.minimum(offsets[:, 1], 5 - offsets[:, 1])
        else:
            assert (np.abs(points[:, 1:]) <= np.array(guide.widths) / 2 - 0.5 + 1e-9).all()
        assert np.linalg.norm(offsets, axis=1).min() > 1 - 1e-9


GAS, WALLED = fg.Gas([[0, 0.5], [1, -1]]), fg.Guide(4, "dirichlet")


def solved(gas=GAS, k=2.0, guide=WALLED, **named):
    return fg.solve(gas, k, guide=guide, **named)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fg.Guide([1, 2, 3]), "one number in 2D, or two in 3D"),
        (lambda: fg.Guide(-1), "a width must be positive"),
        (lambda: fg.Guide(4, "dirichlett"), "did you mean"),
        (lambda: fg.Guide(4, "neumann", 0.1), "bloch is for periodic walls"),
        (lambda: fg.Guide((4, 4), bloch=0.1), "a number for each of the 2 widths"),
        (lambda: solved(guide=4), "guide must be a Guide"),
        (lambda: solved(guide=fg.Guide((4, 4))), "the gas is 2D, and the guide 3D"),
        (
            lambda: solved(fg.Gas([[0, 1], [1, 2.5]])),
            r"scatterer 1 \(counted from 0\).*beyond a wall",
        ),
        (lambda: solved(fg.Gas([[0, 1], [1, -2]])), "scatterer 1 .* lies on a wall"),
        (lambda: solved(source=fg.PointSource([0, 3])), "the source.* lies beyond a wall"),
        (lambda: solved(model=fg.Dirichlet(1.1)), "scatterer 1 .* reaches into a wall"),
        (
            lambda: solved(fg.Gas([[5, 1.9], [5, -1.9]]), 2, fg.Guide(4), model=fg.Neumann(0.2)),
            "overlap",
        ),
        (lambda: solved(fg.Gas([[0, 2], [0, 6]]), guide=fg.Guide(4)), "coincide"),
        (lambda: solved(model=fg.TwoLevel(2.5, 0.6)), "two-level atom is for open space"),
        (lambda: solved(source=fg.PlaneWave([1, 0])), "Plane waves, beams and functions"),
        (lambda: solved(method="relay"), "the relay method is for open space"),
        (lambda: solved(engine="native"), "an engine is for open space"),
        (lambda: solved(checkpoint="folder"), "a checkpoint is for open space"),
        (lambda: solved(guide=fg.Guide(4, bloch=0.1), method="dissection"), "no Bloch phase"),
        (lambda: solved(guide=None, method="slices"), "the slices method is for a guide"),
        (lambda: solved().angular_pdf([0]), "a guide has no far field"),
        (lambda: solved().rim_pdf([0]), "rim_pdf is for open space"),
        (lambda: solved().gradient(), "the gradient is for open space"),
        (lambda: solved(guide=None).outgoing, "outgoing is for a guide"),
        (lambda: scattering(GAS, 2, WALLED).delays, "the delays are for open space"),
        (
            lambda: solved(guide=None, source=scattering(GAS, 2, WALLED).eigenchannel(0)),
            "pass guide=",
        ),
        (lambda: solved(k=3, source=scattering(GAS, 2, WALLED).eigenchannel(0)), "the guide has 3"),
        (lambda: fg.Medium(GAS, 2, guide=WALLED).operator, "the operator is for open space"),
        (lambda: fg.pulse(GAS, 2, 0.1, guide=WALLED), "a pulse is for open space"),
        (lambda: fg.Gas.random(9, shape="lattice", guide=WALLED), "takes no shape"),
    ],
)
def test_refusals_name_their_cause(call, cause):
    with pytest.raises(ValueError, match=f"(?i){cause}"):
        call()


def test_a_guide_of_too_many_channels_is_refused_at_once():
    with pytest.raises(fg.CapacityError, match="check the units of k and the widths"):
        solved(guide=fg.Guide(1e9))
