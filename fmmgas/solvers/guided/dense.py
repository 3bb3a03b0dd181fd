"""The whole matrix of a gas in a guide. It is the quickest for a gas that is about a cube.

The Green function is h = H + γΦΦ†, where H is Hermitian and Φ has the open channels' waves. With no
Bloch phase H is real and symmetric, and so takes an eighth of the work of a complex LU. The gas is
eliminated with H alone, and what is left is a system of the size of S.
"""

import math

import numpy as np

from fmmgas import _core
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.space.green import Green
from fmmgas.runtime import progress, rates
from fmmgas.runtime.arrays import Complexes, Indices, Numbers, Reals
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solution.guided.response import Response
from fmmgas.solvers.guided.method import GuidedMethod
from fmmgas.solvers.guided.passes import Turn, refuse_shortage
from fmmgas.solvers.guided.slicing import Layer, Slicing
from fmmgas.solvers.method import Price

# The estimate that rounding leaves in a transmission of order 1.
_FLOOR = 1e-11


class GuidedDense(GuidedMethod):
    name = title = "dense"
    keeps_digits = False
    # Further ones would not mend a loss to rounding, and the slices can.
    most_passes = 3

    def price(self) -> Price:
        matrix, places = self.job.problem.matrix, self.job.problem.places
        slicing = Slicing(Turn(0, matrix, self.job.tol), places)
        growth = min(matrix.diagonal.growth, 2)
        check, answer = (_price(matrix, slicing, matrix.n * x) for x in (1, growth))
        # In a wire, t falls by an e-fold in about as many free paths as there are channels.
        paths = np.ptp(matrix.points[:, 0]) / matrix.mean_free_path if matrix.n > 1 else 0
        least = _FLOOR * math.exp(min(paths / (matrix.space.channels(matrix.k).count + 1), 100))
        return answer._replace(seconds=check.seconds + answer.seconds, least_error=least)

    def response(self, turn: Turn, places: Reals, pool: ThreadPool) -> Response:
        slicing, matrix = Slicing(turn, places), turn.matrix
        refuse_shortage("the dense method needs", _price(matrix, slicing, matrix.n).memory)
        green, rows = slicing.green(), np.argsort(slicing.cuts.order)
        waves = green.open_waves(slicing.points[slicing.cuts.order], start := slicing.cuts.x(0))
        count, sources = waves.shape[1], rows[matrix.n :]
        blocks = _blocks(matrix, rows)
        size = len(rows) + sum(len(block) - len(own) for own, block in blocks)
        is_symmetric = not any(turn.guide.bloch)
        kind = float if is_symmetric and not matrix.diagonal.has_loss else complex
        room = np.zeros((size + 2 * (count + len(sources)) * is_symmetric,) * 2, dtype=kind)
        _write_standing(room, slicing, green, waves, pool, f"dense, {turn.task}")
        border = np.hstack([np.pad(waves, ((0, size - len(rows)), (0, 0))), room[:size, sources]])
        direct = border[sources]
        # A source is no unknown.
        border[sources] = room[sources] = room[:, sources] = 0
        room[sources, sources] = 1
        _add_scatterers(room, matrix, rows, blocks)
        answers = _eliminated(room, border, pool.threads)
        answers[count:] += direct
        answers[:count, count:] += direct[:, :count].conj().T
        phases = green.open_phases(start)
        return _response(answers, phases, green.radiation, matrix.emission)


def _price(matrix: Matrix, slicing: Slicing, n: float) -> Price:
    """Return the price of one pass with n points."""
    assert matrix.space.guide
    has_phase, count = any(matrix.space.guide.bloch), 2 * matrix.space.channels(matrix.k).count
    width = 2 if has_phase or matrix.diagonal.has_loss else 1
    flops = (1 + has_phase) * (n**3 / 3 + 2 * n**2 * count + 4 * n * count**2) * width**2
    flops += 2 * (1 + has_phase) * n**2 * (slicing.modes + count) + 11 * count**3
    seconds = rates.FLOP * flops + rates.GUIDE_DENSE_ENTRY * (n + 2 * count) ** 2 * width
    seconds += slicing.cost.green * (n / (matrix.n or 1)) ** 2
    seconds += rates.GUIDE_BLOCK * np.count_nonzero(np.diff(slicing.cuts.starts)) ** 2
    memory = 16.0 * width * (n + 2 * count) ** 2 + 32 * n * (slicing.modes + count)
    return Price("direct", memory + slicing.table_size, float(seconds), 0.0)


def _write_standing(
    room: Numbers, slicing: Slicing, green: Green, waves: Complexes, pool: ThreadPool, task: str
) -> None:
    """Write H between the points, which are in the order of their slices."""
    cuts, is_real = slicing.cuts, not any(green.modes.guide.bloch)
    filled = np.flatnonzero(np.diff(cuts.starts)).tolist()
    spans = {i: slice(cuts.starts[i], cuts.starts[i + 1]) for i in filled}
    points, sent = slicing.points[cuts.order], dict[int, Complexes]()

    def write(rows: slice, columns: slice, block: Numbers) -> None:
        room[columns, rows], room[rows, columns] = block.conj().T, block

    for j, rows in spans.items():
        layer = Layer.of(slicing, green, j)
        sent[j] = np.hstack([layer.to_end.conj(), waves[rows]])

        def write_far(i: int, j: int = j, layer: Layer = layer) -> None:
            between = green.modes.travelled(cuts.x(j) - cuts.x(i + 1))
            felt = np.hstack([layer.from_start * between, -green.radiation * waves[spans[j]]])
            block = felt.view(float) @ sent[i].view(float).T if is_real else felt @ sent[i].conj().T
            write(spans[j], spans[i], block)

        pool.map(write_far, [i for i in filled if i < j - 1])
        for columns in (spans[i] for i in (j - 1, j) if i in spans):
            near = green.standing(points[rows], points[columns], pool.threads)
            write(rows, columns, near.real if is_real else near)
        progress.report(task, (rows.stop / len(points)) ** 2 / 2)


def _blocks(matrix: Matrix, rows: Indices) -> list[tuple[Indices, Numbers]]:
    """Return each ring's rows, and its block."""
    return [
        (rows[own], rings.symmetric_block(kind))
        for rings, points in matrix.diagonal.groups()
        for own, kind in zip(points, rings.kinds.tolist(), strict=True)
    ]


def _add_scatterers(
    room: Numbers, matrix: Matrix, rows: Indices, blocks: list[tuple[Indices, Numbers]]
) -> None:
    """Add the diagonal. The blocks' unknowns that are no points follow all the points."""
    offsets, own, top = matrix.diagonal.sampled(0), rows[: matrix.n], len(rows)
    room[own, own] += offsets if matrix.diagonal.has_loss else np.real(offsets)
    for points, block in blocks:
        places = np.append(points, np.arange(top, top := top + len(block) - len(points)))
        room[np.ix_(places, places)] += block


def _eliminated(room: Numbers, border: Complexes, threads: int) -> Complexes:
    """Return -B†K⁻¹B, for the `border` B. K is in `room`, with room for B if it is symmetric."""
    size, outer = len(border), len(room) - len(border)
    if not outer:
        return np.asarray(-border.conj().T @ np.linalg.solve(room, border))
    room[:size, size:] = np.ascontiguousarray(border).view(float)
    kept = _core.merge([room], [[(0, 0, size), (size, size, outer)]], size, outer, threads)[0]
    _core.mirror(kept)
    right = kept[:, ::2] + 1j * kept[:, 1::2]
    return np.asarray(right[::2] - 1j * right[1::2])


def _response(
    answers: Complexes, phases: Complexes, radiation: complex, emission: float
) -> Response:
    """Return it from the `answers` of H alone, between the open channels and then the sources.

    `phases` are those that the channels gain from x = 0 to where their waves have the phase 0.
    """
    count, sources = len(phases), len(answers) - len(phases)
    loads = np.hstack([np.diag(phases), radiation * answers[:count, count:]])
    standing = np.linalg.solve(np.eye(count) - radiation * answers[:count, :count], loads)
    leaving = 2 * standing / phases[:, None]
    leaving[:, :count] -= np.eye(count)
    on_sources = answers[count:, :count] @ standing
    on_sources[:, count:] += answers[count:, count:]
    units = np.append(np.ones(count), np.full(sources, -emission))
    leaving = (leaving * units).reshape(2, count // 2, -1)
    return Response.of(leaving, np.zeros((2, len(units))), on_sources * units)
