"""Further solves in a solved wave's gas, for values that are asked for later.

A solution keeps no factors, so the matrix is factored again.
"""

import contextlib
import logging

from fmmgas.problem.problem import Problem
from fmmgas.runtime import bars
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.solution.waves.protocol import Need, Standing, Wave
from fmmgas.solvers.method import Choices, Job
from fmmgas.solvers.planning.methods import plain_methods
from fmmgas.solvers.planning.plan import Plan
from fmmgas.solvers.planning.planner import Planner
from fmmgas.solvers.planning.scout import scout
from fmmgas.solvers.relay.method import Relay

logger = logging.getLogger(__name__)

# With a looser tol, the darkest values would lose their digits to the errors of brighter ones. It
# also serves for a file that does not record its own.
_LOOSEST_TOL = 1e-6
# A plain solve of a wave from outside reaches this error, relative to its brightest amplitudes.
# Where they fall by less than the second number, no other method reaches further.
_PLAIN_REACH, _HARDLY_DARK = 1e-11, 1e-3


def deepened(wave: Wave) -> Wave | None:
    """Return the wave solved anew with more stages, or None if the relay cannot run here."""
    with contextlib.suppress(AccuracyError, CapacityError, MemoryError):
        return _staged(wave, [wave.problem])[0]
    return None


def solved_anew(wave: Wave, problems: list[Problem], need: Need) -> list[Wave]:
    """Return the waves of other problems with that wave's gas. Their noise tells their errors."""
    is_deep = need.darkness < min(_PLAIN_REACH / need.tol, _HARDLY_DARK)
    if need.is_staged or (is_deep and wave.problem.dim == 3):
        return _staged(wave, problems)
    with wave.on_threads() as threads, bars.as_asked(wave.standing.progress):
        method, tol = ("dissection", need.tol) if is_deep else ("auto", need.tol * need.darkness)
        choices, count = Choices(method, tol=tol, threads=threads), len(problems)
        try:
            plan = Planner.of(
                problems[0], choices, sources=count, needs_factors=not is_deep
            ).choose()
        except CapacityError:
            return _staged(wave, problems)
        logger.info("plan: %s", plan)
        solver, found = plan.prepare(), list[Wave]()
        while len(found) < len(problems):
            standing = Standing(need.tol, threads=threads, progress=wave.standing.progress)
            found += [x.wave.with_standing(standing) for x in solver.solve(problems[len(found) :])]
    return found


def _staged(wave: Wave, problems: list[Problem]) -> list[Wave]:
    """Return those problems' waves by the relay, with every amplitude that stages can resolve."""
    standing = wave.standing
    tol = standing.tol if standing.tol < _LOOSEST_TOL else _LOOSEST_TOL
    with wave.on_threads() as threads, bars.as_asked(standing.progress):
        job = Job(problems[0], engine="auto", tol=tol, threads=threads, scout=scout)
        plan = Plan.of(relay := Relay(job, plain_methods, fewest_stages=2))
        logger.info("some values lie in the noise; resolving them by the %s", plan)
        if plan.refusal:
            raise CapacityError(f"the dark parts of the gas are out of reach: {plan}")
        solver = relay.prepare(plan.engine)
        final = standing._replace(deepen=None, tol=max(tol, standing.tol))
        return [solver.everywhere(problem).with_standing(final) for problem in problems]
