"""The relay's widths, from the rate at which the wave decays."""

import math

import numpy as np

from fmmgas.solvers.scout import Terrain

# About a stage's noise, over the wave that enters it.
_NOISE = 4e-14
_LEAST_TARGET = 5e-13
# The e-folds by which a front's rms falls less in one step than the typical wave does.
_LUCK = 1.5


class Schedule:
    """Up to the radius `until`, stages aim `caution` times lower."""

    def __init__(self, terrain: Terrain, tol: float, caution: float = 1, until: float = 0) -> None:
        self._terrain = terrain
        self.tol = tol
        self._caution, self._until = caution, until
        # The wave that gets far takes the best paths, which a small disk does not show.
        self.rate = max(0.85 * terrain.rate, 0.5 / (terrain.reach or 1))
        # The long steps of a loose tol often end in a retreat, if the gas is deep.
        margin = 1e3 * min(max(terrain.reach * self.rate / 45, 1) ** 4, 10)
        self._final = min(tol / 1e3, max(tol / margin, 1e-7), 1e-5)
        self.at_limit = self.target(min(until, terrain.reach)) <= _LEAST_TARGET

    def target(self, radius: float) -> float:
        """The relative error that may be made at `radius`.

        An error grows on its way out wherever it finds a better path than the signal has. Paths
        differ by the cube root of their length, as directed polymers do, and a deep gas has more
        of them. Inner stages are cheap, so they are held tighter still. The constants are fitted
        to gases of 1e4 to 1e6 at kς = 2.
        """
        ahead = max(self._terrain.reach - radius, 0) * self.rate
        growth = min(math.exp(1.1 * ahead ** (1 / 3)), 70)
        growth *= min(max(self._terrain.reach * self.rate / 32, 1) ** 2.3, growth, 12)
        growth *= max((ahead + 1) / (2 * radius * self.rate + 20), 1) ** 3
        caution = self._caution if radius <= self._until else 1
        return max(self._final / growth / caution, _LEAST_TARGET)

    def buffer(self, edge: float) -> float:
        """In e-folds. The best path through a buffer is better than the signal's."""
        return math.log(60 / self.target(edge)) / 2

    def next_edge(self, edge: float, rate: float) -> float:
        """Steps to where the gas first ends; the last one, to infinity, takes all that is left.

        Past that point the wave goes round the gas, and a buffer would stop nothing.
        """
        radii, reach = self._terrain.radii, self._terrain.reach
        last = math.log(self.target(reach) / _NOISE) / rate
        if edge + 1.05 * last >= reach:
            return math.inf
        step = math.log(min(self.target(edge + last), 3 * self.target(edge)) / _NOISE) / rate
        step += _LUCK / rate
        count = math.ceil(max(reach - last - edge, 0) / step - 0.1) or 1
        step *= min((reach - edge) / (count * step + last), 1.05)
        fewest = min(int(np.searchsorted(radii, edge, "right")) + 8, len(radii) - 1)
        outer = max(edge + step, float(radii[fewest]))
        return outer if outer < reach else math.inf
