"""Slices as a method. It takes any gas in any guide, at a cost that is linear in the length."""

import collections

import numpy as np

from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solution.guided.response import Response
from fmmgas.solvers.guided.front import Front
from fmmgas.solvers.guided.method import GuidedMethod
from fmmgas.solvers.guided.passes import Turn, refuse_shortage
from fmmgas.solvers.guided.slicing import Slicing
from fmmgas.solvers.method import Price

# Both passes, over the first: the second is finer, and has higher orders if there are any.
_TWO_PASSES, _MORE_FOR_RINGS = 2.4, 1.5


class Slices(GuidedMethod):
    name = title = "slices"

    def price(self) -> Price:
        problem = self.job.problem
        cost = Slicing(Turn(0, problem.matrix, self.job.tol), problem.places).cost
        more = _TWO_PASSES * (1 if problem.matrix.diagonal.is_scalar else _MORE_FOR_RINGS)
        return Price("direct", (more - 1) * cost.memory, more * cost.seconds, 0.0)

    def response(self, turn: Turn, places: Reals, pool: ThreadPool) -> Response:
        slicing = Slicing(turn, places)
        refuse_shortage("the slices need", slicing.cost.memory)
        front = Front(
            slicing,
            np.eye(turn.matrix.space.channels(turn.k).count, dtype=complex),
            len(places),
            pool,
        )
        collections.deque(front.steps(f"slices, {turn.task}"), maxlen=0)
        return front.response(turn.matrix.emission)
