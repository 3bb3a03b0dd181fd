import json
import pickle
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import truth
from hypothesis import given
from hypothesis import strategies as st

import fmmgas as fg
from fmmgas import _core
from fmmgas.cli.main import main
from fmmgas.harmonics.quadrature import quadrature
from fmmgas.problem.matrix import Matrix

pytestmark = pytest.mark.filterwarnings("ignore:k² is over twice")


def full_system(gas, k, gap, couplings, source, others=fg.Maximal()):
    """All N (N + 1) amplitudes: a row with no atom excited, and a row for each atom."""
    x, n, dim, slow = gas.positions, len(gas), gas.dim, np.sqrt(k**2 - gap)
    matrix = np.kron(np.diag(np.arange(n + 1) > 0), truth.matrix(x, slow, others))
    matrix[:n, :n] = truth.matrix(x, k, others)
    beta = couplings * np.sqrt(truth.emission(dim, k) * truth.emission(dim, slow))
    own = np.arange(n)
    matrix[own, n * (own + 1) + own] = matrix[n * (own + 1) + own, own] = beta
    load = np.zeros(n * (n + 1), dtype=complex)
    if is_point := isinstance(source, fg.PointSource):
        place = np.array(source.position or [0.0] * dim)
        load[:n] = truth.green(x, place[None], k)[:, 0]
    else:
        load[:n] = np.exp(1j * k * x @ source.direction)
    amplitudes = np.linalg.solve(matrix, load).reshape(n + 1, n)
    directions, weights = quadrature(dim, 45)
    far = amplitudes @ np.exp(-1j * slow * x @ directions.T)
    far[0] = amplitudes[0] @ np.exp(-1j * k * x @ directions.T)
    far[0] += np.exp(-1j * k * directions @ place) if is_point else 0
    powers = abs(far) ** 2
    powers[1:] *= truth.emission(dim, slow) / truth.emission(dim, k)
    return amplitudes, powers, directions, weights


def test_the_published_gas():
    solution = fg.solve(fg.Gas.random(20, seed=1), 2, fg.TwoLevel(2.5, 0.6), tol=1e-10)
    assert solution.directionality == pytest.approx([0.38706592745, 0.11812520141], abs=2e-11)
    assert solution.log10_flux == pytest.approx(-0.31684775514, abs=2e-11)
    assert solution.report.excited_share == pytest.approx(0.79214658852, abs=2e-11)
    assert solution.excitation_probabilities[0] == pytest.approx(0.02649361647, abs=2e-11)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("method", ["auto", "iterative"])
def test_it_agrees_with_the_full_system(dim, method):
    gas, couplings = fg.Gas.random(14, dim, 3), np.linspace(0, 2, 14)
    source = fg.PointSource([0.3, -0.2, 0.1][:dim])
    amplitudes, powers, directions, weights = full_system(gas, 2, 2.5, couplings, source)
    solution = fg.solve(gas, 2, fg.TwoLevel(2.5, couplings), source, method, tol=1e-10)
    fluxes = powers @ weights
    flux, near = fluxes.sum(), {"abs": 1e-10, "rel": 0}
    assert 10**solution.log10_flux / flux == pytest.approx(1, **near)
    assert solution.ldos / flux == pytest.approx(1, **near)
    w = (powers * weights) @ directions
    assert solution.directionality == pytest.approx(w.sum(axis=0) / flux, **near)
    assert solution.excitation_probabilities == pytest.approx(fluxes[1:] / flux, **near)
    assert solution.amplitudes == pytest.approx(amplitudes[0], **near)
    pdf = powers.sum(axis=0) / flux / (2 * np.pi * (dim - 1))
    assert solution.angular_pdf(directions[::7]) == pytest.approx(pdf[::7], **near)
    for row, atom in [(0, None), (6, 5), (14, 13)]:
        wave = solution.given_excited(atom)
        assert wave.directionality == pytest.approx(w[row] / fluxes[row], **near)
        assert 10**wave.log10_flux / fluxes[row] == pytest.approx(1, **near)
        others = amplitudes[row] if atom is None else np.delete(amplitudes[row], atom)
        assert wave.amplitudes == pytest.approx(others, **near)
        assert wave.angular_pdf(directions) @ weights == pytest.approx(1 / (2 * np.pi * (dim - 1)))
    assert solution.given_excited(None).absorbed_share == pytest.approx(1 - fluxes[0] / flux)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("source", ["point", "plane"])
def test_atoms_among_other_points_that_may_absorb(dim, source):
    gas, kinds = (
        fg.Gas.random(12, dim, 4),
        [fg.Resonant(1.5 - 0.3j), fg.Lossy(fg.SoftSphere(1), 0.2)],
    )
    couplings = np.tile([0, 0, 0.7, 1.3], 3)
    others = [*kinds, fg.Maximal(), fg.Maximal()] * 3
    model = [fg.TwoLevel(2.5, g) if g else one for g, one in zip(couplings, others, strict=True)]
    source = fg.PointSource() if source == "point" else fg.PlaneWave([1, 2, 3][:dim])
    amplitudes, powers, directions, weights = full_system(gas, 2, 2.5, couplings, source, others)
    scales = np.append(1, np.full(12, (1.5 / 4) ** (dim / 2 - 1)))
    lost, fluxes = 0.2 * scales * np.sum(abs(amplitudes[:, 1::4]) ** 2, axis=1), powers @ weights
    solution, supplied = fg.solve(gas, 2, model, source, tol=1e-10), np.sum(lost + fluxes)
    assert solution.excitation_probabilities == pytest.approx((lost + fluxes)[1:] / supplied, 1e-9)
    if solution.report.w:
        assert solution.absorbed_share == pytest.approx(lost.sum() / supplied, 1e-10)
        assert solution.ldos == pytest.approx(supplied, 1e-10)
        return
    area = truth.emission(dim, 2) / 2
    assert solution.cross_section == pytest.approx(area * fluxes.sum(), 1e-10)
    assert solution.absorption_cross_section == pytest.approx(area * lost.sum(), 1e-10)
    spread = area * powers.sum(axis=0) / (2 * np.pi * (dim - 1))
    assert solution.differential_cross_section(directions) == pytest.approx(spread, 1e-9)
    assert 10 ** solution.given_excited(2).log10_flux == pytest.approx(fluxes[3] / supplied, 1e-9)


@given(
    st.sampled_from([2, 3]),
    st.integers(1, 60),
    st.integers(0, 1000),
    st.floats(0.5, 6),
    st.floats(0.05, 0.999),
    st.floats(0, 5),
)
def test_the_source_gives_what_leaves_in_all_channels(dim, n, seed, k, share, coupling):
    gas = fg.Gas.random(n, dim, seed)
    solution = fg.solve(gas, k, fg.TwoLevel(share * k**2, coupling))
    echo = solution.amplitudes @ truth.green(gas.positions, np.zeros((1, dim)), k)[:, 0]
    assert 10**solution.log10_flux == pytest.approx(1 - echo.imag / truth.emission(dim, k), 1e-6)
    elastic = 10 ** (solution.given_excited(None).log10_flux - solution.log10_flux)
    assert elastic + solution.excitation_probabilities.sum() == pytest.approx(1, 1e-6)


def test_no_coupling_gives_the_elastic_gas_and_a_weak_one_nearly_so():
    gas = fg.Gas.random(200, seed=2)
    elastic = fg.solve(gas, 2)
    none, weak = (fg.solve(gas, 2, fg.TwoLevel(2.5, g)) for g in (0, 1e-7))
    assert truth.gap(none, elastic) == 0
    assert not none.excitation_probabilities.any()
    assert 0 < weak.report.excited_share < 1e-8
    assert truth.gap(weak, elastic) < 1e-8


def test_one_atom_has_a_closed_form():
    g = 0.8
    solution = fg.solve(fg.Gas([[0, 0]]), 2, fg.TwoLevel(1, g), fg.PlaneWave([1, 0]))
    assert solution.cross_section == pytest.approx(2 / (1 + g**2))
    assert solution.excitation_probabilities == pytest.approx([g**2 / (1 + g**2)])
    assert solution.given_excited(0).directionality == pytest.approx([0, 0], abs=1e-12)


@pytest.mark.parametrize("source", [fg.PointSource(), fg.GaussianBeam([1, 0], 5)])
@pytest.mark.parametrize("method", ["iterative", "dissection"])
def test_each_method_agrees_with_the_dense_block_within_the_estimates(method, source):
    gas, couplings = fg.Gas.random(900, seed=5), np.where(np.arange(900) % 60, 0, 0.9)
    ours, dense = (
        fg.solve(gas, 2, fg.TwoLevel(2.5, couplings), source, m) for m in (method, "dense")
    )
    allowed = ours.report.error_estimate + dense.report.error_estimate
    assert truth.gap(ours, dense) < allowed
    assert abs(ours.excitation_probabilities - dense.excitation_probabilities).sum() < allowed


def test_a_deep_gas_keeps_the_digits_of_its_faint_channels():
    """Hard disks let out far less than a plain solve resolves, at both wavenumbers."""
    gas, model = fg.Gas.random(1500, seed=1), [fg.HardSphere(0.3)] * 1500
    for atom in np.argsort(np.linalg.norm(gas.positions, axis=1))[[3, 40, 700, 1499]]:
        model[atom] = fg.TwoLevel(0.2, 1)
    coarse, fine = (fg.solve(gas, 0.6, model, tol=tol) for tol in (1e-3, 1e-5))
    assert fine.log10_flux < -25
    assert fine.report.excited_share > 0.01
    assert truth.gap(coarse, fine) < coarse.report.error_estimate + fine.report.error_estimate
    atom = fine.excitation_probabilities.argmax()
    share = 10 ** (coarse.given_excited(atom).log10_flux - fine.log10_flux)
    assert share == pytest.approx(fine.excitation_probabilities[atom], 1e-3)


@pytest.mark.parametrize("method", ["dense", "dissection"])
def test_the_doubts_of_the_diagonal_reach_the_estimate(method):
    from fmmgas.solvers.driver.answerer import Answerer
    from fmmgas.solvers.method import Choices

    matrix, some = Matrix(fg.Gas.random(100, seed=1), 2, fg.Maximal()), np.arange(0, 100, 3)
    sure, moved, doubtful = (
        Answerer(
            matrix.shifted(some, shift + 0 * some, doubt + 0 * some),
            Choices(method, "auto", 1e-2, 1),
        ).answers([fg.PointSource()])[0]
        for shift, doubt in [(0.1j, 0), (0.1j + 1e-4 * (-1) ** some, 0), (0.1j, 1e-4)]
    )
    assert sure.report.error_estimate < truth.gap(sure, moved) < doubtful.report.error_estimate


def test_slow_waves_are_found_again_if_the_gas_magnifies_their_errors(monkeypatch):
    from fmmgas.response import excitations

    shares, real = [], excitations.slow_waves

    def only_as_good_as_asked(slow, atoms, choices, share):
        shares.append(share)
        found = real(slow, atoms, choices, share)
        return found._replace(doubts=share * choices.tol * abs(found.diagonal))

    gas, model = fg.Gas.random(100, seed=1), fg.TwoLevel(2.5, 0.6)
    exact = fg.solve(gas, 2, model)
    monkeypatch.setattr(excitations, "slow_waves", only_as_good_as_asked)
    assert truth.gap(fg.solve(gas, 2, model), exact) < 1e-12
    assert shares == [0.25, 0.01]


@pytest.mark.parametrize("n", [1, 37, 400])
def test_the_diagonal_of_the_inverse(n, instruction_set):
    gas = fg.Gas.random(n, seed=n)
    factors = _core.SymmetricFactor(
        gas.positions, 3, Matrix(gas, 3, fg.Maximal()).diagonal.native, 2, None
    )
    expected = np.linalg.inv(4 * truth.matrix(gas.positions, 3, fg.Maximal())).diagonal()
    for rows in np.arange(n), np.arange(n)[::-3], np.arange(0):
        assert factors.inverse_diagonal(rows, 2) == pytest.approx(expected[rows], 1e-10)
    with pytest.raises(ValueError, match="outside"):
        factors.inverse_diagonal([n], 2)


ATOMS = fg.TwoLevel(2.5, 0.6)


@pytest.mark.parametrize(
    ("work", "words"),
    [
        (lambda gas: fg.solve(gas, 1.5, ATOMS), "channel is closed"),
        (lambda gas: fg.solve(gas, 2, fg.TwoLevel(4, 1)), "channel is closed"),
        (lambda gas: fg.solve(gas, 2, [ATOMS, ATOMS, fg.TwoLevel(1, 1)]), "one gap"),
        (lambda gas: fg.solve(gas, 2, [ATOMS, ATOMS, fg.Dirichlet(0.01)]), "disks"),
        (lambda gas: fg.solve(gas, 2, fg.TwoLevel(2.5, [1, 2])), "2 values of coupling"),
        (lambda gas: fg.solve(gas, 2, ATOMS, checkpoint="none"), "no checkpoint"),
        (lambda gas: fg.solve(gas, 2, ATOMS).given_excited(3), "no atom 3"),
        (lambda gas: fg.solve(gas, 2, ATOMS).rim_pdf([0]), "given_excited"),
        (lambda gas: fg.solve(gas, 2, fg.TwoLevel(2.5, [0, 1, 1])).given_excited(0), "never"),
        (lambda gas: fg.solve(gas, 2).given_excited(0), "never"),
        (lambda gas: fg.operator(gas, 2, ATOMS), "one wavenumber"),
        (lambda gas: fg.Medium(gas, 2, ATOMS).preconditioner, "one wavenumber"),
        (lambda gas: fg.log_det(gas, 2, ATOMS), "one wavenumber"),
        (lambda gas: fg.TwoLevel([1, 2, 3], 1), "one number"),
        (lambda gas: fg.TwoLevel(0, 1), "gap"),
        (lambda gas: fg.TwoLevel(1, -1), "0 or more"),
        (lambda gas: fg.Lossy(ATOMS, 1), "Lossy takes"),
    ],
)
def test_what_cannot_be_done_is_named(work, words):
    with pytest.raises(ValueError, match=words):
        work(fg.Gas.random(3, seed=1))


def test_energy_for_two_excitations_gets_a_warning():
    with pytest.warns(UserWarning, match="could excite two atoms"):
        fg.solve(fg.Gas.random(3, seed=1), 2, fg.TwoLevel(1.9, 1))


@pytest.mark.parametrize("dim", [2, 3])
def test_a_file_and_a_pickle_keep_every_channel(dim, tmp_path):
    model = [ATOMS, fg.Lossy(fg.Maximal(), 0.1), fg.TwoLevel(2.5, 2)] * 4
    whole, directions = fg.solve(fg.Gas.random(12, dim, 1), 2, model), np.eye(dim)
    for place, solution in enumerate([whole, whole.given_excited(None), whole.given_excited(2)]):
        solution.save(path := tmp_path / f"{place}.h5")
        for copy in fg.Solution.load(path), pickle.loads(pickle.dumps(solution)):
            assert (copy.report, copy.model, copy.ldos) == (
                solution.report,
                solution.model,
                solution.ldos,
            )
            assert np.array_equal(copy.excitation_probabilities, solution.excitation_probabilities)
            assert copy.angular_pdf(directions) == pytest.approx(solution.angular_pdf(directions))
    again = fg.Solution.load(tmp_path / "0.h5").given_excited(2)
    assert truth.gap(again, whole.given_excited(2)) < 1e-12


def test_the_frozen_file_of_atoms_opens():
    solution = fg.Solution.load(Path(__file__).parents[1] / "data/solution-3-atoms.h5")
    assert solution.directionality == pytest.approx([0.38706592745, 0.11812520141], abs=1e-9)
    assert solution.excitation_probabilities[0] == pytest.approx(0.02649361647, abs=1e-9)


def test_a_file_of_atoms_without_their_shifts_is_refused(tmp_path):
    fg.solve(fg.Gas.random(5, seed=1), 2, ATOMS).save(path := tmp_path / "atoms.h5")
    with h5py.File(path, "r+") as file:
        del file["shifts"]
    with pytest.raises(ValueError, match="lack their shifts"):
        fg.Solution.load(path)


def test_the_command_line_the_map_and_a_sweep(tmp_path, capsys):
    flags = [
        "-n",
        "20",
        "-k",
        "2",
        "--seed",
        "1",
        "--model",
        "two-level",
        "--gap",
        "2.5",
        "--coupling",
        "0.6",
    ]
    assert not main(["solve", *flags, "--json", "--plot", str(tmp_path / "a.png")])
    assert json.loads(capsys.readouterr().out)["excited_share"] == pytest.approx(0.79214658852)
    assert not main(["validate", *flags])
    assert "excited share" in capsys.readouterr().out
    solution = fg.solve(fg.Gas.random(20, seed=1), 2, ATOMS)
    dots = solution.plot("excitations").axes[0].collections[0].get_array()
    assert 10**dots.data == pytest.approx(np.sort(solution.excitation_probabilities))
    ensemble = fg.sweep(
        20, 2, 2, tmp_path / "a.db", model=lambda g: fg.TwoLevel(2.5, g), parameters={"g": [0, 0.6]}
    )
    assert ensemble.samples("excited_share", g=0.6)[1] == pytest.approx(0.79214658852)
    assert ensemble.samples("excited_share", g=0) == pytest.approx([0, 0])


def test_three_atoms_far_apart_in_3d():
    """At k'R = 700 the harmonics reach degree 770. The atoms hardly feel each other."""
    points, model = np.array([[0, 0, 1.0], [500, 0, 0], [-500, 300, 0]]), fg.TwoLevel(2.5, 0.6)
    solution, alone = (fg.solve(fg.Gas(x), 2, model) for x in (points, points[:1]))
    assert solution.directionality == pytest.approx(alone.directionality, abs=1e-3)
    directions = np.random.default_rng(0).normal(size=(20, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert solution.angular_pdf(directions) == pytest.approx(
        alone.angular_pdf(directions), rel=0.02
    )


def test_atoms_that_are_too_far_apart_are_refused_before_any_work():
    tracemalloc.start()
    with pytest.raises(fg.CapacityError, match="k'R"):
        fg.solve(fg.Gas([[0, 0, 1], [1e5, 0, 0]]), 2, fg.TwoLevel(2.5, 0.6))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7
