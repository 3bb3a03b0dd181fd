"""The wave of a relay that a file of format 1 to 3 holds: shells, each on a scale of its own."""

import math

import numpy as np

from fmmgas.runtime.arrays import Indices, Reals, distances
from fmmgas.runtime.forking import cached
from fmmgas.solution import contour
from fmmgas.solution.noise import Noise
from fmmgas.solution.waves.protocol import Scaled, Wave, unscaled
from fmmgas.sums.engines import make_sum


class ShellWave(Wave):
    def amplitudes(self) -> Scaled:
        n = self.problem.n
        values, scales = np.zeros(n, dtype=np.complex128), np.full(n, np.nan)
        for shell in self.shells:
            own = scales[shell.members]
            own[np.isnan(own)] = shell.log_scale
            scales[shell.members] = own
            values[shell.members] += shell.charges * np.exp(shell.log_scale - own)
        return Scaled(values, scales)

    def field(self, points: Reals, homes: Reals, scattered: bool, threads: int) -> Scaled:
        problem, shells = self.problem, self.shells
        radii, turns = distances(homes, problem.origin), contour.turns_of(homes - problem.origin)
        zones = np.zeros(len(points), dtype=np.intp)
        for shell in shells[1:]:
            zones += radii >= contour.radii_at(shell.start, turns)
        values = np.zeros(len(points), dtype=np.complex128)
        for zone in np.unique(zones):
            shell, inside = shells[zone], zones == zone
            parts = [shell.emitters(problem)]
            # Later shells correct this one as far in as their scatterers reach, and by less than
            # the solve's error further in.
            for later in shells[zone + 1 :]:
                if not np.isin(later.members, shell.members).any():
                    break
                weight = math.exp(later.log_scale - shell.log_scale)
                parts.append((problem.points[later.members], weight * later.charges))
            sources, charges = (np.concatenate(part) for part in zip(*parts, strict=True))
            summed = make_sum("auto", sources, points[inside], problem.k, eps=0, threads=threads)
            values[inside] = -problem.emission * summed(charges)
        scales = np.array([shell.log_scale for shell in shells])[zones]
        if not scattered:
            return Scaled(values, scales)
        incident = problem.emission * problem.right_hand_side(points)
        return unscaled(values * np.exp(scales) - incident)

    def _noise(self) -> Noise:
        return _ShellNoise(self)


class _ShellNoise(Noise):
    """The promise is relative to the largest amplitude at about that distance from the source."""

    @cached
    def _samples(self) -> Reals:
        """The shells' samples: each adds its error to its members, and its spill behind them."""
        total, solved = np.full(self._problem.n, -np.inf), np.zeros(self._problem.n, dtype=bool)
        for shell in self._wave.shells:
            own = np.where(solved, shell.spill, 0.0)
            own[shell.members], solved[shell.members] = shell.noise, True
            with np.errstate(divide="ignore", invalid="ignore"):
                total = np.logaddexp(total, np.log(own) + shell.log_scale)
        return total

    def _references(self, points: Reals) -> Reals:
        problem = self._problem
        radii = distances(problem.points, problem.origin)
        count = math.ceil(math.sqrt(problem.n) / 2)

        def rings(values: Reals) -> Indices:
            return np.asarray(np.minimum(values * (count / radii.max()), count - 1) + 1, np.intp)

        largest = np.full(count + 2, -np.inf)
        np.maximum.at(largest, rings(radii), self._sizes)
        # A ring with no scatterer takes the last one within it.
        largest = largest[np.maximum.accumulate(np.arange(count + 2) * (largest > -np.inf))]
        own = rings(distances(points, problem.origin))
        return np.asarray(np.maximum.reduce([largest[own + shift] for shift in (-1, 0, 1)]))
