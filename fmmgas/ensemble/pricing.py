"""What one solve of a sweep is predicted to take."""

from typing import NamedTuple

from fmmgas.ensemble.correlation import correlation_seconds
from fmmgas.ensemble.settings import Case, Settings
from fmmgas.problem.problem import Problem
from fmmgas.runtime import machine, rates
from fmmgas.solution.radiation import check_series
from fmmgas.solvers.planning.plan import quickest
from fmmgas.solvers.planning.planner import Planner

# A quicker plain solve is not worth a look at the wave's decay, which takes about a second.
_WORTH_SCOUTING = 60
# Bytes in which any solve fits.
_AMPLE_MEMORY = 10**18


class SolveCost(NamedTuple):
    seconds: float
    memory: float
    price: float = 0.0
    """The result of the function `price`, in a sweep that has parts."""


def cost(planner: Planner, settings: Settings, on_cluster: bool) -> SolveCost:
    """Predict one solve. Raise CapacityError if this machine cannot do it, unless on a cluster."""
    extra = _extra_seconds(planner.job.problem, settings)
    plan = quickest(planner.shallow_candidates())
    if not plan or plan.seconds >= _WORTH_SCOUTING:
        plans = planner.candidates()
        plan = min(plans, key=lambda one: one.seconds) if on_cluster else planner.best(plans)
    return SolveCost(plan.seconds + extra, plan.memory)


def price(settings: Settings, case: Case) -> float:
    """Return the predicted seconds as every machine finds them, whatever memory it has free."""
    with machine.supposed_memory(_AMPLE_MEMORY):
        planner = settings.planner(case)
        plans = planner.shallow_candidates()
    plan = quickest(plans) or min(plans, key=lambda one: one.seconds)
    return plan.seconds + _extra_seconds(planner.job.problem, settings)


def _extra_seconds(problem: Problem, settings: Settings) -> float:
    if settings.far_field:
        check_series(problem.dim, problem.k * problem.radius)
    return rates.SWEEP_ROW + (correlation_seconds(problem) if settings.correlation else 0)
