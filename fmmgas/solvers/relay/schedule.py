"""The relay's widths, from the rate at which the wave decays.

Widths are in e-folds of the amplitude. The constants were set on gases of 1e4 to 1e6 at kς = 2, so
that few runs must go back. They decide the speed alone: the error is measured, not assumed.
"""

import math

import numpy as np

from fmmgas.solvers.scout import Surroundings

# About a stage's noise, over the wave that enters it; and the least error that one can aim at.
_NOISE, _LEAST_TARGET = 4e-14, 5e-13
# The wave that gets far takes the best paths, so it falls at this share of a small disk's rate.
_RATE_SHARE = 0.85
# Where no decay was seen, the whole gas is taken to be this deep, which makes one stage.
_LEAST_DEPTH = 0.5
# The last stage aims at tol over this margin, and never higher than the loosest target.
_MARGIN, _LOOSEST = 1e3, 1e-5
# Long steps often end in a retreat if the gas is deep. So past this depth the margin grows as the
# fourth power, up to tenfold, for as long as the target stays above the last of these.
_DEEP, _DEEP_POWER, _MOST_DEEP_MARGIN, _DEEP_TARGET = 45, 4, 10, 1e-7
# An error grows as exp(1.1 depth^(1/3)) over the depth ahead of it, and at most so many times.
_GROWTH, _MOST_GROWTH = 1.1, 70
# Past this depth a gas has enough paths to add a factor, of this power and at most this size.
_MANY_PATHS, _PATHS_POWER, _MOST_PATHS_GROWTH = 32, 2.3, 12
# Stages are cheap, and held tighter, where the depth ahead is over twice that behind and this.
_CHEAP_DEPTH, _CHEAP_POWER = 20, 3
# The best path through a buffer leaks this much more than a typical one.
_BEST_PATH_LEAK = 60
# The e-folds by which a front's rms falls less in one step than the typical wave does.
_LUCK = 1.5
# A step may be stretched by this factor, or the count of steps cut by this much, to save a stage.
_STRETCH, _ROUND_DOWN = 1.05, 0.1
# A stage aims at most this much higher than the one before, and adds at least so many scatterers.
_MOST_LOOSENING, _FEWEST_NEW = 3, 8


class Schedule:
    """Up to the radius `until`, stages aim `tightening` times lower."""

    def __init__(
        self, around: Surroundings, tol: float, tightening: float = 1, until: float = 0
    ) -> None:
        self._around, self.tol = around, tol
        self._tightening, self._until = tightening, until
        self.rate = max(_RATE_SHARE * around.rate, _LEAST_DEPTH / (around.reach or 1))
        self._depth = around.reach * self.rate
        margin = _MARGIN * min(max(self._depth / _DEEP, 1) ** _DEEP_POWER, _MOST_DEEP_MARGIN)
        self._final = min(tol / _MARGIN, max(tol / margin, _DEEP_TARGET), _LOOSEST)
        self.at_limit = self.target(min(until, around.reach)) <= _LEAST_TARGET

    def target(self, radius: float) -> float:
        """The relative error that may be made at `radius`.

        An error grows on its way out wherever it finds a better path than the signal has. Paths
        differ by the cube root of their length, as directed polymers do.
        """
        ahead = max(self._around.reach - radius, 0) * self.rate
        growth = min(math.exp(_GROWTH * ahead ** (1 / 3)), _MOST_GROWTH)
        growth *= min(max(self._depth / _MANY_PATHS, 1) ** _PATHS_POWER, growth, _MOST_PATHS_GROWTH)
        growth *= max((ahead + 1) / (2 * radius * self.rate + _CHEAP_DEPTH), 1) ** _CHEAP_POWER
        tightening = self._tightening if radius <= self._until else 1
        return max(self._final / growth / tightening, _LEAST_TARGET)

    def buffer(self, edge: float) -> float:
        """In e-folds. What leaks has decayed once on the way in, and does again on the way out."""
        return math.log(_BEST_PATH_LEAK / self.target(edge)) / 2

    def next_edge(self, edge: float, rate: float) -> float:
        """Steps to where the gas first ends; the last one, to infinity, takes all that is left.

        Past that point the wave goes round the gas, and a buffer would stop nothing.
        """
        radii, reach = self._around.radii, self._around.reach
        last = math.log(self.target(reach) / _NOISE) / rate
        if edge + _STRETCH * last >= reach:
            return math.inf
        target = min(self.target(edge + last), _MOST_LOOSENING * self.target(edge))
        step = math.log(target / _NOISE) / rate + _LUCK / rate
        count = math.ceil(max(reach - last - edge, 0) / step - _ROUND_DOWN) or 1
        step *= min((reach - edge) / (count * step + last), _STRETCH)
        fewest = min(int(np.searchsorted(radii, edge, "right")) + _FEWEST_NEW, len(radii) - 1)
        outer = max(edge + step, float(radii[fewest]))
        return outer if outer < reach else math.inf
