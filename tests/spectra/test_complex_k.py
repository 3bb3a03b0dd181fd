import csv
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import mpmath
import numpy as np
import pytest
import truth
import winding
from scipy import special

import fmmgas as fg
from fmmgas.cli.main import main
from fmmgas.spectra import guessing

REFERENCES = sorted((Path(__file__).parents[1] / "data/reference").glob("complexk_*.json"))
MODELS = [
    fg.Maximal(),
    fg.HardSphere(0.2),
    fg.Lossy(fg.SoftSphere(0.3), 0.4),
    fg.Resonant(2 - 0.3j),
]


@pytest.mark.parametrize("path", REFERENCES, ids=lambda path: path.stem)
def test_msmodels_results(path):
    case = json.loads(path.read_text())
    gas, alpha = fg.Gas(case["positions"]), case["scatterers"][0].get("alpha")
    model = fg.HardSphere(alpha) if alpha else fg.Maximal()
    for row in case["results"]["log_det"]:
        k = complex(*row["k"])
        assert fg.log_det(gas, k, model) == pytest.approx(complex(*row["log_det"]), abs=1e-9)
        assert np.log(abs(fg.eigenvalues(gas, k, model))).sum() == pytest.approx(
            row["log_det"][0], abs=1e-9
        )
    for row in case["results"]["poles"]:
        k = complex(*row["k"])
        found = fg.resonances(gas, k - 0.03 - 0.02j, k + 0.02 + 0.03j, model)
        assert abs(found.k - k).min() < found.error_estimate.max() + 1e-14 < 1e-9


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("model", [*MODELS, MODELS * 35])
def test_against_scipys_matrix(model, dim):
    gas, ks = fg.Gas.random(140, dim, seed=1), np.array([[1e-3 - 1e-3j, 2 - 0.3j], [7 + 2j, 40]])
    signs, sizes = np.linalg.slogdet(
        [[truth.matrix(gas.positions, k, model) for k in row] for row in ks]
    )
    assert np.exp(fg.log_det(gas, ks, model) - sizes) == pytest.approx(signs, abs=1e-9)
    before, after = (
        np.linalg.slogdet(truth.matrix(gas.positions, 3 + x, model))[0] for x in (-1e-6, 1e-6)
    )
    assert fg.density_of_states(gas, 3, model) == pytest.approx(
        -np.angle(after / before) / 2e-6 / np.pi, rel=1e-6
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_one_scatterer(dim):
    gas, pole = fg.Gas(np.ones((1, dim))), 2 - 0.01j
    assert fg.resonances(gas, 1 - 1j, 3, fg.Resonant(pole)).k == pytest.approx([pole], abs=1e-14)
    assert fg.density_of_states(gas, 2.01, fg.Resonant(pole)) == pytest.approx(50 / np.pi)
    # The poles of 1/F are not zeros, and hide none.
    assert not len(fg.resonances(gas, 0.5 - 2j, 9 + 1j, fg.HardSphere(1)))


def test_two_scatterers_meet_lamberts_function():
    """k r exp(-ikr) = ±i"""
    found = fg.resonances(fg.Gas([[0, 0, 0], [0, 2, 0.0001]]), 0.2 - 3j, 30)
    r = np.hypot(2, 0.0001)
    expected = [
        1j * special.lambertw(sign, branch) / r for sign in (1, -1) for branch in range(-12, 12)
    ]
    expected = sorted((k for k in expected if 0.2 < k.real < 30), key=np.real)
    assert found.k == pytest.approx(expected, abs=1e-13)
    assert found.participation_ratio == pytest.approx(2)


@pytest.mark.parametrize("seed", range(10))
def test_the_count_is_that_of_plain_sampling_and_each_is_a_zero(seed):
    gas, model, low, high = winding.random_case(seed, 14)
    found = fg.resonances(gas, low, high, model)
    assert len(found) == winding.count(gas.positions, model, low, high)
    for k, mode, error in zip(found.k, found.modes, found.error_estimate, strict=True):
        assert winding.distance_to_a_zero(gas.positions, model, k) < error
        assert np.linalg.norm(truth.matrix(gas.positions, k, model) @ mode) < 1e-10


def test_hard_spheres_across_a_pole_of_their_own():
    gas, model = fg.Gas.random(6, 3, seed=2, spacing=3), fg.HardSphere(0.5)
    whole = fg.resonances(gas, 5 - 1.5j, 7.5 + 0.2j, model)
    assert len(whole) == len(fg.resonances(gas, 5 - 1.5j, 7.5 - 0.1j, model)) > 3


def polygon(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return fg.Gas(radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def test_a_symmetric_gas_has_double_poles():
    gas = polygon(6, 1.2)
    found = fg.resonances(gas, 1 - 1j, 5)
    assert len(found) == winding.count(gas.positions, fg.Maximal(), 1 - 1j, 5 + 0j)
    twins = np.flatnonzero(abs(np.diff(found.k)) < 1e-12)
    assert len(twins) > 1
    assert all(abs(np.vdot(*found.modes[i : i + 2])) < 0.99 for i in twins)


def test_a_pole_on_the_border_is_within():
    gas = fg.Gas.random(10, seed=1)
    k = fg.resonances(gas, 1 - 0.5j, 3).k[2]
    for corners in ((k, k + 0.01 + 0.01j), (k - 0.01 - 0.01j, k)):
        assert fg.resonances(gas, *corners).k == pytest.approx([k])


def test_a_narrow_scatterers_cluster_is_parted():
    found = fg.resonances(fg.Gas.random(130, seed=1), 1.99 - 0.01j, 2.02, fg.Resonant(2 - 1e-6j))
    assert len(found) == 130
    assert found.k.sum() == pytest.approx(130 * (2 - 1e-6j), abs=1e-7)


def test_a_width_far_under_rounding_has_its_digits():
    """A ring's alternating mode cannot radiate but by a Bessel function of high order."""
    count, radius, model = 60, 2.0, fg.Resonant(4 - 0.05j)
    with pytest.warns(RuntimeWarning, match="widths have no digit"):
        found = fg.resonances(polygon(count, radius), 3 - 1e-12j, 5, model)
    i = np.nanargmin(abs(np.log(abs(found.k.imag) / 1e-19)))
    m = abs(np.fft.fft(found.modes[i])).argmax()
    with mpmath.workdps(45):
        chords = [2 * radius * mpmath.sinpi(mpmath.mpf(j) / count) for j in range(1, count)]

        def eigenvalue(k):
            others = (
                mpmath.hankel1(0, k * r) * mpmath.cospi(mpmath.mpf(2 * int(m) * j) / count)
                for j, r in enumerate(chords, 1)
            )
            return (model.pole - k) / model.pole.imag + 1j * mpmath.fsum(others)

        expected = complex(mpmath.findroot(eigenvalue, (found.k[i], found.k[i] + 1e-12), tol=1e-70))
    assert -1e-17 < expected.imag < 0
    assert (
        abs(found.k[i].imag - expected.imag) < found.width_error_estimate[i] < -1e-3 * expected.imag
    )


@pytest.mark.filterwarnings("ignore:.*widths have no digit")
@pytest.mark.parametrize("d", [1e-4, 1e-5, 1e-6])
def test_widths_of_modes_that_rounding_mixes(d):
    """Two close pairs have an even and an odd dark mode, at almost the same k."""
    model = fg.Resonant(2 - 1e-14j)
    gas = fg.Gas([[0, 0, 0], [d, 0, 0], [0, 0, 1], [d, 0, 1]])
    with warnings.catch_warnings(record=True, action="always") as said:
        found, expected = fg.resonances(gas, 1.9 - 0.1j, 2.1, model), []
    assert bool(said) == np.isnan(found.k).any()
    with mpmath.workdps(60):
        for sign in (1, -1):
            k, pairs = mpmath.mpc(2), [(d, -1), (1, sign), (mpmath.hypot(1, d), -sign)]
            for _ in range(6):
                others = mpmath.fsum(x * mpmath.expj(k * r) / (k * r) for r, x in pairs)
                k = model.pole + model.pole.imag * others
            expected.append(float(k.imag))
    dark = np.argsort(widths := np.nan_to_num(found.k.imag))[2:]
    if said:
        # A width that is NaN is under its estimate, and the two are not told apart.
        assert max(np.abs(expected)) < found.width_error_estimate[dark].max()
    else:
        assert (abs(widths[dark] - sorted(expected)) < found.width_error_estimate[dark]).all()
    assert d < 1e-4 or (found.width_error_estimate[dark] < -1e-4 * found.k.imag[dark]).all()


def test_what_would_overflow_is_refused():
    gas = fg.Gas([[0, 0], [2, 0]])
    with pytest.raises(fg.AccuracyError, match="keep to Im k ≤ 594"):
        fg.log_det(gas, 2 + 800j, fg.HardSphere(0.5))
    with pytest.raises(ValueError, match="over 1e6"):
        fg.log_det(fg.Gas([[0, 0]]), 2, fg.HardSphere(1e11))
    with pytest.raises(ValueError, match="keep the points within"):
        fg.resonances(gas, 1 - 2j, 3).field(0, [1e5, 0])
    with pytest.warns(UserWarning, match="hard spheres overlap"):
        fg.log_det(gas, 2, fg.HardSphere(1.1))


def test_a_narrow_pole_is_a_peak_of_the_flux():
    gas = fg.Gas.random(200, seed=1)
    found = fg.resonances(gas, 1.8 - 0.003j, 2.2)
    i = found.k.imag.argmax()
    k, source = found.k[i], fg.PointSource(gas.positions[abs(found.modes[i]).argmax()] + 0.2)
    left, top, right = (
        10 ** fg.solve(gas, k.real + x * k.imag, source=source).log10_flux for x in (1, 0, -1)
    )
    assert [left, right] == pytest.approx([top / 2] * 2, rel=0.05)
    assert fg.density_of_states(gas, k.real) == pytest.approx(-1 / (np.pi * k.imag), rel=0.05)
    points = np.random.default_rng(0).uniform(-9, 9, (50, 2))
    assert found.field(i, points) == pytest.approx(
        truth.green(points, gas.positions, k) @ found.modes[i], abs=1e-13
    )


def test_a_pole_that_is_missed_is_an_error(monkeypatch):
    gas, guesses = fg.Gas.random(8, seed=1), guessing.guesses
    hidden = fg.resonances(gas, 1 - 0.5j, 3).k[0]
    monkeypatch.setattr(
        guessing,
        "guesses",
        lambda *given: [one for one in guesses(*given) if abs(one.k - hidden) > 1e-3],
    )
    with pytest.raises(fg.AccuracyError, match=r"has 1 zeros .* and 0 were found"):
        fg.resonances(gas, 1 - 0.5j, 3)


@pytest.mark.parametrize(
    ("n", "low", "high", "model", "kind", "words"),
    [
        (9, 1, 2, fg.Maximal(), ValueError, "is empty"),
        (9, 2 - 1j, 1, fg.Maximal(), ValueError, "is empty"),
        (9, -1 - 1j, 1, fg.Maximal(), ValueError, "Re k must be positive"),
        (9, "1", 2, fg.Maximal(), ValueError, "low must be"),
        (9, 1 - 1j, np.nan, fg.Maximal(), ValueError, "finite"),
        (9, 1 - 1j, 2, fg.Dirichlet(0.01), ValueError, "point scatterers"),
        (900, 1 - 1j, 2, fg.Maximal(), fg.AccuracyError, r"keep to Im k ≥ -0\.5"),
        (3000, 1 - 0.2j, 9, fg.Maximal(), fg.CapacityError, "a range of Re k under"),
        (9, 1 - 0.2j, 2 + 1e10j, fg.Maximal(), fg.CapacityError, "ends at Im k = 0"),
        (30, 1e-9 - 0.2j, 2.5, fg.Maximal(), fg.CapacityError, "right of Re k = 0.002"),
        (3000, 1.999 - 1e-3j, 2.001, fg.Resonant(2 - 1e-5j), fg.CapacityError, "fewer scatterers"),
        (300_000, 1 - 1e-3j, 2, fg.Maximal(), fg.CapacityError, "few thousand"),
    ],
)
def test_refusals(n, low, high, model, kind, words):
    with pytest.raises(kind, match=words):
        fg.resonances(fg.Gas.random(n, seed=1), low, high, model)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    line = "resonances -n 12 --seed 3 --low 1.5-0.4j --high 2.5 --configs 2 --csv a.csv"
    assert main(f"{line} --plot a.png --plot-mode b.png".split()) == 0
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    expected = fg.resonances(fg.Gas.random(12, seed=4), 1.5 - 0.4j, 2.5).k
    assert [
        complex(float(r["k_real"]), float(r["k_imag"])) for r in rows if r["seed"] == "4"
    ] == expected.tolist()
    assert capsys.readouterr().out.startswith(f"{len(rows)} resonances")
    assert min(Path(name).stat().st_size for name in ("a.png", "b.png")) > 20_000


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        ("--low 0-0.5j --high 2", 2, "Re k must be positive"),
        ("--low 3-9j --high 3.5", 3, "seed 3: Im k = -9 is too deep"),
    ],
)
def test_all_gases_are_checked_before_the_work(flags, code, words, capsys):
    assert main(f"resonances -n 8 --seed 2 --configs 5 {flags}".split()) == code
    printed = capsys.readouterr()
    assert words in printed.err
    assert not printed.out


def test_files_are_written_though_the_reader_has_left(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    line = "-u -m fmmgas resonances -n 8 --seed 1 --low 1-0.5j --high 3 --csv a.csv"
    subprocess.run([sys.executable, *line.split()], stdout=writer, cwd=tmp_path, check=True)
    os.close(writer)
    assert len((tmp_path / "a.csv").read_text().splitlines()) > 1


@pytest.mark.parametrize(("count", "loss"), [(40, 0), (60, 0), (40, 1e-20)])
def test_the_widths_of_a_rings_eigenvalues(count, loss):
    """Its modes are harmonics, and that of order m radiates N Σ J²(kR) over the orders m + jN."""
    with warnings.catch_warnings(record=True, action="always") as said:
        found = fg.eigenvalues(polygon(count, 2.0), 2, fg.Lossy(fg.Maximal(), loss))
    orders = np.arange(count)[:, None] + count * np.arange(-2, 2)
    widths = (count * np.sum(special.jv(orders, 4) ** 2, axis=1) + loss) / 4
    row = truth.matrix(polygon(count, 2.0).positions, 2, fg.Maximal())[0]
    places = np.argmin(abs(found.real[:, None] - np.fft.fft(row).real), axis=1)
    assert np.nanmax(abs(found.imag / widths[places] - 1)) < 0.1
    assert np.isfinite(found[widths[places] > 1e-23]).all()
    assert bool(said) == np.isnan(found).any() == (count == 60)


def test_the_widths_of_a_localized_gas_are_positive_and_unchanged_by_a_turn():
    points, model = fg.Gas.random(400, seed=2).positions, fg.HardSphere(0.3)
    with warnings.catch_warnings(action="ignore"):
        first, second = (
            fg.eigenvalues(fg.Gas(x), 0.5, model).imag
            for x in (points, points @ [[0.6, 0.8], [-0.8, 0.6]])
        )
    assert 0 < np.nanmin(first) < 1e-18
    assert np.nanmax(abs(first / second - 1)) < 0.1
    assert np.nansum(first) == pytest.approx(400 / 4)


def test_a_refusal_names_the_function_and_not_a_complex_k():
    with pytest.raises(ValueError, match=r"^density_of_states is for point scatterers"):
        fg.density_of_states(fg.Gas([[0, 0]]), 2, fg.Dirichlet(0.1))
