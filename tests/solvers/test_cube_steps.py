"""The C++ of the 3D preconditioner, against NumPy on small matrices."""

import numpy as np
import pytest
from truth import relative

from fmmgas import _core
from fmmgas.runtime.blas import serial_blas
from fmmgas.solvers.preconditioners.thinned import boxes
from fmmgas.solvers.preconditioners.thinned.boxes import ThinnedBox
from fmmgas.solvers.preconditioners.thinned.cell import Cell

pytestmark = pytest.mark.usefixtures("instruction_set")


def symmetric(n, kind, seed):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(n, n)) + (0.1j * rng.normal(size=(n, n)) if kind is np.complex64 else 0)
    return ((half + half.T) / np.sqrt(n)).astype(kind)


def whole(matrix):
    return np.triu(matrix) + np.triu(matrix, 1).T


def neighbours(kinds, wall=45, own=(70, 83)):
    """Two boxes, whose wall has one sharp resonance; and their sum."""
    size = wall + sum(own)
    numbers = np.arange(wall + own[0])[::-1], np.r_[wall + own[0] : size, :wall]
    matrices = [
        symmetric(len(one), kind, len(one)) for one, kind in zip(numbers, kinds, strict=True)
    ]
    block = matrices[0][::-1, ::-1][:wall, :wall] + matrices[1][-wall:, -wall:]
    mode = np.random.default_rng(0).normal(size=wall)
    image = block @ mode
    matrices[1][-wall:, -wall:] -= (1 - 1e-5) * np.outer(image, image) / (mode @ image)
    pair, total = [], np.zeros((size, size), complex)
    for side, (matrix, own) in enumerate(zip(matrices, numbers, strict=True)):
        total[np.ix_(own, own)] += matrix
        keys = [np.outer(np.where(own < wall, end, side), [1, 0, 0]) for end in (0, 1)]
        pair.append(
            ThinnedBox(np.where(np.tri(len(own), k=-1), np.nan, matrix), boxes.table(own, *keys))
        )
    return pair, total


def solved(changes, vectors, threads):
    rounds = _core.Rounds()
    for change in changes:
        rounds.add([change.record], [change.numbers])
    return rounds.solve(vectors, threads)


@pytest.mark.parametrize("count", [1, 7])
@pytest.mark.parametrize(
    "kinds", [(np.float32,) * 2, (np.float32, np.complex64), (np.complex64,) * 2]
)
@pytest.mark.parametrize("unit", [1, 2**0.5])
def test_thinning_and_joining_solve_the_sum_through_a_resonance(kinds, count, unit):
    pair, total = neighbours(kinds)
    x = np.random.default_rng(1).normal(size=(len(total), count, 2)) @ [1, 1j]
    with serial_blas():
        thinned = boxes.thin(*pair, 0, 100, 1e-6, 2, unit)
        free = thinned.number(len(total))
        assert max(abs(np.triu(box.matrix)).max() for box in thinned.boxes) < 2000
        joined = boxes.join(thinned.boxes, 1, 100, 2)
        assert joined.number(free) == free
        found = solved([thinned, joined], total @ x, 2)
    assert relative(total @ found, total @ x) < 2e-3


def test_thinning_keeps_only_what_crosses_the_wall():
    pair, _ = neighbours((np.float32,) * 2)
    rng = np.random.default_rng(2)
    pair[1].matrix[:-45, -45:] = rng.normal(size=(83, 4)) @ rng.normal(size=(4, 45)) / 100
    pair[1].matrix[-45:, -45:] += 9 * np.eye(45)
    with serial_blas():
        first, second = boxes.thin(*pair, 0, 100, 1e-4, 1).boxes
    assert (len(first.matrix), len(second.matrix)) == (70 + 4, 83 + 4)


def test_an_unknown_on_an_edge_keeps_all_its_coupling():
    pair, _ = neighbours((np.float32,) * 2)
    for box, rows in zip(pair, (slice(-3, None), slice(83, 86)), strict=True):
        assert set(box.unknowns[rows, boxes.NUMBER]) == {0, 1, 2}
        box.unknowns[rows, boxes.HIGH] = 1
    total = np.zeros((198, 198))
    for matrix, unknowns in pair:
        total[np.ix_(*[unknowns[:, boxes.NUMBER]] * 2)] += whole(matrix)
    kept, wall = np.r_[:3, 45:198], slice(3, 45)
    exact = total[kept] - total[kept, wall] @ np.linalg.solve(total[wall, wall], total[wall])
    with serial_blas():
        # No link is left, and no late unknown is made.
        thinned = boxes.thin(*pair, 0, 1e9, 1e9, 1)
    found = np.zeros((3, 198))
    for matrix, unknowns in thinned.boxes:
        numbers = unknowns[:, boxes.NUMBER]
        rows = np.flatnonzero(numbers < 3)
        found[np.ix_(numbers[rows], numbers)] += whole(matrix)[rows]
    assert relative(found, exact[:3]) < 1e-3


@pytest.mark.parametrize("kind", [np.float32, np.complex64])
@pytest.mark.parametrize("seed", range(4))
def test_many_resonances_leave_no_large_entry(kind, seed):
    """As in a large closed box, the eigenvalues are the tangents of evenly spread phases."""
    rng, size, inner = np.random.default_rng(seed), 500, 120
    vectors = np.linalg.qr(rng.normal(size=(size, size)))[0]
    values = np.clip(np.tan(rng.uniform(0, np.pi, size)), -50, 50)
    matrix = (vectors * (values + (1e-3j if kind is np.complex64 else 0))) @ vectors.T
    coupling = matrix[inner:, :inner]
    assert np.linalg.norm(coupling @ np.linalg.solve(matrix[:inner, :inner], coupling.T), 2) > 300
    with serial_blas():
        *_, late, (left,) = _core.eliminate(
            [matrix.astype(kind)], [np.arange(size)], inner, size - inner, 60, 1
        )
    assert 0 < late < inner / 2
    assert np.linalg.norm(whole(left)[:-late, :-late], 2) < 50 + 2 * 60


def test_damaged_input_is_refused():
    matrix, places = np.eye(3, dtype=np.float32), np.arange(3)
    with serial_blas():
        record = _core.eliminate([matrix], [places], 2, 1, 100, 1)[0]
        for wrong in ([0, 1, 3], [0, 1], [-1, 0, 1]):
            with pytest.raises(ValueError, match="place"):
                _core.eliminate([matrix], [wrong], 2, 1, 100, 1)
        with pytest.raises(FloatingPointError):
            _core.eliminate([matrix * np.nan], [places], 2, 1, 100, 1)
    for data, numbers in ((record[:-16], [0, 1, 2]), (record, [0, 1]), (record, [0, -1, 2])):
        with pytest.raises(ValueError, match="damaged"):
            _core.Rounds().add([data], [np.array(numbers, np.int32)])


def test_a_wall_far_from_every_scatterer_and_charges_that_are_amiss():
    wall, far = _core.CubeWall(2, 5, 8, 2), np.eye(3, 64, dtype=np.float32)
    leaf, points = Cell(2, 5, 8).empty, np.array([[1.0, 2, 3], [2, 2, 2]])
    with serial_blas():
        basis, energies = wall.fit(points[:0], [], [], 0, 0, far, 1e-4)
        assert basis.shape == (64, 3)
        assert not energies.any()
        for owners in ([1, 0], [0, 2], [-1, 0], [0]):
            with pytest.raises(ValueError, match="owner"):
                wall.fit(points, [1, 1], owners, 2, 0, far, 1e-4)
        with pytest.raises(ValueError, match="too small"):
            leaf.add(points, [1, 1], [0, 1], 2, [basis] * 6, 2, np.zeros((19, 19), np.float32))
