"""The way up: leaves are made, their walls are thinned, and two boxes along each axis are joined.

Each level is made a slab at a time, and thinned at once, so that few boxes are held at full size.
"""

import functools
import itertools
import logging
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from fmmgas.runtime import machine, progress
from fmmgas.runtime.arrays import Complexes, Indices, Reals
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solvers.preconditioners.thinned import boxes
from fmmgas.solvers.preconditioners.thinned.boxes import IS_EXIT, Change, ThinnedBox
from fmmgas.solvers.preconditioners.thinned.factors import Factors
from fmmgas.solvers.preconditioners.thinned.protocol import Key, ThinnedRecipe, beside, slab_boxes
from fmmgas.solvers.preconditioners.thinned.recipe import GROWTH

logger = logging.getLogger(__name__)

A = TypeVar("A")
T = TypeVar("T")
Level = dict[Key, ThinnedBox]

# A complex box costs four times as much, and so does a real one that is so many times as large.
_COMPLEX_SIZE = 4 ** (1 / 3)
# So boxes are opened, and turn complex, when the exits reach this share of their unknowns.
_MOST_EXITS = 0.25
# Of the whole time, the share that the leaves take; the higher levels share the rest evenly.
_LEAVES_SHARE = 0.55
# A link is a sum over two boxes' unknowns, so its mean square doubles with each thinning, and with
# it the harm of cutting a coupling of a given size. A unit of √2 stops that. The lowest levels that
# are thinned can do without, and they hold most of the factors.
_LINK_UNIT, _FREE_LEVELS = math.sqrt(2), 2
# The axis and the parity of the walls of a slab that are thinned at once. No two share a box.
_PASSES = (1, 0), (1, 1), (2, 0), (2, 1), (0, 0), (0, 1)


class ThinnedAscent:
    """Factors M level by level, and writes each step into `factors`."""

    def __init__(
        self,
        points: Reals,
        diagonal: Complexes,
        recipe: ThinnedRecipe,
        pool: ThreadPool,
        factors: Factors,
    ) -> None:
        self._recipe, self._pool, self._factors = recipe, pool, factors
        self._leaves = recipe.leaves(points, diagonal)
        self._free, self._absorbs = len(points), bool(diagonal.imag.any())
        self._made: dict[tuple[Key, int], tuple[Any, Indices]] = {}
        self._depth = max(map(max, self._leaves.keys)).bit_length()

    def run(self) -> None:
        level = self._level(0, list(self._leaves.keys), self._leaf_slab)
        for height in range(1, self._depth + 1):
            tables = [box.unknowns for box in level.values()]
            exits = sum(own[:, IS_EXIT].sum() for own in tables) / max(sum(map(len, tables)), 1)
            opens = exits > _MOST_EXITS or height == self._depth
            keys = sorted({(x // 2, y // 2, z // 2) for x, y, z in level})
            make = functools.partial(self._joined, level, height=height, opens=opens)
            level = self._level(height, keys, make)
        ((key, root),) = level.items()
        self._round(level, {key: [boxes.opened(root)]}, self._depth)

    def _level(self, height: int, keys: list[Key], make: Callable[[list[Key]], Level]) -> Level:
        level: Level = {}
        started, sizes = time.perf_counter(), []
        # The boxes of the last join take less work than their walls could be thinned with.
        thins = len(keys) > 2**self._leaves.dim and self._recipe.thins(height)
        for made in _slabs(keys, slab_boxes(self._pool.threads)):
            level |= make(made)
            for axis, parity in _PASSES if thins else ():
                pairs = [(beside(key, axis, -1), key) for key in made if key[axis] % 2 == parity]
                sizes += self._thin(level, [pair for pair in pairs if pair[0] in level], height)
            # The leaves reuse what they free. Higher up, the boxes that are joined leave holes.
            if height:
                machine.release_memory()
            done = len(level) / len(keys)
            share = _LEAVES_SHARE + (1 - _LEAVES_SHARE) * (height - 1 + done) / max(self._depth, 1)
            progress.report("factoring", share if height else _LEAVES_SHARE * done)
        logger.info(
            "level %d: %d boxes, walls of up to %d unknowns thinned to %d; %.1f s, %.2f GB in all",
            height,
            len(keys),
            *max(sizes, default=(0, 0)),
            time.perf_counter() - started,
            self._factors.bytes / 1e9,
        )
        return level

    def _leaf_slab(self, keys: list[Key]) -> Level:
        leaves, sides = self._leaves, range(2 * self._leaves.dim)
        names = {key: [(beside(key, w // 2, w % 2), w // 2) for w in sides] for key in keys}
        wanted = sorted({name for own in names.values() for name in own} - set(self._made))
        made_walls = self._pool.map(lambda name: leaves.wall(*name), wanted)
        for name, (wall, count) in zip(wanted, made_walls, strict=True):
            if name[0] not in leaves.keys or beside(*name, -1) not in leaves.keys:
                count += leaves.exits
            self._made[name], self._free = (wall, self._free + np.arange(count)), self._free + count

        def leaf(key: Key, threads: int) -> Change | ThinnedBox:
            walls, numbers = zip(*(self._made[name] for name in names[key]), strict=True)
            box = self._leaves.box(key, list(walls), list(numbers))
            return boxes.join([boxes.opened(box) if self._absorbs else box], 0, GROWTH, threads)

        sizes = {key: sum(len(self._made[name][1]) for name in names[key]) for key in keys}
        made = self._keep(self._map(leaf, sizes))
        self._made = {name: one for name, one in self._made.items() if name[0][0] > keys[-1][0]}
        return {key: box for key, (box,) in zip(keys, made, strict=True)}

    def _joined(self, below: Level, keys: list[Key], height: int, opens: bool) -> Level:
        """Return the boxes of a slab. Their parts are taken out of the level `below`."""
        parts = {key: below.pop(key) for key in list(below) if key[0] // 2 <= keys[-1][0]}
        if opens:
            alone = {key: [parts.pop(key)] for key in list(parts)}
            self._round(parts, alone, height - 1, opens=True)
        shifts = [height - 1] * 3
        for axis in range(3):
            groups: dict[Key, list[ThinnedBox]] = {}
            for key in sorted(parts):
                parent = beside(key, axis, key[axis] // 2 - key[axis])
                groups.setdefault(parent, []).append(parts.pop(key))
            shifts[axis] = height
            for key in [key for key, own in groups.items() if len(own) == 1]:
                (parts[key],) = groups.pop(key)
            self._round(parts, groups, shifts)
        return parts

    def _round(
        self,
        made: Level,
        groups: dict[Key, list[ThinnedBox]],
        shifts: int | list[int],
        opens: bool = False,
    ) -> None:
        """Join each group into a box of `made`, and empty `groups` to free their boxes."""
        sizes = {key: _size(own) for key, own in groups.items()}

        def join(key: Key, threads: int) -> Change | ThinnedBox:
            own = groups.pop(key)
            own = list(map(boxes.opened, own)) if opens else own
            return boxes.join(own, shifts, GROWTH, threads)

        kept = self._keep(self._map(join, sizes))
        made |= {key: box for key, (box,) in zip(sizes, kept, strict=True)}

    def _thin(
        self, level: Level, pairs: list[tuple[Key, Key]], height: int
    ) -> list[tuple[int, int]]:
        """Thin the wall between each pair of boxes, and return its size before and after."""
        recipe, sizes = self._recipe, []
        unit = _LINK_UNIT if sum(map(recipe.thins, range(height))) >= _FREE_LEVELS else 1

        def thin(pair: tuple[Key, Key], threads: int) -> Change | None:
            first, second = (level[key] for key in pair)
            if change := boxes.thin(first, second, height, GROWTH, recipe.tolerance, threads, unit):
                level.update(zip(pair, change.boxes, strict=True))
                after = int(np.sum(change.boxes[0].unknowns[:, boxes.NUMBER] < 0))
                sizes.append((after + len(first.matrix) - len(change.boxes[0].matrix), after))
            return change

        changes = self._map(thin, {pair: _size([level[key] for key in pair]) for pair in pairs})
        self._keep([change for change in changes if change])
        return sizes

    def _map(self, work: Callable[[A, int], T], sizes: dict[A, int]) -> list[T]:
        """Return `work` of each key of `sizes`. It is told how many threads it may use itself."""
        threads = self._pool.share(len(sizes))
        # With the largest first, the threads end together.
        items = sorted(sizes, key=sizes.__getitem__, reverse=True)
        results = self._pool.map(lambda item: work(item, threads), items)
        done = dict(zip(items, results, strict=True))
        return [done[item] for item in sizes]

    def _keep(self, results: Sequence[Change | ThinnedBox]) -> list[list[ThinnedBox]]:
        """Number the new unknowns, store the steps as one round, and return each one's boxes."""
        changes = [one for one in results if isinstance(one, Change)]
        for change in changes:
            self._free = change.number(self._free)
        records, numbers = [one.record for one in changes], [one.numbers for one in changes]
        self._factors.add(records, numbers, self._pool)
        return [one.boxes if isinstance(one, Change) else [one] for one in results]


def _slabs(keys: list[Key], fewest: int) -> list[list[Key]]:
    """Cut sorted keys into slabs across the first axis, all but the last of `fewest` or more."""
    slabs: list[list[Key]] = []
    for _, layer in itertools.groupby(keys, lambda key: key[0]):
        if not slabs or len(slabs[-1]) >= fewest:
            slabs.append([])
        slabs[-1] += layer
    return slabs


def _size(group: list[ThinnedBox]) -> int:
    """Return about the unknowns of a real box that costs as much as that group."""
    matrices = (box.matrix for box in group)
    return sum(round(len(x) * _COMPLEX_SIZE) if np.iscomplexobj(x) else len(x) for x in matrices)
