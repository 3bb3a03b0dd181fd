"""The atoms of a gas that can be excited, and the wavenumber that an excitation leaves."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fmmgas.problem.mixture import Mixture
from fmmgas.runtime.arrays import Indices, Reals
from fmmgas.runtime.errors import warn


class Levels(NamedTuple):
    atoms: Indices
    """The scatterers that have a coupling, ascending."""
    couplings: Reals
    gap: float
    slow_k: float

    @classmethod
    def of(cls, mixture: Mixture, n: int, k: float) -> "Levels":
        gaps = np.setdiff1d(mixture.columns["gap"], [0])
        if len(gaps) > 1:
            raise ValueError(
                f"all two-level atoms must have one gap, and these have {gaps[0]} and {gaps[1]}"
            )
        if mixture.widest:
            raise ValueError(
                "two-level atoms can be mixed with points, but not with disks or spheres"
            )
        # Near the threshold this difference cancels, so it is taken without rounding.
        if (rest := Fraction(k) ** 2 - Fraction(gap := float(gaps[0]))) <= 0:
            raise ValueError(
                f"the channel is closed: k² = {k * k:g} is not over the gap of {gap:g}, so the "
                f"particle cannot excite an atom and leave. Take k over {math.sqrt(gap):g}"
            )
        couplings = np.broadcast_to(mixture.columns["coupling"], n)
        atoms = np.flatnonzero(couplings)
        return cls(atoms, couplings[atoms].astype(float), gap, math.sqrt(rest))

    def remark(self) -> None:
        if len(self.atoms) > 1 and self.slow_k**2 > self.gap:
            warn(
                f"k² is over twice the gap of {self.gap:g}, so the particle could excite two "
                "atoms. The model leaves that out, and keeps at most one"
            )
