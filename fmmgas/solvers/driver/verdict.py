"""From a solver's outcome to a solution, or to the error that says why there is none."""

import math

from fmmgas.runtime import machine
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.solution.report import Report
from fmmgas.solution.solution import Solution
from fmmgas.solution.waves.protocol import Standing, free_flux, log_far_field_error
from fmmgas.solvers.driver.cache import Solved
from fmmgas.solvers.driver.deepening import deepened, solved_anew
from fmmgas.solvers.method import Choices
from fmmgas.solvers.outcome import Obstacle

# Past this kR, the rounding of a phase alone is near a usual tol.
_BLURRED_PHASE = 1e7
# No tol is offered for a larger error, and one past the second has no digit.
_WORTH_ACCEPTING, _NO_DIGIT = 0.05, 0.5


def solution_of(solved: Solved, choices: Choices) -> Solution:
    """Return the solution, whether or not it meets the `choices`' tol."""
    planner, plan, outcome, seconds = solved
    problem, wave, error = planner.job.problem, outcome.wave, float(outcome.error)
    w = w2 = log10_flux = cross_section = share = absorption = None
    (flux, direction, _), absorbs = outcome.moments, problem.matrix.diagonal.has_loss
    log_flux = (math.log(flux) if flux > 0 else -math.inf) + 2 * wave.log_scale
    if problem.emits:
        free, doubt = free_flux(problem)
        w, w2 = tuple(direction.tolist()), float(direction.dot(direction))
        log10_flux, error = log_flux / math.log(10) - math.log10(free or 1), error + doubt
        if absorbs:
            share = outcome.absorbed and outcome.absorbed / (outcome.absorbed + math.exp(log_flux))
    else:
        cross_section = flux * problem.emission / problem.k
        if absorbs:
            absorption = outcome.absorbed * problem.emission / problem.k
    report = Report(
        n=len(problem.matrix.gas),
        dim=problem.dim,
        k=problem.k,
        seed=problem.matrix.gas.seed,
        w=w,
        w2=w2,
        log10_flux=log10_flux,
        cross_section=cross_section,
        error_estimate=error,
        method=plan.method.name,
        engine=outcome.engine or plan.engine,
        preconditioner=outcome.preconditioner,
        iterations=outcome.iterations,
        residual=outcome.residual,
        seconds=seconds,
        peak_memory_bytes=machine.peak_memory(),
        absorbed_share=share,
        absorption_cross_section=absorption,
        excited_share=0.0 if (levels := problem.matrix.levels) and not len(levels.atoms) else None,
        log10_conductance=outcome.response.log10_conductance if outcome.response else None,
    )
    tol, threads, progress = choices.tol, choices.threads, choices.progress
    log_error = log_far_field_error(error, log_flux)
    standing = Standing(tol, log_error, outcome.absorbed, threads, progress, deepened, solved_anew)
    return Solution(wave.with_standing(standing), report)


def failure(solved: Solved, solution: Solution, choices: Choices) -> AccuracyError:
    """Return the error that says why that solution misses tol, and what to try."""
    planner, outcome = solved.planner, solved.outcome
    problem, error, obstacle = planner.job.problem, solution.report.error_estimate, outcome.obstacle
    if outcome.error <= planner.job.tol:
        # The point sources cancel each other, and their own flux is lost.
        obstacle = Obstacle.FLOOR
    cause = obstacle.value.format(
        progress=f"{outcome.iterations} iterations, at the residual {outcome.residual:.1e}"
    )
    advice = []
    if error < _WORTH_ACCEPTING:
        advice.append(f"accept tol={10 ** math.ceil(math.log10(2 * error)):g}")
    phase = problem.k * problem.radius
    is_rounding = obstacle in (Obstacle.FLOOR, Obstacle.PASSES, Obstacle.DISAGREEMENT)
    if is_rounding and phase > _BLURRED_PHASE:
        cause = f"k times the gas's size is {phase:.1e}, and rounding blurs so large a phase"
        advice.append("check the units of k, and look for a far outlier")
    elif is_rounding and (sharp := problem.matrix.diagonal.sharp_resonance()):
        cause = f"{sharp}, which magnifies rounding"
        advice.append("move k off the resonance")
    elif obstacle is Obstacle.FLOOR and (deep := planner.unused_deep_methods()):
        advice.insert(0, f"use method {', '.join(deep)} or auto, which keep the digits")
    if obstacle is Obstacle.ORDER or (
        obstacle is Obstacle.DISAGREEMENT and not problem.matrix.diagonal.is_scalar
    ):
        advice.append("widen the narrowest gaps")
    if obstacle in (Obstacle.STALL, Obstacle.LIMIT, Obstacle.PASSES, Obstacle.DISAGREEMENT):
        named = [x for x in ("method", "preconditioner") if getattr(choices, x) != "auto"]
        if named:
            advice.insert(0, f"use {' and '.join(named)} auto")
    size = f"is about {error:.1e}" if error < _NO_DIGIT else "leaves no digit"
    remedy = ", or ".join(advice or ["take a smaller gas"])
    kind = CapacityError if obstacle is Obstacle.MEMORY else AccuracyError
    message = f"the error {size}, and tol is {planner.job.tol:g}: {cause}. What to try: {remedy}."
    return kind(message, solution)
