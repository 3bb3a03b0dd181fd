"""The relay: march outwards in shells, and rescale the wave at each, so that no digit is lost.

It assumes a 2D gas that surrounds a point source. It pays where the wave decays, and otherwise
comes down to one plain solve. Work is nearly O(N) and memory nearly O(√N). stage.py has the method;
this file chooses the widths from the decay that the run sees, and redoes a stage that misses.
"""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime import progress
from fmmgas.solvers.checkpoint import Checkpoint, State
from fmmgas.solvers.outcome import SAFETY, Outcome
from fmmgas.solvers.scout import Terrain
from fmmgas.solvers.stage import Handover, Stage

logger = logging.getLogger(__name__)

# A stage's own error is aimed this far under tol: errors grow on their way out, wherever they
# find a better path than the signal has. A run that misses all the same is repeated tighter.
_MARGINS = (3e-3, 1e-5)
_LEAST_TARGET = 2e-12
_SLACK = 10
_ATTEMPTS = 6


class Widths(NamedTuple):
    step: float
    buffer: float

    @classmethod
    def first(cls, terrain: Terrain, target: float) -> "Widths":
        rate = max(terrain.rate, 0.5 / (terrain.reach or 1))
        return cls(math.log(target / 3e-14) / rate, math.log(30 / target) / (2 * rate))


def stage_target(tol: float, attempt: int = 0) -> float:
    return max(min(tol, 1e-3) * _MARGINS[attempt], _LEAST_TARGET)


def next_edge(terrain: Terrain, edge: float, step: float) -> float:
    """Even steps to where the gas first ends; the last one takes all that is left.

    Past that point the wave goes round the gas, and a buffer would stop nothing.
    """
    count = math.ceil((terrain.reach - edge) / step - 0.1)
    if count <= 1:
        return math.inf
    fewest = min(np.searchsorted(terrain.radii, edge, "right") + 8, len(terrain.radii) - 1)
    outer = max(edge + (terrain.reach - edge) / count, float(terrain.radii[fewest]))
    return outer if outer < terrain.reach else math.inf


def solve_relay(
    problem: Problem,
    terrain: Terrain,
    tol: float,
    engine: str,
    threads: int,
    checkpoint: Checkpoint,
    require_room: Callable[[float, float], None],
) -> Outcome:
    """`require_room(inner, outer)` raises if a stage between those radii would not fit."""
    state = checkpoint.load()
    attempt = state.attempt if state else 0
    while True:
        target = stage_target(tol, attempt)
        widths = Widths.first(terrain, target)
        state = state or State(attempt, [], Handover.from_source(problem), widths, 0, 0.0)
        result: State | Outcome = state
        while isinstance(result, State):
            progress.report("relay", (result.handover.edge / (terrain.reach or 1)) ** 2)
            with progress.listening(None):
                result = _advance(problem, terrain, result, target, engine, threads, require_room)
            if isinstance(result, State):
                checkpoint.save(result)
        attempt, state = attempt + 1, None
        if result.error <= tol or attempt == len(_MARGINS) or stage_target(tol, attempt) == target:
            return result
        logger.info("the relay's error is %.1e; running it again with tighter stages", result.error)


def _advance(
    problem: Problem,
    terrain: Terrain,
    state: State,
    target: float,
    engine: str,
    threads: int,
    require_room: Callable[[float, float], None],
) -> State | Outcome:
    given, (step, buffer) = state.handover, state.widths
    for retries in reversed(range(_ATTEMPTS)):
        inner, outer = max(given.edge - buffer, 0), next_edge(terrain, given.edge, step)
        require_room(inner, outer)
        stage = Stage(problem, terrain, given, inner, outer, engine, threads)
        taken = min(outer, terrain.reach) - given.edge
        logger.info("stage from %.4g to %.4g: buffer error %.1e", inner, outer, stage.truncation)
        if stage.truncation > _SLACK * target and retries:
            buffer = _rescaled(buffer, 30, stage.truncation, target / 3, 1.1, 2)
            del stage
            continue
        if outer == math.inf:
            moments, size, error = stage.radiate()
        else:
            # Near the ring the noise is not an outgoing wave, so the gap must not hide much decay.
            gap = min(3 * problem.extent.spacing, taken / 6)
            if stage.truncation:
                buffer = _rescaled(buffer, 30, stage.truncation, target, 0.9, 1.2)
            handover, size, error = stage.hand_over(gap, target / 30, outer - buffer)
        noise = stage.noise / size
        logger.info("noise %.1e, error so far %.1e, %d iterations", noise, error, stage.iterations)
        shells = [*state.shells, stage.shell]
        iterations, residual = state.iterations + stage.iterations, max(state.residual, stage.residual)
        floor = min(stage.noise / stage.incident_size, 0.1 * target)
        del stage
        if noise > _SLACK * target and retries and taken > 3 * problem.extent.spacing:
            step = _rescaled(taken, floor, noise, target / 3, 0.4, 0.85)
        elif outer == math.inf:
            return Outcome(shells, moments, SAFETY * error + moments.error, 0, iterations, residual, "relay")
        else:
            step = math.sqrt(step * _rescaled(taken, floor, noise, target, 0.6, 3))
            return State(state.attempt, shells, handover, (step, buffer), iterations, residual)
    raise AssertionError("the last attempt is always accepted")


def _rescaled(width: float, at_zero: float, seen: float, wanted: float, least: float, most: float) -> float:
    """The width that gives the error `wanted`, for an error exponential in the width."""
    change = math.log(seen / at_zero)
    factor = math.log(wanted / at_zero) / change if change else most
    return width * (min(max(factor, least), most) if factor > 0 else most)
