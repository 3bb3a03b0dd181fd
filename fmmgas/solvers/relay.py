"""The relay: march outwards in shells, and rescale the wave at each, so that no digit is lost.

It assumes a 2D gas that surrounds a point source. It pays where the wave decays, and otherwise
comes down to one plain solve. Work is nearly O(N) and memory nearly O(√N). stage.py has the method;
this file runs the stages, redoes one that misses, and retreats when the error has grown.
"""

import logging
import math
from collections.abc import Callable

from fmmgas.problem.problem import Problem
from fmmgas.runtime import progress
from fmmgas.solvers.checkpoint import Checkpoint, State
from fmmgas.solvers.outcome import SAFETY, Outcome
from fmmgas.solvers.schedule import Schedule
from fmmgas.solvers.scout import Terrain
from fmmgas.solvers.stage import Handover, Stage

logger = logging.getLogger(__name__)

# A stage is redone if its own error is this far over its target. The last has less to spare.
_SLACK, _LAST_SLACK = 100, 8
_RETRIES = 5
_MOST_RETREATS = 8


class Relay:
    def __init__(
        self,
        problem: Problem,
        terrain: Terrain,
        engine: str,
        threads: int,
        require_room: Callable[[float, float], None],
    ) -> None:
        """`require_room(inner, outer)` raises if a stage between those radii would not fit."""
        self._problem, self._terrain, self._require_room = problem, terrain, require_room
        self._engine, self._threads = engine, threads

    def solve(self, tol: float, checkpoint: Checkpoint) -> Outcome:
        source, rate = Handover.from_source(self._problem), Schedule(self._terrain, tol).rate
        states = checkpoint.load() or [State(None, source, rate)]
        while True:
            checkpoint.save(states)
            state = states[-1]
            progress.report("relay", (state.handover.edge / (self._terrain.reach or 1)) ** 2)
            schedule = Schedule(self._terrain, tol, state.caution, state.caution_until)
            with progress.listening(None):
                result, error = self._advance(states, schedule)
            edge = result.handover.edge if isinstance(result, State) else math.inf
            last = edge == math.inf and state.tolerated < math.inf
            # An error seldom shrinks again, so there is no point in going on with it.
            if error > (tol if last else max(tol / 2, state.tolerated)):
                if earlier := self._retreat(states, edge, error / tol, schedule):
                    states = earlier
                    continue
                if isinstance(result, State):
                    hopeless = error > 3 * tol
                    if hopeless:
                        logger.warning(
                            "the relay's error is %.0e already, and will miss tol", error
                        )
                    result = result._replace(tolerated=math.inf if hopeless else 3 * error)
            if isinstance(result, Outcome):
                return result
            states.append(result)

    def _retreat(
        self, states: list[State], edge: float, excess: float, schedule: Schedule
    ) -> list[State]:
        """The states to go on from, with tighter stages up to `edge`; none if that cannot help.

        The error was made where a path that has now taken over was still faint. Each retreat
        goes twice as far as the one before.
        """
        state = states[-1]
        retreats = state.retreats + 1 if state.handover.edge < state.caution_until else 1
        futile = schedule.at_limit or excess > state.missed_by / 2
        all_the_way = retreats > 1 and states[0].retreats == retreats - 1
        if (futile and (all_the_way or retreats > 3)) or state.total_retreats >= _MOST_RETREATS:
            return []
        radius = min(edge, self._terrain.reach) - 8 * 2**retreats / state.rate
        kept = states[:1] + [old for old in states[1:] if old.handover.edge <= radius]
        logger.info("the error is too large; going back to r = %.4g", kept[-1].handover.edge)
        kept[-1] = kept[-1]._replace(
            caution=(state.caution if retreats > 1 else 1) * min(max(20 * excess, 30), 1e3),
            caution_until=max(edge, state.caution_until),
            retreats=retreats,
            missed_by=excess,
            total_retreats=state.total_retreats + 1,
        )
        return kept

    def _advance(self, states: list[State], schedule: Schedule) -> tuple[State | Outcome, float]:
        problem, state, given = self._problem, states[-1], states[-1].handover
        rate, buffer, retries = state.rate, state.buffer, _RETRIES
        while True:
            inner, outer = max(given.edge - buffer, 0), schedule.next_edge(given.edge, rate)
            self._require_room(inner, outer)
            stage = Stage(problem, self._terrain, given, inner, outer, self._engine, self._threads)
            excess = stage.truncation / schedule.leak_target(given.edge)
            logger.info(
                "stage from r = %.4g to %.4g: buffer error %.1e", inner, outer, stage.truncation
            )
            taken = min(outer, self._terrain.reach) - given.edge
            slack = _SLACK if outer < math.inf else _LAST_SLACK
            if excess > slack and retries:
                buffer += min(math.log(excess) / (2 * rate) * 2 ** (_RETRIES - retries), 2 * buffer)
            else:
                size = stage.emit(
                    min(3 * problem.extent.spacing, taken / 6), schedule.target(outer) / 5
                )
                seen = math.log(stage.incident_size / size) / (taken or 1)
                excess = stage.noise / size / schedule.target(outer)
                logger.info("decay rate %.3g, noise %.1e", seen, stage.noise / size)
                if excess < slack or not retries or taken < 3 * problem.extent.spacing:
                    break
                # The step is to be shorter, even if that takes a rate above the one seen.
                rate = max(seen, 1.15 * rate)
                while schedule.next_edge(given.edge, rate) >= outer and rate * taken < 1e3:
                    rate *= 1.15
            retries -= 1
            del stage
        iterations, residual = (
            state.iterations + stage.iterations,
            max(state.residual, stage.residual),
        )
        if outer == math.inf:
            moments, stray = stage.radiate()
            error = SAFETY * stray + moments.error
            shells = [*(old.shell for old in states if old.shell), stage.shell]
            return Outcome(shells, moments, error, 0, iterations, residual, "relay"), error
        # One stage's decay is too much a matter of luck: the mean over the last 25 e-folds serves.
        weight = min(taken / min(outer + 5 / state.rate, 25 / state.rate), 1)
        rate = state.rate + weight * (max(seen, 0) - state.rate) * 0.9
        buffer = self._choose_buffer(stage, outer, rate, schedule)
        handover, stray = stage.hand_over()
        logger.info("error so far %.1e, after %d iterations", SAFETY * stray, stage.iterations)
        following = state._replace(shell=stage.shell, handover=handover, rate=rate, buffer=buffer)
        return following._replace(iterations=iterations, residual=residual), SAFETY * stray

    def _choose_buffer(self, stage: Stage, edge: float, rate: float, schedule: Schedule) -> float:
        """A width whose echo is faint enough. An echo costs far less than a stage redone."""
        buffer, target = min(schedule.buffer(edge, rate), edge), schedule.leak_target(edge)
        while (excess := stage.listen(edge - buffer, target) / target) > 10:
            logger.info("a buffer of %.4g would leave %.1e", buffer, excess * target)
            buffer = min(buffer + max(math.log(excess) / (2 * rate), buffer / 20), edge)
        return buffer
