"""The native engine: a planned, adaptive, wideband fast multipole method in 2D.

After Rokhlin (1990) and Crutchfield et al. (2006). The tree, the lists and the operators are made
once. A sum then costs O(N) at long wavelengths and O(kR √N) more at short ones.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fmmgas import _core
from fmmgas.harmonics.basis import POWERS_OF_I
from fmmgas.runtime.arrays import Block, Complexes, Reals, bounds
from fmmgas.runtime.blas import serial_blas
from fmmgas.sums.expansions import WIDE_GAIN, Expansion, Wide, batches, rough_width
from fmmgas.sums.protocol import FEWEST_IN_BLOCK, Sum

BEST_ERROR = 5e-15
# A fit of a translation's cost in pairs, with no recorded calibration: the k side for each digit
# from which it takes plane waves, and one of those; a matrix's start, and its entries for a pair.
_SAMPLED_SIZE, _TERM_PAIRS, _START_PAIRS, _ENTRIES_A_PAIR = 9, 1.2, 30, 35


def link_cost(size: float, eps: float) -> float:
    """Return the cost of a translation between boxes of side size/k, in directly summed pairs."""
    width = rough_width(size, eps)
    is_sampled = size > -_SAMPLED_SIZE * math.log10(eps)
    return _TERM_PAIRS * width if is_sampled else _START_PAIRS + width**2 / _ENTRIES_A_PAIR


@dataclass
class _Level:
    depth: int
    expansion: Expansion
    parents: NDArray[np.int32]
    quadrants: NDArray[np.int32]
    leaves: NDArray[np.intp]
    links: NDArray[np.int32]
    upward: Complexes | None


class Tree:
    """The upward pass, from the charges to the multipoles of every level that needs them."""

    def __init__(
        self, sources: Reals, targets: Reals, k: float, eps: float, threads: int, to_root: bool
    ) -> None:
        self._k, self._threads = k, threads
        low, high = bounds(sources if targets is sources else np.concatenate([sources, targets]))
        # Round figures make every box's centre exact, so translations agree with the geometry.
        unit = 2.0 ** math.floor(math.log2(max((high - low).max(), 1e-30 / k) / 32))
        self.centre = np.round((low + high) / (2 * unit)) * unit
        side = 2 * unit * (np.maximum(high - self.centre, self.centre - low).max() // unit + 1)
        self.error = eps = max(eps, BEST_ERROR)
        finest = 2.0**-44 * np.abs([low, high]).max()
        sizes = [k * side / 2**d for d in range(48) if d == 0 or side / 2**d > finest]
        costs = [link_cost(size, eps) for size in sizes]
        x, y = self.centre.tolist()
        self._tree = _core.Quadtree(sources, targets, x=x, y=y, side=side, link_cost=costs)
        self._source_order = self._tree.source_order()
        self.rounded_phase = k * self._tree.direct_reach + WIDE_GAIN * k * side
        self.levels: list[_Level] = []
        for depth in range(self._tree.depth):
            links = self._tree.links(depth)
            if not (to_root or self.levels or len(links)):
                continue
            expansion = Expansion(Wide(k) * side / 2**depth, eps)
            parents, quadrants, leaf = self._tree.boxes(depth).T
            upward = self.levels[-1].expansion.upward(expansion) if self.levels else None
            leaves = np.flatnonzero(leaf)
            self.levels.append(_Level(depth, expansion, parents, quadrants, leaves, links, upward))

    def root_multipole(self, charges: Complexes) -> Complexes:
        """Return c_m of the far field Σ c_m exp(imθ) around `centre`, from -order to order."""
        root = self.levels[0].expansion
        with serial_blas():
            rows = self._multipoles(charges[None, self._source_order])[0]
        phases = POWERS_OF_I[-root.orders % 4]
        return np.asarray(rows[0] * phases * root.scale ** np.abs(root.orders))

    def _multipoles(self, strengths: Complexes) -> list[Complexes]:
        """Return each level's multipoles, from a row of charges and perhaps two of dipoles."""
        result: list[Complexes] = []
        below: _Level | None = None
        for level in reversed(self.levels):
            basis = level.expansion
            rows = np.zeros((len(level.parents), basis.width), dtype=np.complex128)
            if len(level.leaves):
                self._form(level, strengths[0], rows)
                for axis, dipoles in enumerate(strengths[1:]):
                    self._form(level, dipoles, own := np.zeros_like(rows))
                    rows += basis.slope(own, axis, is_local=False)
            if below:
                self._merge(below, result[0], basis, rows)
            result.insert(0, basis.from_samples(rows, self._threads) if basis.sampled else rows)
            below = level
        return result

    def _form(self, level: _Level, charges: Complexes, rows: Complexes) -> None:
        basis = level.expansion
        self._tree.form_multipoles(
            level=level.depth,
            k=self._k,
            scale=basis.scale,
            sampled=basis.sampled,
            charges=charges,
            rows=rows,
            threads=self._threads,
        )

    def _merge(self, level: _Level, rows: Complexes, parent: Expansion, out: Complexes) -> None:
        assert level.upward is not None
        links = np.column_stack([level.parents, np.arange(len(rows)), level.quadrants])
        if not parent.sampled:
            _core.translate(links, level.upward, rows, out, self._threads)
            return
        for part in batches(len(rows), parent.width, self._threads):
            samples = level.expansion.to_samples(rows[part], parent.width, self._threads)
            own = links[part] - [0, part.start, 0]
            _core.translate(own, level.upward, samples, out, self._threads)


class MultipoleSum(Tree, Sum):
    name = "native"

    def __init__(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> None:
        super().__init__(sources, targets, k, eps, threads, to_root=False)
        self._target_order = self._source_order if targets is sources else self._tree.target_order()

    def __call__(self, charges: Complexes) -> Complexes:
        charges = charges[self._source_order]
        field = np.zeros(len(self._target_order), dtype=np.complex128)
        self._tree.near_sum(self._k, charges, field, self._threads)
        return np.asarray(self._with_far_part(charges[None], field[None])[0])

    def block(self, charges: Block) -> Block:
        """Return each set's sums. Only the neighbours gain from taking all sets at once."""
        if len(charges) < FEWEST_IN_BLOCK:
            return super().block(charges)
        columns = np.transpose(charges).take(self._source_order, axis=0)
        near = np.zeros((len(self._target_order), len(charges)), dtype=np.complex128)
        with serial_blas():
            self._tree.near_block_sum(self._k, columns, near, self._threads)
        del columns
        return [
            self._with_far_part(one[None, self._source_order], field[None].copy())[0]
            for one, field in zip(charges, near.T, strict=True)
        ]

    def waves(self, strengths: Complexes, gradient: bool = False) -> Complexes:
        strengths = strengths.take(self._source_order, axis=2)
        found: Complexes = self._tree.near_emitters(self._k, strengths, gradient, self._threads)
        for own, near in zip(strengths, found, strict=True):
            near[...] = self._with_far_part(own, near)
        return found

    def _with_far_part(self, strengths: Complexes, waves: Complexes) -> Complexes:
        """Add the far part to one set's near `waves`, and return them in the targets' order."""
        with serial_blas():
            multipoles = self._multipoles(strengths)
            above: tuple[Expansion, Complexes] | None = None
            for level in self.levels:
                basis, links, rows = level.expansion, level.links, multipoles.pop(0)
                rows = (
                    basis.across(links, rows, self._threads) if len(links) else np.zeros_like(rows)
                )
                if above:
                    self._inherit(level, rows, *above)
                if basis.sampled:
                    rows = basis.to_samples(rows, basis.width, self._threads)
                for axis, field in enumerate(waves if len(level.leaves) else (), -1):
                    self._tree.evaluate_locals(
                        level=level.depth,
                        k=self._k,
                        scale=basis.scale,
                        sampled=basis.sampled,
                        rows=rows if axis < 0 else basis.slope(rows, axis, is_local=True),
                        field=field,
                        threads=self._threads,
                    )
                above = basis, rows
        result = np.empty_like(waves)
        result[:, self._target_order] = waves
        return result

    def _inherit(self, level: _Level, out: Complexes, parent: Expansion, rows: Complexes) -> None:
        assert level.upward is not None
        links = np.column_stack([np.arange(len(out)), level.parents, level.quadrants])
        downward = level.upward.conj()
        if not parent.sampled:
            _core.translate(links, downward.transpose(0, 2, 1), rows, out, self._threads)
            return
        for part in batches(len(out), parent.width, self._threads):
            samples = np.zeros((part.stop - part.start, parent.width), dtype=np.complex128)
            own = links[part] - [part.start, 0, 0]
            _core.translate(own, downward, rows, samples, self._threads)
            out[part] += level.expansion.from_samples(samples, self._threads)
