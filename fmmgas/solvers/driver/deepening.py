"""Further stages for a solved wave, some of whose values are asked for and lie in its noise."""

import contextlib
import logging

from fmmgas.runtime import bars
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.solution.waves.protocol import Wave
from fmmgas.solvers.method import Job
from fmmgas.solvers.planning.methods import plain_methods
from fmmgas.solvers.planning.plan import Plan
from fmmgas.solvers.planning.scout import scout
from fmmgas.solvers.relay.method import Relay

logger = logging.getLogger(__name__)

# With a looser tol, the darkest values would lose their digits to the errors of brighter ones. It
# also serves for a file that does not record its own.
_LOOSEST_TOL = 1e-6


def deepened(wave: Wave) -> Wave | None:
    """Return the wave solved anew with more stages, or None if the relay cannot run here."""
    # A solution keeps no factors, so the matrix is factored again.
    standing = wave.standing
    tol = standing.tol if standing.tol < _LOOSEST_TOL else _LOOSEST_TOL
    with wave.on_threads() as threads, bars.as_asked(standing.progress):
        job = Job(wave.problem, engine="auto", tol=tol, threads=threads, scout=scout)
        plan = Plan.of(relay := Relay(job, plain_methods, fewest_stages=2))
        logger.info("some values lie in the noise; resolving them by the %s", plan)
        with contextlib.suppress(AccuracyError, CapacityError, MemoryError):
            if not plan.refusal:
                final = standing._replace(deepen=None, tol=max(tol, standing.tol))
                return relay.prepare(plan.engine).everywhere().with_standing(final)
    return None
