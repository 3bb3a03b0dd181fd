"""A box: a rectangle of the medium, as the field that the fluxes through its walls make on them.

A *port* is an unknown that is never eliminated: a source's charge, or a push on one scatterer's
equation, whose answer is that scatterer's amplitude.

Each step here also returns its way back: from the values of the new boxes' unknowns, to those of
the old. Values are real arrays, with the real and imaginary parts as two columns. A box's
matrix is real unless it holds a scatterer that absorbs.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fmmgas import _core
from fmmgas.runtime.arrays import Numbers, Reals, times

# Puts an array aside for the way back, and returns the call that fetches it.
Keep = Callable[[Numbers], Callable[[], Numbers]]
WayBack = Callable[[list[Reals]], list[Reals]]
# Unknowns that follow each other in a box and in a sum: the first in each, and how many.
Run = tuple[int, int, int]


class Box(NamedTuple):
    """A box's walls are in this order: the lowest x, the highest x, the lowest y, the highest y."""

    matrix: Numbers
    """Symmetric, but only its upper triangle is set. It has the walls' unknowns, then the ports."""
    sizes: tuple[int, ...]
    """The number of unknowns on each of the four walls."""
    in_vacuum: tuple[bool, ...]
    ports: tuple[int, ...]
    """The ports that act on it, ascending."""
    is_void: bool = False
    """Whether it is empty, with all walls in vacuum, and so the same as any other of its shape."""

    def span(self, wall: int) -> slice:
        start = sum(self.sizes[:wall])
        return slice(start, start + self.sizes[wall])

    def port_runs(self, ports: Sequence[int], top: int) -> list[Run]:
        """Return the runs that take its ports into a sum that has `ports` from `top` on."""
        if not self.ports:
            return []
        places = np.searchsorted(ports, self.ports).tolist()
        runs, first = [], sum(self.sizes)
        for shift, group in itertools.groupby(enumerate(places), lambda pair: pair[1] - pair[0]):
            members = [own for own, _ in group]
            runs.append((first + members[0], top + members[0] + shift, len(members)))
        return runs


def join(
    first: Box, second: Box, axis: int, threads: int, keep: Keep | None
) -> tuple[Box, WayBack]:
    """Eliminate the wall between two boxes, of which `second` lies further along the axis."""
    pair, start, ports = (first, second), 2 * axis, _ports_of(first, second)
    walls = [[(0, wall), (1, wall)] for wall in range(4)]
    walls[start], walls[start + 1] = [(0, start)], [(1, start + 1)]
    inner = top = second.sizes[start]
    runs = [[(first.span(start + 1).start, 0, inner)], [(second.span(start).start, 0, inner)]]
    for box, wall in itertools.chain(*walls):
        runs[box].append((pair[box].span(wall).start, top, pair[box].sizes[wall]))
        top += pair[box].sizes[wall]
    runs = [own + box.port_runs(ports, top) for own, box in zip(runs, pair, strict=True)]
    outer = top - inner + len(ports)
    matrices = [first.matrix, second.matrix]
    matrix, response = _core.merge(matrices, runs, inner, outer, threads, bool(keep))
    sizes = tuple(sum(pair[box].sizes[wall] for box, wall in parts) for parts in walls)
    in_vacuum = tuple(all(pair[box].in_vacuum[wall] for box, wall in parts) for parts in walls)
    fetch = _kept(response, keep)

    def back(values: list[Reals]) -> list[Reals]:
        whole = np.vstack([-times(fetch(), values[0]), values[0]])
        return [_picked(whole, own) for own in runs]

    return Box(matrix, sizes, in_vacuum, ports, first.is_void and second.is_void), back


def thin(
    first: Box, second: Box, axis: int, tolerance: float, keep: Keep | None
) -> tuple[Box, Box, WayBack]:
    """Give the wall between two boxes fewer unknowns. cpp/dissection/thinning.hpp says how."""
    pair, walls, ports = (first, second), (2 * axis + 1, 2 * axis), _ports_of(first, second)
    runs = [[(0, 0, sum(b.sizes)), *b.port_runs(ports, sum(b.sizes))] for b in pair]
    kind = np.promote_types(first.matrix.dtype, second.matrix.dtype)

    def with_all_ports(box: Box, own: list[Run]) -> Numbers:
        if box.ports == ports and box.matrix.dtype == kind:
            return box.matrix
        size = sum(box.sizes) + len(ports)
        return _core.merge([box.matrix, np.empty((0, 0), kind)], [own, []], 0, size, 1)[0]

    matrices, sizes = list(map(with_all_ports, pair, runs)), [first.sizes, second.sizes]
    one, two, response = _core.thin(matrices, sizes, axis, tolerance, bool(keep))
    rank = len(one) - len(matrices[0]) + first.sizes[walls[0]]
    starts, fetch = (first.span(walls[0]).start, second.span(walls[1]).start), _kept(response, keep)

    def thinned(box: Box, matrix: Reals, wall: int) -> Box:
        return Box(matrix, (*box.sizes[:wall], rank, *box.sizes[wall + 1 :]), box.in_vacuum, ports)

    def back(values: list[Reals]) -> list[Reals]:
        parts = [(x[:start], x[start + rank :]) for x, start in zip(values, starts, strict=True)]
        others = np.vstack([*parts[0], *parts[1]])
        # Both boxes hold the ports' whole load.
        others[len(others) - len(ports) :] = 0
        wall = -times(fetch(), others)
        wholes = (np.vstack([before, wall, after]) for before, after in parts)
        return list(map(_picked, wholes, runs))

    return thinned(first, one, walls[0]), thinned(second, two, walls[1]), back


def project(box: Box, bases: dict[int, Reals]) -> tuple[Box, WayBack]:
    """Restrict the flux through some walls to a basis for each."""
    sizes = tuple(bases[w].shape[1] if w in bases else box.sizes[w] for w in range(4))
    size = sum(sizes) + len(box.ports)
    new = box._replace(matrix=np.empty((size, size), box.matrix.dtype), sizes=sizes)
    parts = [(box.span(w), new.span(w), bases.get(w)) for w in range(4)]
    parts.append((slice(sum(box.sizes), None), slice(sum(sizes), None), None))
    for (rows, new_rows, left), (columns, new_columns, right) in itertools.product(parts, parts):
        if (rows.start, new_rows.start) <= (columns.start, new_columns.start):
            block = box.matrix[rows, columns]
            if rows == columns:
                _core.mirror(block := block.copy())
            block = block if left is None else left.T @ block
            new.matrix[new_rows, new_columns] = block if right is None else block @ right

    def back(values: list[Reals]) -> list[Reals]:
        (x,) = values
        return [np.vstack([x[own] if basis is None else basis @ x[own] for _, own, basis in parts])]

    return new, back


def _kept(response: Numbers, keep: Keep | None) -> Callable[[], Numbers]:
    """Return the call that fetches `response`. With no `keep` it was not computed, and is empty."""
    return keep(response) if keep else lambda: response


def _ports_of(first: Box, second: Box) -> tuple[int, ...]:
    return tuple(sorted({*first.ports, *second.ports}))


def _picked(whole: Reals, runs: list[Run]) -> Reals:
    return np.vstack([whole[to : to + size] for _, to, size in sorted(runs)])
