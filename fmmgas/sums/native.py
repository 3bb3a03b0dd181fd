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
# The mesh is clearly slower than the pairs once it takes so many seconds more.
_CLEARLY_SLOWER = 0.2

# The multipoles' cost, fitted to balls of up to a million points. The seconds at any size; and a
# point's microseconds for a digit, and for the powers 2/3 and 3/2 of kς.
_START_SECONDS, _DIGIT_TIME, _PHASE_TIME, _SHORT_WAVE_TIME = 0.01, 0.33, 0.55, 0.003
# The bytes at any size, for a point, for a point and a power of kς, and for a radian of kR.
_START_BYTES, _POINT_BYTES, _PHASE_BYTES, _PHASE_POWER, _RADIAN_BYTES = 3e7, 350, 130, 0.7, 5000


class Multipoles(Engine):
    def price(self, demand: Demand) -> Cost:
        n, digits = demand.n, -math.log10(max(demand.eps, 1e-15))
        phase = demand.size * math.sqrt(math.pi / max(n, 1))
        each = _DIGIT_TIME * digits + _PHASE_TIME * phase ** (2 / 3) + _SHORT_WAVE_TIME * phase**1.5
        memory = _START_BYTES + n * (_POINT_BYTES + _PHASE_BYTES * phase**_PHASE_POWER)
        return Cost(_START_SECONDS + n * (1e-6 * each), memory + _RADIAN_BYTES * demand.size)

    def plan(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> Sum:
        from fmmgas.sums.multipole import MultipoleSum

        return MultipoleSum(sources, targets, k, eps, threads)


class Mesh(Engine):
    """The mesh, or the pairs where its grid lacks digits, does not fit, or is clearly slower."""

    def price(self, demand: Demand) -> Cost:
        n, sides = demand.n, [*demand.box] or [2 * demand.size] * 3
        layout = _layout(sides, sources=n, targets=n, pairs=n * n / 2, k=1.0, eps=demand.eps)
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
    """Return the mesh's layout, or None if the pairs are to be summed instead."""
    layout = mesh_layout.lay_out(sides, sources, targets, pairs, k, eps)
    direct = rates.PAIR * pairs
    too_coarse = eps < 0.99 * mesh_layout.BEST_ERROR and direct < _PATIENCE
    if layout.seconds > direct + _CLEARLY_SLOWER or too_coarse or not any(sides):
        return None
    return layout if layout.memory < 1e8 or layout.memory < available_memory() / 2 else None
