"""Our own engine: multipoles in 2D and a mesh in 3D. Each is imported when a sum is planned."""

import math
from typing import ClassVar

import numpy as np

from fmmgas.runtime import rates
from fmmgas.runtime.arrays import Reals, bounds
from fmmgas.runtime.machine import available_memory
from fmmgas.sums import mesh_layout
from fmmgas.sums.direct import Direct, DirectSum
from fmmgas.sums.protocol import Cost, Demand, Engine, Sum

# The pairs may be summed for more digits than the mesh has, if that takes under so many seconds.
_PATIENCE = 100.0


class Multipoles(Engine):
    def price(self, demand: Demand) -> Cost:
        """A fit to balls of up to a million points."""
        n, digits = demand.n, -math.log10(max(demand.eps, 1e-15))
        phase = demand.size * math.sqrt(math.pi / max(n, 1))
        each = 1e-6 * (0.33 * digits + 0.55 * phase ** (2 / 3) + 0.003 * phase**1.5)
        return Cost(0.01 + n * each, 3e7 + n * (350 + 130 * phase**0.7) + 5000 * demand.size)

    def plan(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> Sum:
        from fmmgas.sums.multipole import MultipoleSum

        return MultipoleSum(sources, targets, k, eps, threads)


class Mesh(Engine):
    """It takes the pairs where its grid lacks the digits, does not fit, or is clearly slower."""

    def price(self, demand: Demand) -> Cost:
        n, sides = demand.n, [*demand.box] or [2 * demand.size] * 3
        layout = _layout(sides, n, n, n * n / 2, 1.0, demand.eps)
        return Cost(layout.seconds, layout.memory) if layout else Direct().price(demand)

    def plan(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> Sum:
        from fmmgas.sums.mesh import MeshSum

        low, high = bounds(np.concatenate([sources, targets]))
        pairs = len(sources) * len(targets) / (2 if targets is sources else 1)
        if layout := _layout((high - low).tolist(), len(sources), len(targets), pairs, k, eps):
            return MeshSum(sources, targets, k, low, layout, threads)
        return DirectSum(sources, targets, k, threads)


class Native(Engine):
    _BY_DIMENSION: ClassVar[dict[int, Engine]] = {2: Multipoles(), 3: Mesh()}

    def price(self, demand: Demand) -> Cost:
        return self._BY_DIMENSION[demand.dim].price(demand)

    def plan(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> Sum:
        return self._BY_DIMENSION[sources.shape[1]].plan(sources, targets, k, eps, threads)


def _layout(
    sides: list[float], sources: int, targets: int, pairs: float, k: float, eps: float
) -> mesh_layout.MeshLayout | None:
    layout, direct = (
        mesh_layout.lay_out(sides, sources, targets, pairs, k, eps),
        rates.PAIR * pairs,
    )
    too_coarse = eps < 0.99 * mesh_layout.BEST_ERROR and direct < _PATIENCE
    if layout.seconds > direct + 0.2 or too_coarse or not any(sides):
        return None
    return layout if layout.memory < 1e8 or layout.memory < available_memory() / 2 else None
