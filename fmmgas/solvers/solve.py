"""The public `solve`: plan, run, and report."""

import contextlib
import functools
import logging
import math
import time

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.models import Maximal, Model
from fmmgas.problem.problem import Problem
from fmmgas.problem.sources import PointSource, Source
from fmmgas.runtime import machine
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.solution.report import Report
from fmmgas.solution.solution import Solution
from fmmgas.solvers.dense import DenseInverse
from fmmgas.solvers.outcome import Outcome
from fmmgas.solvers.plain import first_eps, solve_plain
from fmmgas.solvers.planner import Plan, Planner
from fmmgas.solvers.system import Inverse, System

logger = logging.getLogger(__name__)


def solve(
    gas: Gas,
    k: float,
    model: Model = Maximal(),
    source: Source = PointSource(),
    method: str = "auto",
    engine: str = "auto",
    tol: float = 1e-6,
    *,
    threads: int | None = None,
    checkpoint: PathLike | None = None,
) -> Solution:
    """Solve the Foldy-Lax system of `gas` at the wavenumber `k`.

    `method` is auto, dense, iterative or relay, and `engine` auto, direct, native, fmm2d or
    fmm3d. `tol` is the error accepted in the answer: absolute in each component of w and relative
    in the flux, or relative in the cross section. `threads` defaults to the cores this process may
    use. `checkpoint` is a folder where the relay keeps its stages, to go on after a kill.

    Raises ValueError for bad input, and AccuracyError where `tol` cannot be met.
    """
    started = time.perf_counter()
    problem = Problem(gas, k, model, source)
    tol, threads = checks.tolerance(tol), checks.thread_count(threads)
    planner = Planner(problem, method, engine, tol, threads)
    if checkpoint is not None:
        planner.check_checkpoint()
        from fmmgas.solvers.checkpoint import Checkpoint

        # Another problem's folder is refused before any work.
        if Checkpoint(checkpoint, problem, tol).begun:
            planner = Planner(problem, "relay", engine, tol, threads)
    try:
        plan = planner.choose()
        if checkpoint is not None and plan.method != "relay":
            logger.warning(
                "trying the %s method first, as the quickest; only the relay keeps a checkpoint",
                plan.method,
            )
        plan, outcome = _run(problem, planner, plan, tol, threads, checkpoint)
        if outcome.error > tol and (rescue := _rescue(planner, plan, outcome, method)):
            with contextlib.suppress(CapacityError):
                rescue, second = _run(problem, planner, rescue, tol, threads, checkpoint)
                if second.error < outcome.error:
                    plan, outcome = rescue, second
    except MemoryError:
        raise CapacityError(
            "the machine ran out of memory; free some, or take a smaller N"
        ) from None
    report = _report(problem, plan, outcome, time.perf_counter() - started)
    solution = Solution(problem, outcome.shells, outcome.floor, report)
    if not outcome.error <= tol:
        failure = CapacityError if outcome.obstacle == "memory" else AccuracyError
        raise failure(_explain(problem, planner, outcome, tol, method), solution)
    return solution


def _run(
    problem: Problem,
    planner: Planner,
    plan: Plan,
    tol: float,
    threads: int,
    folder: PathLike | None,
) -> tuple[Plan, Outcome]:
    """The plan comes back with the engine that did the sums."""
    logger.info("plan: %s", plan)
    if plan.terrain:
        from fmmgas.solvers.checkpoint import Checkpoint
        from fmmgas.solvers.relay import Relay

        room = functools.partial(planner.require_room, plan.terrain)
        checkpoint = Checkpoint(folder, problem, tol)
        # Its sums differ widely in size, so `auto` chooses for each.
        relay = Relay(problem, plan.terrain, planner.engine, threads, room)
        with serial_blas():
            return plan, relay.solve(tol, checkpoint)
    # A small dense solve calls no BLAS, and setting the limit would be much of its time.
    small = plan.method == "dense" and problem.n < 2000 and plan.engine == "direct"
    with contextlib.nullcontext() if small else serial_blas():
        eps = first_eps(tol, problem.dim)
        system = System(problem, problem.points, problem.radius, plan.engine, eps, threads)
        outcome = solve_plain(problem, system, _inverse(system, plan), tol)
    if plan.engine != system.sum.name:
        plan = plan._replace(engine=system.sum.name)
    return plan, outcome


def _inverse(system: System, plan: Plan) -> Inverse:
    if plan.method == "dense":
        return DenseInverse(system)
    from fmmgas.solvers.iterative import KrylovInverse, SchwarzInverse, SkeletonInverse

    if plan.patch:
        return SchwarzInverse(system, plan.restart, 8 * plan.restart, plan.patch)
    if plan.restart:
        return KrylovInverse(system, plan.restart, 4 * plan.restart)
    return SkeletonInverse(system)


def _rescue(planner: Planner, failed: Plan, outcome: Outcome, method: str) -> Plan | None:
    """Another plan that the user allowed, for one that the gas took by surprise."""
    if failed.method == "relay":
        return None
    if outcome.obstacle == "floor":
        plans = [planner.relay()] if method == "auto" and planner.relay_applies else []
    else:
        plans = [
            plan for plan in planner.candidates() if plan.title != failed.title and not plan.restart
        ]
    return min(
        (plan for plan in plans if not plan.flaw), key=lambda plan: plan.seconds, default=None
    )


def _report(problem: Problem, plan: Plan, outcome: Outcome, seconds: float) -> Report:
    w = w2 = log10_flux = cross_section = None
    flux, direction, _ = outcome.moments
    if problem.direction is None:
        w, w2 = tuple(direction.tolist()), float(np.dot(direction, direction))
        log_flux = math.log(flux) if flux > 0 else -math.inf
        log10_flux = (log_flux + 2 * outcome.shells[-1].log_scale) / math.log(10)
    else:
        cross_section = flux * problem.emission / problem.k
    return Report(
        n=problem.n,
        dim=problem.dim,
        k=problem.k,
        seed=problem.gas.seed,
        w=w,
        w2=w2,
        log10_flux=log10_flux,
        cross_section=cross_section,
        error_estimate=float(outcome.error),
        method=plan.method,
        engine=plan.engine,
        iterations=outcome.iterations,
        residual=outcome.residual,
        seconds=seconds,
        peak_memory_bytes=machine.peak_memory(),
    )


def _explain(problem: Problem, planner: Planner, outcome: Outcome, tol: float, method: str) -> str:
    error, progress = (
        outcome.error,
        f"{outcome.iterations} iterations, at the residual {outcome.residual:.1e}",
    )
    cause = {
        "floor": "the far field is lost in rounding, being what is left when larger terms cancel",
        "relay": "rounding limits the relay: tol is too near the precision of a double, or the gas "
        "does not screen one shell from the next",
        "stall": f"the iteration stalled after {progress}",
        "memory": f"the iteration stalled after {progress}, and too little memory is free for a "
        "tighter factorization",
        "limit": f"the iteration reached its limit of {progress}",
    }[outcome.obstacle]
    advice = [f"accept tol={10 ** math.ceil(math.log10(2 * error)):g}"] if error < 0.05 else []
    phase = problem.k * problem.radius
    if outcome.obstacle in ("floor", "relay") and phase > 1e7:
        cause = f"k times the gas's size is {phase:.1e}, and rounding blurs so large a phase"
        advice.append("check the units of k, and look for a far outlier")
    elif outcome.obstacle == "floor" and method != "auto" and planner.relay_applies:
        advice.insert(0, "use method relay or auto, which keep the digits")
    if outcome.obstacle in ("stall", "limit") and method != "auto":
        advice.insert(0, "use method auto")
    size = f"is about {error:.1e}" if error < 0.5 else "leaves no digit"
    remedy = ", or ".join(advice or ["take a smaller gas"])
    return f"the error {size}, and tol is {tol:g}: {cause}. What to try: {remedy}."
