"""The relay: march outwards in shells, and rescale the wave at each, so that no digit is lost.

It assumes a 2D gas that surrounds a point source. It pays where the wave decays, and otherwise
comes down to one plain solve. Work is nearly O(N) and memory nearly O(√N). stage.py has the method;
this file runs the stages, redoes one that misses, and retreats when the error has grown.
"""

import logging
import math
from collections.abc import Callable

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime import progress
from fmmgas.solution import front
from fmmgas.solvers.checkpoint import Checkpoint, State
from fmmgas.solvers.contour import Contour
from fmmgas.solvers.outcome import Outcome
from fmmgas.solvers.relief import Relief, advance, worthwhile
from fmmgas.solvers.schedule import Schedule
from fmmgas.solvers.scout import Terrain
from fmmgas.solvers.stage import Handover, Stage

logger = logging.getLogger(__name__)

# A stage is redone if its own error is this far over its target. The last has less to spare.
_SLACK, _LAST_SLACK = 100, 8
_RETRIES = 5
# A wave's largest value along a front, over the rms that counts for its echo.
_LOUDEST = 14
_MOST_RETREATS = 8
# An error may shrink again, by up to this factor, when the path that it took dies out.
_RECOVERY = 20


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
        states = checkpoint.load() or [State(None, source, rate, np.zeros(1), np.zeros(1))]
        while True:
            checkpoint.save(states)
            state = states[-1]
            progress.report("relay", (state.radius / (self._terrain.reach or 1)) ** 2)
            schedule = Schedule(self._terrain, tol, state.caution, state.caution_until)
            with progress.listening(None):
                result, error = self._advance(states, schedule)
            edge = result.radius if isinstance(result, State) else math.inf
            if not state.hopeless and error > (tol if edge == math.inf else _RECOVERY * tol):
                if earlier := self._retreat(states, edge, error / tol, schedule):
                    states = earlier
                    continue
                if isinstance(result, State):
                    logger.warning("the relay's error is %.0e already, and will miss tol", error)
                    result = result._replace(hopeless=True)
            if isinstance(result, Outcome):
                return result
            states.append(result)

    def _retreat(
        self, states: list[State], edge: float, excess: float, schedule: Schedule
    ) -> list[State]:
        """The states to go on from, with tighter stages up to `edge`; none if that cannot help.

        The error was made where a path that has now taken over was still faint. Each retreat
        goes twice as far as the one before, and to the source once that repeats half the work.
        """
        state = states[-1]
        retreats = state.retreats + 1 if state.radius < state.caution_until else 1
        unmoved = excess > state.missed_by / 2
        all_the_way = retreats > 1 and states[0].retreats == retreats - 1
        futile = (schedule.at_limit and all_the_way) or (
            retreats > 3 and (schedule.at_limit or unmoved)
        )
        if futile or state.total_retreats >= _MOST_RETREATS:
            return []
        reached = min(edge, self._terrain.reach)
        radius = reached - 8 * 2**retreats / state.rate
        kept = states[:1]
        if radius > 0.7 * reached:
            kept += [old for old in states[1:] if old.radius <= radius]
        caution = min(max(20 * excess, 30), 1e3)
        if retreats > 1:
            # An error that tighter stages left unmoved was made before them.
            earlier = unmoved and not all_the_way
            caution = max(caution, state.caution) if earlier else caution * state.caution
        logger.info("the error is too large; going back to r = %.4g", kept[-1].radius)
        kept[-1] = kept[-1]._replace(
            caution=caution,
            caution_until=max(edge, state.caution_until),
            retreats=retreats,
            missed_by=excess,
            total_retreats=state.total_retreats + 1,
        )
        return kept

    def _advance(self, states: list[State], schedule: Schedule) -> tuple[State | Outcome, float]:
        """By one stage, which is redone while it misses its targets."""
        problem, terrain, state = self._problem, self._terrain, states[-1]
        rate, inner, given = state.rate, state.cut, state.handover
        retries = _RETRIES
        while True:
            outer = schedule.next_edge(state.radius, rate)
            taken = max(min(outer, terrain.reach) - state.radius, 0)
            contour = None
            if outer < math.inf:
                contour = self._contour(state, taken, rate, schedule.target(outer) / 3)
            self._require_room(inner.mean(), contour.edge.mean() if contour else math.inf)
            stage = Stage(problem, terrain, given, inner, contour, self._engine, self._threads)
            size = stage.emit()
            logger.info(
                "stage to r = %.4g, with %d scatterers: buffer error %.1e, noise %.1e",
                *(outer, len(stage.shell.members), stage.truncation, stage.noise / size),
            )
            leak = stage.truncation / schedule.target(state.radius)
            noise = stage.noise / size / schedule.target(outer)
            # A shorter step cannot help once it is a few spacings, nor where waves are so short
            # that nothing decays. The noise is then that of their phases.
            spacing = problem.extent.spacing
            noise *= taken > 3 * spacing and problem.k * spacing < 100
            if not contour:
                outcome = self._finish(states, stage)
                if outcome.error <= schedule.tol or max(leak, noise) < _LAST_SLACK or not retries:
                    return outcome, outcome.error
            elif max(leak, noise) < _SLACK or not retries:
                return self._follow(states, stage, contour, schedule, taken)
            if leak > noise:
                wider = math.log(leak) / (2 * rate) * 2 ** (_RETRIES - retries)
                wider = min(wider, 2 * (given.edge.mean() - inner.mean()))
                inner = worthwhile(inner - wider, given.edge)
            else:
                # The step is to be shorter, even if that takes a rate above the one seen.
                rate = max(math.log(stage.incident_size / size) / taken, 1.15 * rate)
                while schedule.next_edge(state.radius, rate) >= outer and rate * taken < 1e3:
                    rate *= 1.15
            retries -= 1
            del stage

    def _finish(self, states: list[State], stage: Stage) -> Outcome:
        state = _counted(states[-1], stage)
        shells = [*(old.shell for old in states if old.shell), stage.shell]
        return Outcome(shells, *stage.radiate(), 0, state.iterations, state.residual, "relay")

    def _follow(
        self, states: list[State], stage: Stage, contour: Contour, schedule: Schedule, taken: float
    ) -> tuple[State, float]:
        state = _counted(states[-1], stage)
        shells = [*(old.shell for old in states if old.shell), stage.shell]
        relief = Relief(self._problem, shells, contour.edge, state.rate)
        weight = min(taken / min(state.radius + taken + 5 / state.rate, 15 / state.rate), 0.9)
        rate = state.rate + weight * (relief.rate - state.rate)
        ahead = relief.distance(self._terrain.rim, rate)
        radius = max(self._terrain.reach - ahead, state.radius + taken / 4)
        # What leaks has decayed once on the way in, and does again on the way out.
        faint = math.sqrt(schedule.target(radius)) * _LOUDEST
        radii, turns, excess = stage.sound(faint)
        cut = relief.cut(radii - 0.7 * excess / rate, turns)
        stage.listen(cut, faint)
        handover, error = stage.hand_over()
        logger.info("error so far %.1e, at the decay rate %.3g", error, rate)
        state = state._replace(shell=stage.shell, handover=handover, cut=cut, glow=relief.glow)
        return state._replace(rate=rate, radius=radius), error

    def _contour(self, state: State, step: float, rate: float, accuracy: float) -> Contour:
        """Noise in a gap is no outgoing wave, so the gap must not hide much decay."""
        given, gap = state.handover, min(0.5 / rate, step / 14)
        radii = advance(given.edge, state.glow, step, rate) + gap
        while True:
            contour = Contour(self._problem.origin, radii, gap, self._problem.k, accuracy)
            turns = np.arange(len(given.start)) / len(given.start)
            overlap = (given.start - front.radii_at(contour.edge, turns)).max()
            if overlap < -gap / 4 and len(self._terrain.between(given.edge, contour.edge)):
                return contour
            radii = radii + max(overlap, 0) + gap


def _counted(state: State, stage: Stage) -> State:
    residual = max(state.residual, stage.residual)
    return state._replace(iterations=state.iterations + stage.iterations, residual=residual)
