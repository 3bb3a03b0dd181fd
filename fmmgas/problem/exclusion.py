"""Keeping random scatterers off the source and off each other, by random sequential addition.

A seed names a gas for ever, so the order of these draws must never change.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.incident.protocol import Source, incidence_of
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models.base import Model
from fmmgas.problem.space.protocol import Space
from fmmgas.runtime.arrays import Reals, distances
from fmmgas.runtime.errors import GasError

_MOST_ROUNDS = 100
# Between finite scatterers, in radii. Narrower gaps would take ever higher orders.
_GAP = 1 / 20
# In spacings, by dimension. Random addition jams at 0.83 and 0.90, and is slow well before.
_WIDEST = {2: 0.75, 3: 0.8}


def exclusions(
    model: Model,
    source: Source,
    dim: int = 2,
    shape: str = "ball",
    pair_exclusion: float = 0,
    source_exclusion: float = 0,
) -> dict[str, Any]:
    """Return the exclusions for Gas.random. One not given keeps finite scatterers clear."""
    if widest := Mixture.of(model).widest:
        clearance = (1 + _GAP) * widest if len(incidence_of(source, dim).places) else 0.0
        source_exclusion = source_exclusion or clearance
    if widest and not pair_exclusion and shape != "lattice":
        pair_exclusion = (2 + _GAP) * widest
        if pair_exclusion > (room := _WIDEST[checks.dimension(dim)]):
            most = math.floor(1000 * room / (2 + _GAP)) / 1000
            raise ValueError(
                f"a random gas of mean spacing 1 has no room for the radius {widest:g}; take at "
                f"most {most}, a lattice, or your own positions"
            )
    return {"pair_exclusion": pair_exclusion, "source_exclusion": source_exclusion}


class Exclusion(NamedTuple):
    between: float
    around: float
    sources: Reals
    rounds: int

    @classmethod
    def checked(
        cls,
        dim: int,
        shape: str,
        spacing: float,
        between: float,
        around: float,
        source: Source | None,
    ) -> "Exclusion":
        between = between and checks.positive("pair_exclusion", between)
        around = around and checks.positive("source_exclusion", around)
        if between > (widest := spacing * (1 if shape == "lattice" else _WIDEST[dim])):
            raise ValueError(
                f"a pair exclusion of {between:g} leaves no room at this spacing; "
                f"take at most {widest:g}"
            )
        sources = incidence_of(PointSource() if source is None else source, dim).places
        if around and not len(sources):
            raise ValueError("a source exclusion needs a point source")
        # A lattice has no other sites to offer.
        rounds = 1 if shape == "lattice" else _MOST_ROUNDS
        return cls(between, around, sources, rounds)

    def fill(self, draw: Callable[[], Reals], space: Space) -> Reals:
        """Return as many points as one `draw` has. Further draws offer points for the gaps."""
        offered = draw()
        n, kept = len(offered), offered[:0]
        for rounds_left in reversed(range(self.rounds)):
            offered = self._allowed(offered, kept, space)
            kept = np.concatenate([kept, offered[: n - len(kept)]])
            if len(kept) == n:
                return kept
            # Each round adds fewer than the last.
            if (len(offered) + 3) * rounds_left < n - len(kept):
                break
            offered = draw()
        raise GasError(
            f"only {len(kept)} of {n} scatterers found room outside the exclusion radii: "
            "take smaller ones"
        )

    def _allowed(self, offered: Reals, kept: Reals, space: Space) -> Reals:
        from scipy.spatial import KDTree

        for source in space.images(self.sources, self.around).points:
            offered = offered[distances(offered, source) >= self.around]
        if not self.between:
            return offered
        reach = self.between * (1 - 1e-12)
        taken = KDTree(space.images(kept, reach).points)
        offered = offered[taken.query(offered, distance_upper_bound=reach)[0] > reach]
        points, owners, *_ = space.images(offered, reach)
        later = owners[KDTree(points).query_pairs(reach, output_type="ndarray")].max(axis=1)
        return np.asarray(np.delete(offered, later, axis=0))
