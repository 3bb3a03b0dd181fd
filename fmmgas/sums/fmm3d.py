"""The Flatiron Institute's FMM in 3D, from the fmm3dpy wheel, which runs on one thread."""

import importlib.util
import math
from typing import Any

import numpy as np

from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.errors import GasError
from fmmgas.sums.flatiron import FlatironSum, exclusive
from fmmgas.sums.protocol import Cost, Demand, Engine, Sum

# Some 32 wavelengths. Past that the library turns to pairs, and is far slower than the direct sum.
LARGEST_SIZE = 200.0
# Somewhat under this, it crashes.
SMALLEST_SIZE = 1e-10
# A fit to balls of up to 1e5 points. For a point and a squared digit: the seconds, the kR that
# doubles them, and the bytes. The last is the bytes at any size.
_SECONDS, _DOUBLING_SIZE, _BYTES, _START_BYTES = 4e-6, 30, 40.0, 2e8


def installed() -> bool:
    return importlib.util.find_spec("fmm3dpy") is not None


class Fmm3d(Engine):
    dimensions = (3,)

    def check(self, dim: int, size: float) -> None:
        if dim != 3:
            raise ValueError("the fmm3d engine is for 3D gases; use engine auto")
        if not installed():
            raise ValueError(
                "the fmm3d engine needs fmm3dpy: install fmmgas with the extra [fmm3d]"
            )
        if size > LARGEST_SIZE or 0 < size < SMALLEST_SIZE:
            raise GasError(
                f"k times the gas's size is {size:.3g}, and fmm3dpy serves only from "
                f"{SMALLEST_SIZE:g} to {LARGEST_SIZE:g}; use engine auto"
            )

    def price(self, demand: Demand) -> Cost:
        work = demand.n * math.log10(max(demand.eps, 1e-15)) ** 2
        seconds = _SECONDS * work * (1 + demand.size / _DOUBLING_SIZE)
        return Cost(seconds, _START_BYTES + _BYTES * work)

    def plan(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> Sum:
        return Fmm3dSum(sources, targets, k, eps, threads)


class Fmm3dSum(FlatironSum):
    name, _engine = "fmm3d", Fmm3d()

    def _run(
        self, strengths: Complexes, targets: Reals | None, gradient: bool
    ) -> tuple[Complexes, int]:
        import fmm3dpy

        count = 2 if gradient else 1
        given: dict[str, Any] = {"sources": self._sources.T, "charges": strengths[0]}
        given |= {"pg": count} if targets is None else {"pgt": count, "targets": targets.T}
        given |= {"dipvec": np.asfortranarray(strengths[1:])} if len(strengths) > 1 else {}
        with exclusive:
            out = fmm3dpy.hfmm3d(eps=self.error, zk=complex(self._k), **given)
        parts = (out.pot, out.grad) if targets is None else (out.pottarg, out.gradtarg)
        # The library's kernel is exp(ikr)/(4πr).
        return 4 * math.pi / self._k * np.vstack(parts[:count]), out.ier
