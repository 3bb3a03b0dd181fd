"""The whole matrix of a gas in a guide, by pivoted LU. It checks the other methods."""

import itertools

import numpy as np

from fmmgas.problem.space.channels import Channels
from fmmgas.runtime import rates
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solution.guided.response import Response
from fmmgas.solvers.guided.passes import Turn
from fmmgas.solvers.guided.slices import Slices
from fmmgas.solvers.guided.slicing import Layer, Slicing
from fmmgas.solvers.method import Price

# It holds so many copies of the matrix; and rings grow by this factor in the second pass.
_COPIES, _MORE_POINTS = 4, 1.4


class GuidedDense(Slices):
    name = title = "dense"
    keeps_digits = False

    def price(self) -> Price:
        problem, price = self.job.problem, super().price()
        n = problem.n * (1 if problem.matrix.diagonal.is_scalar else _MORE_POINTS)
        seconds = price.seconds + 2 * (8 / 3 * n**3 * rates.FLOP)
        return price._replace(memory=price.memory + 16.0 * _COPIES * n**2, seconds=seconds)

    def response(self, turn: Turn, places: Reals, pool: ThreadPool) -> Response:
        slicing, channels = Slicing(turn, places), Channels(turn.guide, turn.k)
        green, cuts, points, count = slicing.green(), slicing.cuts, slicing.points, channels.count
        layers = {
            i: Layer.of(slicing, green, i) for i in np.flatnonzero(np.diff(cuts.starts)).tolist()
        }
        mutual = np.empty((len(points),) * 2, dtype=complex)
        for (i, one), (j, other) in itertools.combinations_with_replacement(layers.items(), 2):
            if j - i <= 1:
                forth, back = green.near(other.points, one.points, pool.threads)
            else:
                between = green.modes.travelled(cuts.x(j) - cuts.x(i + 1))
                forth = other.from_start * between @ one.to_end.T
                back = one.from_end * between @ other.to_start.T
            mutual[np.ix_(other.members, one.members)] = forth
            mutual[np.ix_(one.members, other.members)] = back
        _, felt, sent = green.coupling(points)
        phases = channels.travelled(points[:, 0])[:, :count]
        felt, sent = felt[:, :count], sent[:, :count]
        drive = np.hstack([felt * phases, felt / phases, np.zeros((len(points), len(places)))])
        everyone = np.arange(len(points))
        charges = np.linalg.solve(*slicing.equations(everyone, mutual, drive, 2 * count))
        leaving = np.hstack([sent / phases, sent * phases]).T @ charges
        leaving[:, : 2 * count] += np.eye(2 * count)
        sources = slicing.sources_among(everyone)[0]
        units = np.where(np.arange(drive.shape[1]) < 2 * count, 1, -turn.matrix.emission)
        on_sources = (drive[sources] + mutual[sources] @ charges) * units
        leaving = (leaving * units).reshape(2, count, -1)
        return Response.of(leaving, np.zeros((2, len(units))), on_sources)
