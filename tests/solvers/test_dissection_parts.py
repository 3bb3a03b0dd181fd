"""The dissection's C++ steps, each against plain linear algebra or a series."""

import numpy as np
import pytest
from scipy import special

from fmmgas import _core
from fmmgas.runtime.blas import serial_blas
from fmmgas.solvers.dissection import boxes
from fmmgas.solvers.dissection.tape import RecordingTape
from fmmgas.solvers.leaves.cell import make_cell
from fmmgas.solvers.leaves.modes import EndFunctions, Modes

K, NOBODY = 5.47, np.zeros((0, 2))


@pytest.fixture(autouse=True)
def linked():
    with serial_blas():
        yield


@pytest.fixture(scope="module")
def cell():
    modes = Modes(K, 32)
    return make_cell(modes, EndFunctions(modes, 0.01), 0.01)


def leaf_with(cell, points):
    walls = [
        cell.wall(axis, *sides, (0.01, 0.01), 1e-13)
        for axis in (0, 1)
        for sides in ((NOBODY, points), (points, NOBODY))
    ]
    return cell.leaf(points, np.zeros(0), walls, len(points), len(points))


def test_a_leafs_green_function_is_the_sum_over_its_modes(cell, instruction_set):
    (x, y), (u, v) = points = np.array([[0.02, 1.0], [2.9, 3.1]])
    m = np.arange(100)
    rates = np.sqrt(m**2 - K**2 + 0j)
    across = np.cosh(rates * x) * np.cosh(rates * (np.pi - u)) / (rates * np.sinh(rates * np.pi))
    expected = np.sum(np.where(m, 2, 1) / np.pi * np.cos(m * y) * np.cos(m * v) * across).real
    assert leaf_with(cell, points)[0, 1] == pytest.approx(expected, abs=1e-13)


def test_a_point_beside_a_wall_meets_its_mirror_image(cell):
    near, nearer = (leaf_with(cell, np.array([[depth, 1.0]]))[0, 0] for depth in (1e-7, 1e-9))
    assert nearer - near == pytest.approx((special.y0(2e-7 * K) - special.y0(2e-9 * K)) / 4)


def random_box(rng, ports):
    """Its wall 1 or 0 reaches the others through three unknowns only."""
    sizes, count = (20, 20, 9, 11), 60 + len(ports)
    weak = rng.standard_normal((count, 3))
    matrix = np.diag(rng.uniform(2, 3, count)) + weak @ weak.T
    matrix[60:] = rng.standard_normal((len(ports), count))
    return boxes.Box(np.tril(matrix) + np.tril(matrix, -1).T, sizes, (False,) * 4, ports)


def test_thinning_changes_neither_the_join_nor_the_way_back(instruction_set):
    rng, keep = np.random.default_rng(1), RecordingTape().keep
    pair = random_box(rng, (0, 4)), random_box(rng, (2, 4, 5))
    joined, back = boxes.join(*pair, 0, 2, keep)
    *thinned, thin_back = boxes.thin(*pair, 0, 1e-12, keep)
    again, join_back = boxes.join(*thinned, 0, 1, keep)
    assert (thinned[0].sizes[1], again.ports) == (3, (0, 2, 4, 5))
    assert np.triu(again.matrix) == pytest.approx(np.triu(joined.matrix), abs=1e-11)
    values = rng.standard_normal((len(joined.matrix), 2))
    first, second = back([values])
    assert pair[0].matrix[20:40] @ first + pair[1].matrix[:20] @ second == pytest.approx(
        0, abs=1e-11
    )
    for found, expected in zip(thin_back(join_back([values])), (first, second), strict=True):
        assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(("inner", "outer"), [(1, 1), (2, 7), (29, 43), (97, 130), (700, 601)])
@pytest.mark.parametrize("diagonal", [1, 0])
def test_a_merge_is_a_schur_complement(inner, outer, diagonal, instruction_set):
    """With no diagonal, the pivots come in pairs. The unknowns to go are listed last."""
    half = np.random.default_rng(2).standard_normal((inner + outer,) * 2)
    whole = half + half.T
    whole[np.diag_indices_from(whole)] *= diagonal or inner == 1
    given = np.where(np.tri(len(whole), k=-1), np.nan, whole)
    runs = [[(outer, 0, inner), (0, inner, outer)]]
    kept, response = _core.merge([given], runs, inner, outer, 2, responds=True)
    solved = np.linalg.solve(whole[outer:, outer:], whole[outer:, :outer])
    expected = whole[:outer, :outer] - whole[:outer, outer:] @ solved
    assert np.abs(np.triu(kept - expected)).max() < 1e-10 * np.abs(expected).max()
    assert np.abs(response - solved).max() < 1e-10 * np.abs(solved).max()


@pytest.mark.parametrize(
    "call",
    [
        lambda cell: _core.merge([np.eye(3)], [[(1, 0, 3)]], 0, 3, 1),
        lambda cell: _core.merge([np.eye(3)], [[(0, 0, 3)]], 1, 2, 1),
        lambda cell: _core.thin([np.eye(4)] * 2, [(1, 2, 1, 0), (1, 1, 1, 1)], 0, 1e-9, False),
        lambda cell: cell.wall(0, [[np.nan, 1]], NOBODY, (1, 1), 1e-9),
        lambda cell: cell.leaf([[1, 1]], [0], [np.zeros((2, 2))] * 4, 1, 1),
    ],
)
def test_arrays_that_do_not_fit_are_refused(cell, call):
    with pytest.raises(ValueError, match=r"run leaves|do not fit|inside the leaf|lacks"):
        call(cell)


def test_a_low_modes_field_where_its_cosine_vanishes_on_the_wall():
    """At k = 2.5 the uniform mode's field is cos k(π - x) / (-k sin kπ)."""
    modes = Modes(2.5, 25)
    cell = make_cell(modes, EndFunctions(modes, 0.01), 0.01)
    point = np.array([[1.0, 2.0]])
    field = leaf_with(cell, point)[0, 1] / (modes.low_scales[0] * modes.low_ends[0])
    assert field == pytest.approx(np.cos(2.5 * (np.pi - 1)) / 2.5)
