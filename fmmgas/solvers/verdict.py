"""From a solver's outcome to a solution, or to the error that says why there is none."""

import math

import numpy as np

from fmmgas.runtime import machine
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.solution.report import Report
from fmmgas.solution.solution import Solution
from fmmgas.solution.wave import Wave
from fmmgas.solvers.method import Job
from fmmgas.solvers.outcome import Obstacle, Outcome
from fmmgas.solvers.planning.planner import Planner

# Past this kR, the rounding of a phase alone is near a usual tol.
_BLURRED_PHASE = 1e7
# No tol is offered for a larger error, and one past the second has no digit.
_WORTH_ACCEPTING, _NO_DIGIT = 0.05, 0.5


def solution_of(job: Job, outcome: Outcome, method: str, seconds: float) -> Solution:
    problem = job.problem
    w = w2 = log10_flux = cross_section = None
    flux, direction, _ = outcome.moments
    share = absorption = None
    if problem.direction is None:
        w, w2 = tuple(direction.tolist()), float(np.dot(direction, direction))
        log_flux = math.log(flux) if flux > 0 else -math.inf
        log10_flux = (log_flux + 2 * outcome.shells[-1].log_scale) / math.log(10)
        if problem.diagonal.has_loss:
            share = outcome.absorbed and outcome.absorbed / (outcome.absorbed + 10**log10_flux)
    else:
        cross_section = flux * problem.emission / problem.k
        if problem.diagonal.has_loss:
            absorption = outcome.absorbed * problem.emission / problem.k
    report = Report(
        n=len(problem.gas),
        dim=problem.dim,
        k=problem.k,
        seed=problem.gas.seed,
        w=w,
        w2=w2,
        log10_flux=log10_flux,
        cross_section=cross_section,
        error_estimate=float(outcome.error),
        method=method,
        engine=str(outcome.engine),
        iterations=outcome.iterations,
        residual=outcome.residual,
        seconds=seconds,
        peak_memory_bytes=machine.peak_memory(),
        absorbed_share=share,
        absorption_cross_section=absorption,
    )
    wave = Wave(
        problem,
        outcome.shells,
        outcome.floor,
        job.tol,
        outcome.interior,
        outcome.probe,
        job.threads,
    )
    return Solution(wave, report)


def failure(planner: Planner, outcome: Outcome, solution: Solution, named: bool) -> AccuracyError:
    """`named`: the user chose the method."""
    problem, error, obstacle = planner.job.problem, outcome.error, outcome.obstacle
    cause = obstacle.value.format(
        progress=f"{outcome.iterations} iterations, at the residual {outcome.residual:.1e}"
    )
    advice = []
    if error < _WORTH_ACCEPTING:
        advice.append(f"accept tol={10 ** math.ceil(math.log10(2 * error)):g}")
    phase = problem.k * problem.radius
    if obstacle in (Obstacle.FLOOR, Obstacle.SHELLS, Obstacle.PASSES) and phase > _BLURRED_PHASE:
        cause = f"k times the gas's size is {phase:.1e}, and rounding blurs so large a phase"
        advice.append("check the units of k, and look for a far outlier")
    elif obstacle is Obstacle.FLOOR and (deep := planner.unused_deep_methods()):
        advice.insert(0, f"use method {', '.join(deep)} or auto, which keep the digits")
    elif obstacle is Obstacle.FLOOR and (sharp := problem.diagonal.sharp_resonance()):
        cause = f"{sharp}, which magnifies rounding"
        advice.append("move k off the resonance")
    elif obstacle is Obstacle.FLOOR and problem.bodies:
        cause += ", and the methods that keep those digits take only point scatterers"
    if obstacle is Obstacle.ORDER:
        advice.append("widen the narrowest gaps")
    if obstacle in (Obstacle.STALL, Obstacle.LIMIT, Obstacle.PASSES) and named:
        advice.insert(0, "use method auto")
    size = f"is about {error:.1e}" if error < _NO_DIGIT else "leaves no digit"
    remedy = ", or ".join(advice or ["take a smaller gas"])
    kind = CapacityError if obstacle is Obstacle.MEMORY else AccuracyError
    message = f"the error {size}, and tol is {planner.job.tol:g}: {cause}. What to try: {remedy}."
    return kind(message, solution)
