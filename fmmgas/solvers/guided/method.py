"""What the methods for a guide share: from two passes' responses to each source's outcome."""

import abc
import functools
import math

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Reals, norm, phase_rounding
from fmmgas.runtime.threads import ThreadPool, thread_pool
from fmmgas.solution.guided.response import Amplitudes, Response
from fmmgas.solution.waves.plain import guided_wave
from fmmgas.solvers.guided.interior import interiors
from fmmgas.solvers.guided.passes import MOST_PASSES, Query, Turn, agreed
from fmmgas.solvers.method import Method, Solver
from fmmgas.solvers.outcome import SAFETY, Obstacle, Outcome
from fmmgas.sums.far_field import Moments


class GuidedMethod(Method, Solver):
    """It keeps no factors. Each solve finds the whole scattering matrix, along with its sources."""

    keeps_digits, uses_engine, sums_far_field = True, False, False
    widest_block, most_passes = 256, MOST_PASSES

    @property
    def suits_shallow(self) -> bool:
        return True

    @abc.abstractmethod
    def response(self, turn: Turn, places: Reals, pool: ThreadPool) -> Response:
        """Return one pass's response, with a column for a unit source at each of those places."""

    def far_field_seconds(self) -> float:
        return 0.0

    def prepare(self, engine: str) -> Solver:
        return self

    def solve(self, problems: list[Problem]) -> list[Outcome]:
        matrix, (places, weights) = problems[0].matrix, Query.of(problems)
        incoming = np.arange(len(weights[0])) < len(weights[0]) - len(places)
        # An empty guide scatters nothing of the channels that come in, not even their rounding.
        felt = [own if matrix.n else own * ~incoming for own in weights]

        def judge(answer: Response, check: Response) -> list[float]:
            shared, has_loss = _transmission_error(answer, check), matrix.diagonal.has_loss
            return [max(shared, _error(answer, check, own, has_loss)) for own in felt]

        with thread_pool(self.job.threads) as pool:
            run = functools.partial(self.response, places=places, pool=pool)
            answer, _, errors, passes = agreed(matrix, self.job.tol, run, judge, self.most_passes)
        found = zip(problems, weights, felt, errors.tolist(), strict=True)
        return [
            _outcome(problem, answer, own, answer.scattered(scattering), error, passes)
            for problem, own, scattering, error in found
        ]


def _transmission_error(answer: Response, check: Response) -> float:
    """Return the relative error of t from either side, and so of the conductance."""
    blocks = ((answer.block(way, way), check.block(way, way)) for way in (0, 1))
    errors = [one.distance(other) if one.values.any() else math.inf for one, other in blocks]
    return SAFETY * (max(errors) + phase_rounding(0.0))


def _error(answer: Response, check: Response, weights: Complexes, has_loss: bool) -> float:
    """Return the error for one wave. For no wave at all, it is that of S for any wave."""
    if not weights.any():
        return SAFETY * norm((answer.matrix() - check.matrix()).ravel())
    scattered = answer.scattered(weights)
    error = scattered.distance(check.scattered(weights))
    if (incoming := norm(weights[: 2 * answer.channels])) and scattered.values.any():
        # What is scattered is a difference, whose rounding two passes could share.
        error += phase_rounding(0.0) * incoming / norm(scattered.values)
    if has_loss:
        (absorbed, taken), other = answer.powers(weights), check.powers(weights)[0]
        error = max(error, abs(absorbed - other) / (taken or 1e-300))
    return SAFETY * error


def _outcome(
    problem: Problem,
    response: Response,
    weights: Complexes,
    scattered: Amplitudes,
    error: float,
    passes: int,
) -> Outcome:
    matrix, outgoing = problem.matrix, response.outgoing(weights)
    shares = np.abs(scattered.on(outgoing.log_scale)) ** 2
    direction = shares @ matrix.space.channels(matrix.k).directions / (shares.sum() or 1)
    absorbed = response.powers(weights)[0] if matrix.diagonal.has_loss else 0.0
    return Outcome(
        wave=guided_wave(problem, outgoing, interiors),
        moments=Moments(float(shares.sum()) / matrix.emission, direction, 0.0),
        error=error,
        iterations=passes,
        residual=error / SAFETY,
        obstacle=Obstacle.DISAGREEMENT,
        engine=None,
        absorbed=absorbed / matrix.emission,
        response=response,
    )
