import pickle

import numpy as np
import pytest
import truth
from scipy.sparse.linalg import gmres as scipy_gmres

import fmmgas as fg
from fmmgas import _core
from fmmgas.runtime import machine, progress
from fmmgas.solvers.krylov.gmres import gmres
from fmmgas.sums.engines import make_sum

GAS = fg.Gas.random(1100, seed=3)
SOURCES = [fg.PlaneWave([1, 2]), *(fg.PointSource([x, 0.3]) for x in np.linspace(-25, 15, 6))]


@pytest.fixture
def factorizations(monkeypatch):
    calls = []
    for name in ("Skeleton", "SymmetricFactor"):
        build = getattr(_core, name)
        monkeypatch.setattr(_core, name, lambda b=build, **a: calls.append(b) or b(**a))
    return calls


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(
    ("method", "engine", "k"),
    [("dense", "direct", 3), ("iterative", "native", 3), ("iterative", "auto", 400)],
)
def test_many_sources_against_scipys_lu(method, engine, k):
    incident = [np.exp(1j * k * GAS.positions @ SOURCES[0].direction)]
    incident += list(truth.green(np.array([s.position for s in SOURCES[1:]]), GAS.positions, k))
    expected = np.linalg.solve(truth.matrix(GAS.positions, k, fg.Maximal()), np.transpose(incident))
    solutions = list(fg.Medium(GAS, k, method=method, engine=engine).solve_many(iter(SOURCES)))
    assert [solution.source for solution in solutions] == SOURCES
    for solution, amplitudes in zip(solutions, expected.T, strict=True):
        assert truth.relative(solution.amplitudes, amplitudes) < 1e-6


@pytest.mark.parametrize("method", ["dense", "iterative"])
def test_it_factors_once(factorizations, method):
    medium = fg.Medium(GAS, 3, method=method)
    assert not factorizations
    first = medium.solve(SOURCES[1])
    again = list(medium.solve_many(SOURCES * 6))[-6]
    assert medium.preconditioner.shape == (1100, 1100)
    assert len(factorizations) == 1
    assert truth.gap(first, again) < 1e-6


def test_a_wrong_source_is_named_before_the_work(factorizations):
    medium = fg.Medium(GAS, 3)
    for bad, cause in (fg.PointSource(GAS.positions[5]), "on scatterer 5"), ([0, 0], "must be"):
        with pytest.raises(ValueError, match=rf"source 7 \(counted from 0\).*{cause}"):
            medium.solve_many([*SOURCES, bad])
    with pytest.raises(ValueError, match="list of sources"):
        medium.solve_many(SOURCES[0])
    assert not factorizations
    assert not list(medium.solve_many([]))


def test_a_deep_source_among_shallow_ones():
    gas, spheres = fg.Gas.random(1500, seed=12), fg.HardSphere(0.15)
    sources = [fg.PointSource([30, 0]), fg.PointSource(), fg.PlaneWave([0, 1])]
    found = list(fg.Medium(gas, 1, spheres).solve_many(sources))
    assert found[1].report.method == "relay"
    assert truth.gap(found[1], fg.solve(gas, 1, spheres)) < 1e-6
    solutions = fg.Medium(gas, 1, spheres, "dense").solve_many(sources)
    assert truth.gap(next(solutions), found[0]) < 1e-6
    with pytest.raises(fg.AccuracyError, match=r"source 1 .*lost in rounding"):
        next(solutions)
    assert truth.gap(next(solutions), found[2]) < 1e-6


def test_little_memory_makes_narrower_blocks(monkeypatch):
    medium = fg.Medium(GAS, 3, method="iterative")
    expected = list(medium.solve_many(SOURCES))
    monkeypatch.setattr(machine, "available_memory", lambda: 2.5e6)
    found = list(medium.solve_many(SOURCES))
    assert len({solution.report.seconds for solution in found}) == 4
    assert max(map(truth.gap, found, expected)) < 1e-6


def test_scipys_gmres_with_the_preconditioner():
    medium, steps = fg.Medium(fg.Gas.random(10_000, seed=1), 2, method="iterative"), []
    rhs = truth.green(medium.gas.positions, np.zeros((1, 2)), 2)[:, 0]
    settings = {"callback": steps.append, "callback_type": "pr_norm", "rtol": 1e-9}
    found, failed = scipy_gmres(medium.operator, rhs, M=medium.preconditioner, **settings)
    assert not failed
    assert len(steps) <= 20
    assert truth.relative(medium.operator @ found, rhs) < 1e-9


def test_the_operators_are_m_and_its_inverse_and_can_be_pickled():
    gas, model = fg.Gas.random(60, 3, seed=1), fg.SoftSphere(0.4)
    medium, matrix = fg.Medium(gas, 2, model), truth.matrix(gas.positions, 2, model)
    pairs = [(medium.operator, matrix), (medium.preconditioner, np.linalg.inv(matrix))]
    pairs.append((fg.operator(gas, 2, model, "native", 1e-12), matrix))
    for operator, expected in pairs:
        copy = pickle.loads(pickle.dumps(operator))
        assert truth.relative(copy @ np.eye(60), expected) < 1e-9
        assert truth.relative(copy.H @ np.ones(60), expected.conj().sum(axis=0)) < 1e-9
    with pytest.raises(ValueError, match="no preconditioner"):
        _ = fg.Medium(GAS, 2, method="dissection").preconditioner


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize(("engine", "dim"), [("direct", 2), ("direct", 3), ("native", 2)])
def test_a_block_of_sums_is_each_sum(engine, dim):
    points = np.vstack([fg.Gas.random(2500, dim, seed=1).positions, np.full(dim, 500)])
    charges = [truth.random_charges(2501, seed) for seed in range(5)]
    engine = make_sum(engine, points, points, 2, 1e-12, 2)
    assert truth.relative(engine.block(charges), [engine(one) for one in charges]) < 1e-14


def test_gmres_with_a_basis_of_over_two_billion_numbers():
    """Only the rows that are written take memory, and this system needs three."""
    n, restart = 1_000_000, 2200
    diagonal, rhs = 1.0 + np.arange(n) % 3, truth.random_charges(n)
    (found,), (count,) = gmres(lambda v: [diagonal * v[0]], None, [rhs], [1e-9], restart)
    assert count == 3
    assert truth.relative(found, rhs / diagonal) < 1e-12


def test_the_sources_after_one_that_is_out_of_reach():
    medium = fg.Medium(fg.Gas.random(25, seed=2), 1.5, method="dissection")
    answers = medium.solve_many([fg.PointSource([0, y]) for y in (0.3, 2e5, 0.1, 0.2)])
    assert next(answers).source.position == (0, 0.3)
    with pytest.raises(fg.CapacityError, match="source 1 "):
        next(answers)
    assert [one.source.position[1] for one in answers] == [0.1, 0.2]


def test_the_sources_after_an_interrupt():
    def interrupt(*_):
        raise KeyboardInterrupt

    sources = [fg.PointSource([0, y / 10]) for y in range(40)]
    answers = fg.Medium(fg.Gas.random(600, seed=2), 4, method="iterative").solve_many(sources)
    first = [next(answers) for _ in range(32)]
    with pytest.raises(KeyboardInterrupt), progress.listening(interrupt):
        next(answers)
    assert [one.source for one in (*first, *answers)] == sources


def test_sources_with_anchors_of_their_own_among_disks():
    gas = fg.Gas.random(9, seed=3, pair_exclusion=0.7, source_exclusion=0.6)
    far, model = fg.Gas(gas.positions - 64), fg.Neumann(0.2)
    sources = [fg.PointSource([-64, -64]), fg.PointSource([-60.5, -64.25])]
    for source, found in zip(sources, fg.Medium(far, 2, model).solve_many(sources), strict=True):
        alone = fg.solve(gas, 2, model, fg.PointSource(np.add(source.position, 64)))
        assert found.log10_flux == pytest.approx(alone.log10_flux, abs=1e-6)
