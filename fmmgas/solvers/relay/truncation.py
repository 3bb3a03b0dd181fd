"""The relay among finite scatterers. It solves again with higher orders, and counts the difference.

A plain solve takes a sample of what its orders leave out, but no such sample passes the screens.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import norm
from fmmgas.runtime.errors import CapacityError
from fmmgas.solution.waves.protocol import Wave
from fmmgas.solution.waves.stages import StagedWave
from fmmgas.solvers.krylov.refinement import TRUNCATION_SAFETY
from fmmgas.solvers.method import Job
from fmmgas.solvers.outcome import Obstacle, Outcome
from fmmgas.solvers.relay.stage import few_directions

# The higher orders are those that would mend a miss by this factor.
_FINER = 10


def judged(job: Job, found: Outcome, relay: Callable[[Job], Outcome]) -> Outcome:
    """Return that outcome with its truncation in its error. `relay` factors and solves a job."""
    matrix, wave = job.problem.matrix, found.wave
    if not matrix.bodies or not found.error < 1:
        return found
    try:
        finer = relay(_finer(job, wave)).wave
    except CapacityError:
        return found._replace(error=math.inf, obstacle=Obstacle.ORDER)
    assert isinstance(wave, StagedWave) and isinstance(finer, StagedWave)
    error = TRUNCATION_SAFETY * _add_difference(wave, finer)
    error += matrix.diagonal.unsampled(wave.totals, 0 * wave.totals)
    return found.with_truncation(error, job.tol)


def add_to_noise(job: Job, wave: StagedWave, everywhere: Callable[[Job], StagedWave]) -> None:
    """Add the truncation to that wave's errors. `everywhere` factors and resolves a job."""
    if job.problem.matrix.bodies:
        _add_difference(wave, everywhere(_finer(job, wave)))


def _finer(job: Job, wave: Wave) -> Job:
    matrix = job.problem.matrix
    if (finer := matrix.raised([(wave.unscaled_charges, _FINER)])) is matrix:
        raise CapacityError("these scatterers have the highest order, and none can check it")
    return dataclasses.replace(job, problem=Problem(finer, job.problem.source), checkpoint=None)


def _add_difference(wave: StagedWave, finer: StagedWave) -> float:
    """Add their difference to the first one's errors, and return that of their answers."""
    (own, own_scales), (other, other_scales) = wave.amplitudes(), finer.amplitudes()
    wave.rows.errors[:] += np.abs(own - other * np.exp(other_scales - own_scales))
    first, second = (one.far_values(few_directions(wave.problem.dim), 1) for one in (wave, finer))
    far = norm(first - second * math.exp(finer.log_scale - wave.log_scale)) / (norm(first) or 1)
    supplied = wave.absorbed + np.mean(np.abs(first) ** 2) * math.exp(2 * wave.log_scale)
    return max(far, wave.absorbed and abs(wave.absorbed - finer.absorbed) / (2 * supplied))
