import mpmath
import numpy as np
import pytest
import truth
from scipy import special

import fmmgas as fg
from fmmgas import _core
from fmmgas.sums import engines, fmm2d, fmm3d, native
from fmmgas.sums.direct import RoughTable, TabulatedSum
from fmmgas.sums.engines import make_sum
from fmmgas.sums.far_field import FarField
from fmmgas.sums.mesh import MeshSum
from fmmgas.sums.mesh_layout import lay_out

needs_fmm2d = pytest.mark.skipif(not fmm2d.installed(), reason="fmm2dpy has no wheel here")
FAST = ["native", pytest.param("fmm2d", marks=needs_fmm2d)]
UNEVEN = truth.uneven_gases(6000)


def sum_error(engine, sources, targets, k, eps):
    charges = truth.random_charges(len(sources))
    found = make_sum(engine, sources, targets, k, eps, 2)(charges)
    return truth.relative(found[::97], -4 * truth.green(targets[::97], sources, k) @ charges)


@pytest.mark.usefixtures("instruction_set")
def test_the_kernel_is_good_to_rounding():
    z = np.concatenate([np.geomspace(1e-30, 1e7, 150), np.linspace(0.1, 60, 150)])
    expected = np.array([complex(1j * mpmath.hankel1(0, x)) for x in z])
    found = _core.target_sum([[0, 0]], np.column_stack([z, 0 * z]), 1.0, [1], 1)
    assert np.abs(found / expected - 1).max() < 4e-15


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    "model", [fg.Maximal(), fg.HardSphere(0.2), fg.SoftSphere(0.3), fg.Resonant(2 - 0.4j)]
)
def test_the_operator_is_the_foldy_lax_matrix(dim, model):
    gas = fg.Gas.random(203, dim, seed=2)
    matrix, vector = truth.matrix(gas.positions, 1.7, model), truth.random_charges(203)
    operator = fg.operator(gas, 1.7, model)
    assert truth.relative(operator @ vector, matrix @ vector) < 1e-14
    assert truth.relative(operator.H @ vector, matrix.conj().T @ vector) < 1e-14


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("n", "threads"), [(2, 1), (13, 1), (1103, 3)])
def test_a_table_of_pairs_gives_the_same_sums(dim, n, threads):
    points, charges = fg.Gas.random(n, dim, seed=2).positions, truth.random_charges(n)
    table = TabulatedSum(points, 1.7, threads)
    for q in (charges, charges[::-1]):
        assert truth.relative(table(q), make_sum("direct", points, points, 1.7, 0, 1)(q)) < 1e-14


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(("n", "threads"), [(2, 3), (13, 1), (1103, 3)])
@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_a_rough_table_keeps_its_error_outside_the_range_of_a_float(n, threads, scale):
    points, charges = fg.Gas.random(n, 3, seed=2).positions, truth.random_charges(n)
    found = RoughTable(points, 4.5, threads)(scale * charges) / scale
    expected = make_sum("direct", points, points, 4.5, 0, 1)(charges)
    assert truth.relative(found, expected) < RoughTable.error


@pytest.mark.parametrize("n", [0, 1])
def test_a_table_without_pairs_sums_to_zero(n):
    assert TabulatedSum(np.ones((n, 2)), 1.0, 2)(np.ones(n, complex)).tolist() == [0] * n


@pytest.mark.parametrize("engine", FAST)
@pytest.mark.parametrize("k", [1e-9, 0.1, 2, 20])
def test_the_error_follows_the_tolerance(engine, k):
    points = UNEVEN["ball"]
    errors = [sum_error(engine, points, points, k, eps) for eps in (1e-3, 1e-6, 1e-9, 1e-12)]
    assert (np.array(errors) < [1e-3, 1e-6, 1e-9, 1e-12]).all()
    assert errors[0] > 100 * errors[-1]


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("k", [1e-3, 3, 60])
def test_the_native_sum_with_each_instruction_set(k):
    assert sum_error("native", UNEVEN["ball"], UNEVEN["ball"], k, 1e-12) < 1e-12


@pytest.mark.parametrize("name", list(UNEVEN)[1:])
@pytest.mark.parametrize("k", [1e-3, 1, 15])
def test_the_native_sum_on_uneven_gases(name, k):
    assert sum_error("native", UNEVEN[name], UNEVEN[name], k, 1e-9) < 1e-9


@pytest.mark.parametrize("engine", FAST)
@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_other_targets_and_units(engine, unit):
    sources, targets = (UNEVEN["ball"] + 500) * unit, (UNEVEN["clusters"] + 520) * unit
    assert sum_error(engine, sources, targets, 2 / unit, 1e-10) < 1e-10


def test_an_outlier_does_not_make_the_tree_quadratic():
    points = np.vstack([fg.Gas.random(20_000, seed=1).positions, [1e11, 0]])
    # Leaves of a few spacings hold a few dozen points each.
    assert make_sum("native", points, points, 1.0, 1e-9, 2)._tree.direct_reach < 15


@needs_fmm2d
def test_fmm2d_is_kept_from_its_traps(capfd):
    assert sum_error("fmm2d", UNEVEN["ball"], UNEVEN["ball"], 10, 1e-6) < 1e-6
    assert capfd.readouterr().out == ""
    assert fg.operator(fg.Gas([[1, 0]]), 1, engine="fmm2d") @ [1] == 0.25j
    seam = fg.Gas([*UNEVEN["ball"][:50], [0.3, 0.1], [0.1 + 0.2, 0.1]])
    with pytest.raises(ValueError, match="leave out their interaction"):
        fg.solve(seam, 1, engine="fmm2d")
    with pytest.raises(ValueError, match="not reliable"):
        fg.solve(fg.Gas.random(100, seed=1), 3e4, engine="fmm2d")


@pytest.mark.skipif(not fmm3d.installed(), reason="fmm3dpy is an extra")
def test_fmm3d(capfd):
    gas, charges = fg.Gas.random(3000, 3, seed=1, spacing=1e-6), truth.random_charges(3000)
    expected = fg.operator(gas, 1e6, engine="direct") @ charges
    for tol in (1e-4, 1e-9):
        found = fg.operator(gas, 1e6, engine="fmm3d", tol=tol) @ charges
        assert 1e-15 < truth.relative(found, expected) < tol
    small = fg.Gas.random(300, 3, seed=1)
    solution = fg.solve(small, 2, method="iterative", engine="fmm3d")
    assert truth.gap(solution, fg.solve(small, 2)) < 1e-6
    assert capfd.readouterr().out == ""
    assert fg.operator(fg.Gas([[1, 0, 0]]), 4 * np.pi, engine="fmm3d") @ [1] == 1j
    with pytest.raises(ValueError, match="serves only"):
        fg.solve(small, 100, engine="fmm3d")
    with pytest.raises(ValueError, match="serves only"):
        fg.solve(small, 1e-18, engine="fmm3d")
    far = fg.Gas(gas.positions + 1e4)
    found, expected = (
        fg.operator(far, 1e6, engine=e, tol=1e-9) @ charges for e in ("fmm3d", "direct")
    )
    assert truth.relative(found, expected) < 1e-9


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("k", [1e-9, 1, 4])
@pytest.mark.parametrize("eps", [1e-3, 1e-5, 1e-8, 1e-12])
def test_the_native_sum_in_3d(k, eps):
    points, charges = fg.Gas.random(1500, 3, seed=1).positions, truth.random_charges(1500)
    mesh = make_sum("native", points, points, k, eps, 2)
    expected = -4 * np.pi / k * truth.green(points[::9], points, k) @ charges
    assert mesh.name == "native"
    assert truth.relative(mesh(charges)[::9], expected) < eps


@pytest.mark.parametrize(("eps", "scale"), [(1e-9, 1), (1e-5, 1e-80), (1e-5, 1e80)])
def test_the_native_sum_in_3d_at_short_wavelengths(monkeypatch, eps, scale):
    monkeypatch.setattr(native.rates, "PAIR", 1.0)
    points, charges = fg.Gas.random(500, 3, seed=1).positions, truth.random_charges(500)
    mesh = make_sum("native", points, points, 14, eps, 2)
    expected = -4 * np.pi / 14 * truth.green(points, points, 14) @ charges
    assert truth.relative(mesh(scale * charges) / scale, expected) < mesh.error < 2 * eps


@pytest.mark.parametrize("squeeze", [[1, 1, 1], [1, 1, 0], [0, 3, 0]])
def test_the_native_sum_in_3d_on_other_targets_planes_and_lines(squeeze):
    sources = (fg.Gas.random(2000, 3, seed=1, shape="gaussian").positions * squeeze + 900) * 1e-7
    targets = np.vstack([sources[:50], sources[:900] * 1.001])
    charges = truth.random_charges(2000)
    mesh = make_sum("native", sources, targets, 1e6, 1e-9, 2)
    assert mesh.name == "native"
    expected = -4 * np.pi / 1e6 * truth.green(targets, sources, 1e6) @ charges
    assert truth.relative(mesh(charges), expected) < 1e-9


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("threads", [1, 3])
def test_the_native_sum_in_3d_takes_a_block_with_pairs_that_nearly_coincide(threads):
    points = fg.Gas.random(1200, 3, seed=2, shape="cube", aspect=3).positions.copy()
    points[1] = points[0] + [1e-7, 0, 0]
    block = [truth.random_charges(1200, seed) for seed in range(3)]
    expected = -4 * np.pi / 2 * truth.green(points, points, 2) @ np.transpose(block)
    mesh = make_sum("native", points, points, 2, 1e-10, threads)
    assert mesh.name == "native"
    found = np.transpose(mesh.block(block))
    assert truth.relative(found[2:], expected[2:]) < 1e-10
    assert truth.relative(found[:2], expected[:2]) < 1e-14


def test_the_far_field_of_a_large_3d_gas_by_the_transform():
    points, charges = fg.Gas.random(60_000, 3, seed=1).positions, truth.random_charges(60_000)
    far = FarField(points, np.zeros(3), 24.3, 2, 2)
    assert far._way == "transform"
    moments, exact = far.moments(charges), far._on_sphere(charges, None)
    assert abs(moments.flux / exact[0] - 1) < moments.error < 1e-11
    assert moments.direction == pytest.approx(exact[1:] / exact[0], abs=moments.error)
    assert far.size(charges) == pytest.approx(np.sqrt(exact[0]), rel=1e-4)
    rays = np.random.default_rng(0).normal(size=(30_000, 3))
    rays /= np.linalg.norm(rays, axis=1)[:, None]
    expected = np.exp(-2j * rays[:20] @ points.T) @ charges
    assert truth.relative(far.values(charges, rays)[:20], expected) < 1e-11


def test_in_3d_an_outlier_or_full_precision_takes_the_direct_sum():
    points = fg.Gas.random(500, 3, seed=1).positions
    assert make_sum("native", points, points, 1, 0, 2).name == "direct"
    for gas in (np.vstack([points, [1e6, 1e6, 1e6]]), points[:1], points * [500, 0, 0]):
        assert make_sum("native", gas, gas, 1, 1e-9, 2).name == "direct"


@pytest.mark.parametrize(("outlier", "engine"), [(7.0, "native"), (1e4, "direct")])
def test_a_3d_solve_reports_the_engine_that_ran(outlier, engine):
    gas = fg.Gas([*fg.Gas.random(1200, 3, seed=1).positions, [outlier, 0, 0]])
    solution = fg.solve(gas, 1, method="iterative", engine="native", tol=1e-7)
    assert solution.report.engine == engine
    assert truth.gap(solution, fg.solve(gas, 1, method="dense")) < 1e-7


def test_without_fmm2dpy_only_that_engine_is_refused(monkeypatch):
    monkeypatch.setattr(fmm2d, "shared_object", lambda: None)
    gas = fg.Gas.random(500, seed=1)
    assert fg.solve(gas, 1, method="iterative", engine="native").report.engine == "native"
    with pytest.raises(ValueError, match="needs fmm2dpy"):
        fg.solve(gas, 1, engine="fmm2d")


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("k", [1e-3, 1, 25])
@pytest.mark.parametrize(("dim", "way"), [(2, "pairs"), (2, "multipole"), (3, "pairs")])
def test_the_ways_to_the_far_fields_moments_agree(k, dim, way):
    points, charges = (
        fg.Gas.random(700 if dim == 2 else 100, dim, 3).positions,
        truth.random_charges(700),
    )
    results = []
    for chosen in (way, "quadrature"):
        far_field = FarField(points, np.zeros(dim), np.linalg.norm(points, axis=1).max(), k, 2)
        far_field._way = chosen
        results.append(far_field.moments(charges[: len(points)]))
    assert results[0].flux == pytest.approx(results[1].flux, rel=1e-12)
    assert results[0].direction == pytest.approx(results[1].direction, abs=1e-12)


def test_the_fast_far_field_at_many_angles():
    points, charges = fg.Gas.random(20_000, seed=3).positions + 5, truth.random_charges(20_000)
    angles = np.linspace(-7, 7, 20_000)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    far_field = FarField(points, np.zeros(2), 90, 2.0, 2)
    found = far_field.values(charges, directions)
    assert "_tree" in vars(far_field)
    assert (
        truth.relative(found[::500], np.exp(-2j * directions[::500] @ points.T) @ charges) < 1e-12
    )


def test_auto_takes_the_direct_sum_where_the_tree_would_not_fit(monkeypatch):
    monkeypatch.setattr(engines, "available_memory", lambda: 1e12)
    assert engines.choose("auto", 2, 10**6, 5e5, 1e-9) == "native"
    monkeypatch.setattr(engines, "available_memory", lambda: 8e9)
    assert engines.choose("auto", 2, 10**6, 5e5, 1e-9) == "direct"


def emitted(sources, targets, k, strengths):
    """By set, part and target, from SciPy's Hankel functions of the orders 0 to 2."""
    u = k * (targets[:, None] - sources)
    z, dim = np.linalg.norm(u, axis=2), sources.shape[1]
    apart, order = np.where(z > 0, z, 1), dim / 2 - 1
    scale = 1j * (z > 0) * (1 if dim == 2 else np.sqrt(np.pi / 2))
    h, g, f = (
        scale * (-1) ** n * special.hankel1(order + n, apart) / apart ** (order + n)
        for n in range(3)
    )
    charges, dipoles = strengths[:, 0], strengths[:, 1:]
    along = np.einsum("tsd,nds->nts", u, dipoles)
    field = charges @ h.T + np.sum(g * along, axis=2)
    slopes = np.einsum("nts,tsd->ndt", g * charges[:, None] + f * along, u) + dipoles @ g.T
    return np.concatenate([field[:, None], slopes], axis=1)


@pytest.mark.parametrize(
    ("engine", "dim"),
    [("direct", 2), ("direct", 3), ("native", 2), ("native", 3), ("fmm2d", 2), ("fmm3d", 3)],
)
@pytest.mark.parametrize("k", [0.01, 2, 9])
@pytest.mark.parametrize("mutual", [False, True])
def test_dipoles_and_gradients(engine, dim, k, mutual):
    if not {"fmm2d": fmm2d, "fmm3d": fmm3d}.get(engine, fmm2d).installed() and "fmm" in engine:
        pytest.skip("that library is not installed")
    sources = np.array(fg.Gas.random(3000 if engine == "native" else 300, dim, 1).positions)
    others = np.vstack([fg.Gas.random(len(sources), dim, 2, spacing=1.1).positions, sources[:5]])
    targets = sources if mutual else others[:-5] if "fmm" in engine else others
    if (engine, dim) == ("native", 3):
        low, high = np.min([*sources, *targets], axis=0), np.max([*sources, *targets], axis=0)
        layout = lay_out((high - low).tolist(), len(sources), len(targets), 1e8, k, 0)
        summed = MeshSum(sources, targets, k, low, layout, 2)
    else:
        summed = make_sum(engine, sources, targets, k, 0, 2)
    sets = 1 if "fmm" in engine else 5
    strengths = truth.random_charges(sets * (1 + dim) * len(sources)).reshape(sets, 1 + dim, -1)
    # In units of the spacing, dipoles and slopes weigh as much as charges and waves.
    units = np.array([1, *[k] * dim])[:, None]
    for given in strengths * units, strengths[:, :1]:
        padded = np.pad(given, ((0, 0), (0, 1 + dim - given.shape[1]), (0, 0)))
        expected = emitted(sources, targets[-30:], k, padded) * units
        assert truth.relative(summed.waves(given, True)[..., -30:] * units, expected) < 3e-11
        assert truth.relative(summed.waves(given)[..., -30:], expected[:, :1]) < 3e-11


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("dim", [2, 3])
def test_one_dipoles_gradient_at_every_distance(dim):
    targets = np.geomspace(1e-6, 300, 500)[:, None] * np.array([0.6, 0.8, 0])[:dim]
    source, strengths = np.zeros((1, dim)), truth.random_charges(1 + dim).reshape(1, -1, 1)
    found = make_sum("direct", source, targets, 1, 0, 1).waves(strengths, True)
    assert found == pytest.approx(emitted(source, targets, 1, strengths), rel=1e-12)


@pytest.mark.parametrize(("k", "length"), [(0.05, 1), (1.5, 1), (6.0, 1), (1.0, 30)])
def test_the_finest_mesh_errs_by_no_more_than_a_solve_allows_for(k, length):
    """From one charge, as in a localized gas. A solve counts on a tenth of the stated error."""
    points = fg.Gas.random(4000, 3, 1).positions * [length, 1, 1] / length**0.5
    low, centre = points.min(axis=0), np.linalg.norm(points, axis=1).argmin()
    layout = lay_out(np.ptp(points, axis=0).tolist(), 4000, 4000, 8e6, k, 0)
    mesh = MeshSum(points, points, k, low, layout, 2)
    phases = k * np.sqrt(np.sum((points.astype(np.longdouble) - points[centre]) ** 2, axis=1))
    far = phases > np.median(phases)
    errors = mesh(np.eye(1, 4000, centre, dtype=complex)[0])[far] * phases[far]
    errors -= np.exp(1j * phases[far])
    assert np.sqrt(np.mean(np.abs(errors) ** 2)) < 0.15 * mesh.error < 1e-12


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("eps", [1e-5, 1e-11])
@pytest.mark.parametrize("turns", [1, 3])
def test_the_mesh_between_two_clouds_with_empty_tiles(eps, turns):
    sources = np.array(fg.Gas.random(500, 3, 1).positions) * [1, 0.5, 2]
    targets = np.vstack([sources[:40], fg.Gas.random(300, 3, 2).positions + np.array([25, 3, 20])])
    both, charges = np.vstack([sources, targets]), 1e-60 * truth.random_charges(500)
    layout = lay_out(np.ptp(both, axis=0).tolist(), 500, 340, 1e9, 1.5, eps)._replace(turns=turns)
    found = MeshSum(sources, targets, 1.5, both.min(axis=0), layout, 2)(charges)
    assert truth.relative(found, make_sum("direct", sources, targets, 1.5, 0, 1)(charges)) < eps


def test_an_output_array_of_another_type_is_refused():
    links, rows = np.zeros((1, 3), np.int32), np.ones((1, 4), complex)
    for out in (np.zeros((1, 4), np.complex64), np.zeros((1, 8), complex)[:, ::2]):
        with pytest.raises(TypeError):
            _core.translate(links, rows, rows, out, 1)
