"""Picks a method by its price, and refuses what cannot be done here."""

import dataclasses
import math
from typing import Any

from fmmgas.problem.gas import gas_of
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import distances
from fmmgas.runtime.errors import CapacityError
from fmmgas.solvers import decay
from fmmgas.solvers.method import Choices, Job, Method, ReusableSolver, Solver
from fmmgas.solvers.outcome import Obstacle
from fmmgas.solvers.planning.methods import first_offered, offered
from fmmgas.solvers.planning.plan import Plan, quickest
from fmmgas.solvers.planning.scout import scout
from fmmgas.sums import engines

# Under these sizes a choice, or a look at the wave's decay, costs more than it can save.
_NOT_WORTH_PRICING, _NOT_WORTH_SCOUTING = 400, 6000
# The seconds that stand for the price of so small a solve.
_AT_ONCE = 0.001
# Under so many e-folds of decay, a method that keeps digits has nothing to gain.
_SHALLOW = 3
# A lucky gas's rounding is no further than this under the predicted one.
_HOPELESS = 30
# A refusal looks for a size that fits in steps of this factor.
_SMALLER = 0.8


class Planner:
    def __init__(self, job: Job, name: str) -> None:
        """Raise ValueError unless the method of that `name` applies, with the job's choices."""
        self.job, self._name, problem = job, name, job.problem
        engines.check(job.engine, problem.dim, 2 * problem.k * problem.radius)
        self._first = first = first_offered(job, name)
        self._begun: list[object] = []
        self.ruled_out: list[object] = []
        """The identities of methods that have failed this job already."""
        if first.refusal() and not self._applying():
            named = "method" if job.preconditioner == "auto" else "preconditioner"
            raise ValueError(f"{first.refusal()}; use {named} auto")

    @classmethod
    def of(cls, problem: Problem, choices: Choices, **details: Any) -> "Planner":
        """Return the planner of a job with those choices, and with any other fields of `Job`."""
        engine, tol, threads = choices.engine, choices.tol, choices.threads
        job = Job(problem, engine, tol, threads, scout, choices.preconditioner, **details)
        return cls(job, choices.method)

    def check_checkpoint(self) -> None:
        self.job.problem.matrix.space.refuse_walls("a checkpoint")
        if not any(method.keeps_checkpoint for method in self._methods()):
            raise ValueError(
                "only the relay, dissection, and the iterative method for a large gas in 3D or "
                "at short waves can keep a checkpoint"
            )

    def resume(self) -> None:
        """Begin with the method whose work the job's checkpoint holds, if it holds any."""
        self.check_checkpoint()
        self._begun = [one.identity for one in self._methods() if one.has_begun()]

    def choose(self, plans: list[Plan] | None = None) -> Plan:
        if self._is_small:
            method = self._first
            unpriced = self.job.engine == "auto" and not plans
            return Plan(method, "direct", _AT_ONCE, memory=0) if unpriced else Plan.of(method)
        return self.best(plans or self.candidates())

    def shallow_candidates(self) -> list[Plan]:
        """Return the plans to weigh if the wave does not decay, which takes no scouting."""
        return [Plan.of(self._first)] if self._is_small else self._shallow(self._methods())

    def candidates(self) -> list[Plan]:
        """Return a plan for each allowed method that could be the best, refused or not."""
        return self._weighed(self._methods())

    def _weighed(self, methods: list[Method]) -> list[Plan]:
        plans, problem = self._shallow(methods), self.job.problem
        if problem.n <= _NOT_WORTH_SCOUTING or all(plan.method.keeps_digits for plan in plans):
            return plans
        deep = [method for method in methods if not method.suits_shallow]
        general = [Plan.of(method) for method in deep if not method.needs_decay]
        best = quickest(plans + general)
        if not deep or (best and best.method.keeps_digits):
            return plans + general
        if is_scouted := decay.may_localize(problem):
            depth = self.job.surroundings.depth
        else:
            # The scout takes only points. This steers to a method that can be used, or to none.
            usable = (plan for plan in general if not plan.refusal and plan.doubt <= 1)
            depth = max((plan.method.seen_depth() for plan in usable), default=0)
        if depth > decay.plain_depth(self.job.tol):
            refusal = f"the wave decays by about 1e-{depth / math.log(10):.0f}, into rounding noise"
            plans = [plan._replace(refusal=refusal) for plan in plans]
        special = [
            method for method in deep if method.needs_decay and is_scouted and depth > _SHALLOW
        ]
        return plans + general + [Plan.of(method) for method in special]

    def best(self, plans: list[Plan]) -> Plan:
        if plan := quickest(plans):
            return plan
        problem = self.job.problem
        raise CapacityError(
            f"N = {len(problem.matrix.gas)} at k = {problem.k:g} is out of reach:\n"
            + "".join(f"  {plan}\n" for plan in plans)
            + self._nearest()
        )

    def rescue(self, failed: list[object], obstacles: list[Obstacle]) -> Plan | None:
        """Return another plan that the user allowed, after the `failed` methods, if one is left."""
        untried = [one for one in self._applying() if one.identity not in failed]
        if Obstacle.FLOOR in obstacles:
            # One that goes on from the first method's floor has had its turn.
            if obstacles[0] is Obstacle.FLOOR:
                untried = [one for one in untried if not one.goes_on]
            plans = [Plan.of(one) for one in untried if one.keeps_digits]
        else:
            plans = [plan for plan in self._weighed(untried) if plan.method.dependable]
        return quickest([plan for plan in plans if plan.doubt < _HOPELESS])

    def onward(self, plan: Plan, solver: Solver) -> tuple[Plan, ReusableSolver] | None:
        """Return an allowed plan and solver that go on from that solver's factors, if any do."""
        for method in self._applying():
            if following := method.onward(solver):
                return plan._replace(method=method), following
        return None

    def keeps_digits(self) -> bool:
        return any(method.keeps_digits for method in offered(self.job, self._name))

    def uses_engine(self) -> bool:
        return any(method.uses_engine for method in offered(self.job, self._name))

    def has_other_methods(self) -> bool:
        return len(self._applying()) > 1

    def unused_deep_methods(self) -> list[str]:
        """Return the names of the methods that would keep the digits, but that are ruled out."""
        allowed = {method.name for method in offered(self.job, self._name)}
        others = (one for one in offered(self.job, "auto") if one.name not in allowed)
        return [one.name for one in others if one.keeps_digits and not one.refusal()]

    @property
    def _is_small(self) -> bool:
        is_free = self._first.suits_small and not self._begun
        return is_free and self.job.problem.n <= _NOT_WORTH_PRICING

    def _shallow(self, methods: list[Method]) -> list[Plan]:
        return [Plan.of(one) for one in [m for m in methods if m.suits_shallow] or methods]

    def _applying(self) -> list[Method]:
        """Return new copies of the allowed methods that apply. They see the memory as it is now."""
        left = (one for one in offered(self.job, self._name) if one.identity not in self.ruled_out)
        return [method for method in left if not method.refusal()]

    def _methods(self) -> list[Method]:
        """Return the methods that apply, or only those whose work the checkpoint holds."""
        return [one for one in self._applying() if not self._begun or one.identity in self._begun]

    def _nearest(self) -> str:
        """Return a sentence on the nearest thing that would work."""
        job, problem = self.job, self.job.problem
        if {self._name, job.engine, job.preconditioner} != {"auto"}:
            free = Planner(dataclasses.replace(job, engine="auto", preconditioner="auto"), "auto")
            if plan := quickest(free.candidates()):
                return f"With method, preconditioner and engine auto it would work, by {plan}."
        if not problem.matrix.space.is_open:
            return "The cost grows as the cube of the guide's section: take a narrower one."
        positions = problem.matrix.gas.positions
        order = distances(positions, problem.matrix.extent.middle).argsort()
        part, n = problem, len(problem.matrix.gas)
        while part.n > _NOT_WORTH_PRICING and n > 1:
            n = int(float(f"{_SMALLER * n:.1e}"))
            gas = gas_of(positions[order[:n]], None)
            model = problem.matrix.mixture.part(order[:n]).model()
            part = Problem(Matrix(gas, problem.k, model, job.tol), problem.source)
            smaller = dataclasses.replace(job, problem=part, preconditioner="auto")
            if quickest(Planner(smaller, "auto").shallow_candidates()):
                break
        return f"At this k and density, N up to about {n:.1e} would fit."
