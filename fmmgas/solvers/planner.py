"""Predicts each method's time and memory, picks one, and refuses what cannot be done here."""

import functools
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.problem import Problem
from fmmgas.runtime import machine, wording
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.errors import CapacityError
from fmmgas.solvers import costs
from fmmgas.solvers.plain import first_eps
from fmmgas.sums import engines
from fmmgas.sums.direct import MOST_TABULATED, RoughTable
from fmmgas.sums.far_field import moments_seconds

if TYPE_CHECKING:
    from fmmgas.solvers.scout import Terrain

METHODS = ("auto", "dense", "iterative", "relay")

# Past this many iterations GMRES alone is not known to converge.
_MOST_ITERATIONS = 6000
_MOST_SECONDS = 3 * 86400
# Under these sizes a choice costs more to weigh than it can save.
_ALWAYS_DENSE, _WORTH_SCOUTING = 400, 6000
_PATCHES = 500, 1000, 1500, 2000, 3000, 4000, 6000, 8000
# The interpreter and its libraries.
BASE_MEMORY = 1.1e8


class Plan(NamedTuple):
    method: str
    engine: str
    seconds: float
    memory: float
    restart: int = 0
    """Of GMRES with patches or no preconditioner; 0 for the other methods."""
    terrain: "Terrain | None" = None
    flaw: str = ""
    """Why it cannot be used."""
    patch: int = 0
    """The scatterers in each patch, if there are patches."""

    @property
    def title(self) -> str:
        if self.method != "iterative":
            return self.method
        if self.patch:
            return "iterative (patches)"
        return "iterative (no preconditioner)" if self.restart else "iterative (skeleton)"

    def __str__(self) -> str:
        figures = (
            f"about {wording.duration(self.seconds)} and {wording.size(self.memory + BASE_MEMORY)}"
        )
        return f"{self.title}: {figures}" + (f"; {self.flaw}" if self.flaw else "")


# Pricing so small a solve would be a tenth of its time.
_AT_ONCE = Plan("dense", "direct", 0.001, 0)


class Planner:
    def __init__(
        self, problem: Problem, method: str, engine: str, tol: float, threads: int
    ) -> None:
        self._problem, self._tol, self._threads = problem, tol, threads
        self._method = checks.choice("method", method, METHODS)
        self.engine = engines.check(engine, problem.dim, 2 * problem.k * problem.radius)
        if method == "relay" and not self.relay_applies:
            raise ValueError(
                "the relay is for a point source in a 2D gas that is not empty; use method auto"
            )

    @property
    def relay_applies(self) -> bool:
        return self._problem.dim == 2 and self._problem.direction is None and self._problem.n > 0

    def check_checkpoint(self) -> None:
        if self._method not in ("auto", "relay") or not self.relay_applies:
            raise ValueError("only the relay, for a point source in 2D, can keep a checkpoint")

    def choose(self, plans: list[Plan] | None = None) -> Plan:
        if self._problem.n <= _ALWAYS_DENSE and self._method in ("auto", "dense"):
            return _AT_ONCE if self.engine == "auto" and not plans else self._dense()
        return self.best(plans or self.candidates())

    def candidates(self) -> list[Plan]:
        """Every method that was allowed, each with its flaw if it has one."""
        if self._method == "relay":
            return [self.relay()]
        plans = [self._dense()] if self._method != "iterative" else []
        if self._method != "dense":
            plans += [self._skeleton(), self._gmres()]
            sizes = [size for size in _PATCHES if 4 * size <= self._problem.n]
            if sizes and costs.patches_serve(self._problem):
                options = map(self._schwarz, sizes)
                plans.append(min(options, key=lambda plan: (bool(plan.flaw), plan.seconds)))
        if self._method == "auto" and self._problem.n > _WORTH_SCOUTING:
            from fmmgas.solvers import scout

            if scout.may_localize(self._problem):
                relay = self.relay()
                assert relay.terrain
                if relay.terrain.depth > scout.plain_depth(self._tol):
                    decades = relay.terrain.depth / math.log(10)
                    flaw = f"the wave decays by about 1e-{decades:.0f}, into rounding noise"
                    return [*(plan._replace(flaw=flaw) for plan in plans), relay]
                if relay.terrain.depth > 3:
                    plans.append(relay)
        return plans

    def best(self, plans: list[Plan]) -> Plan:
        if usable := [plan for plan in plans if not plan.flaw]:
            return min(usable, key=lambda plan: plan.seconds)
        problem = self._problem
        raise CapacityError(
            f"N = {problem.n} at kς = {problem.k * problem.extent.spacing:.3g} is out of reach:\n"
            + "".join(f"  {plan}\n" for plan in plans)
            + self._nearest()
        )

    def _plan(self, method: str, engine: str, cost: engines.Cost, restart: int = 0) -> Plan:
        problem = self._problem
        seconds = cost.seconds + 2 * moments_seconds(
            problem.dim, problem.n, problem.k * problem.radius
        )
        seconds /= self._threads**0.85
        return Plan(
            method, engine, seconds, cost.memory, restart, None, _flaw(seconds, cost.memory)
        )

    def _product(self, n: int, eps: float | None = None) -> tuple[str, engines.Cost]:
        problem = self._problem
        eps = first_eps(self._tol, problem.dim) if eps is None else eps
        size = problem.k * problem.extent.bulk_radius * (n / max(problem.n, 1)) ** (1 / problem.dim)
        engine = engines.choose(self.engine, problem.dim, n, size, eps)
        return engine, engines.cost(engine, problem.dim, n, size, eps)

    def _krylov_product(self) -> tuple[str, engines.Cost]:
        n = self._problem.n
        engine, product = self._product(n)
        table = 8.0 * n * n if engine == "direct" and n <= MOST_TABULATED else 0
        return engine, product._replace(memory=product.memory + table)

    def _dense(self) -> Plan:
        engine, product = self._product(self._problem.n)
        return self._plan("dense", engine, costs.dense(self._problem.n, product))

    def _skeleton(self) -> Plan:
        problem = self._problem
        engine, product = self._krylov_product()
        cost = costs.skeleton(problem, problem.n, product, problem.extent.bulk_radius)
        return self._plan("iterative", engine, cost)

    def _gmres(self) -> Plan:
        n = self._problem.n
        engine, product = self._krylov_product()
        iterations = costs.gmres_iterations(self._problem)
        restart = int(min(1.3 * iterations + 10, max(n, 1)))
        plan = self._plan(
            "iterative", engine, costs.gmres(n, iterations, restart, product), restart
        )
        if iterations > _MOST_ITERATIONS:
            return plan._replace(flaw="it is not known to converge in so thick a gas")
        return plan

    def _schwarz(self, patch: int) -> Plan:
        n, exact = self._problem.n, self._product(self._problem.n)[1]
        engine, rough = self._product(n, costs.ROUGH_EPS)
        rough, table = rough._replace(memory=rough.memory / 4), costs.rough_table(n)
        if (
            self.engine in ("auto", "direct")
            and RoughTable.fits(n)
            and table.seconds < rough.seconds
        ):
            engine, rough = "direct", table
            exact = engines.cost(engine, 3, n, 0, 0)
        setup, apply = costs.patches(n, patch, self._threads)
        each = costs.patch_iterations(self._problem, patch)
        restart = int(min(7 * each + 10, n))
        step = engines.Cost(rough.seconds + apply, exact.memory + rough.memory)
        cycles = costs.gmres(n, each * (2.5 - math.log10(self._tol)), restart, step)
        seconds = setup.seconds + cycles.seconds + 5 * exact.seconds
        cost = engines.Cost(seconds, setup.memory + cycles.memory)
        return self._plan("iterative", engine, cost, restart)._replace(patch=patch)

    @functools.cached_property
    def _terrain(self) -> "Terrain":
        from fmmgas.solvers import scout

        with serial_blas():
            return scout.scout(self._problem, self._tol, self._threads)

    def relay(self) -> Plan:
        from fmmgas.solvers.schedule import Schedule

        terrain = self._terrain
        schedule = Schedule(terrain, self._tol)
        edge = seconds = memory = 0.0
        while edge < math.inf:
            outer = schedule.next_edge(edge, schedule.rate)
            engine, cost = self._stage(
                terrain, max(edge - schedule.buffer(edge) / schedule.rate, 0), outer
            )
            edge, seconds, memory = outer, seconds + cost.seconds, max(memory, cost.memory)
        # The widest stage is one that a resonance widened.
        cost = engines.Cost(seconds, 1.15 * memory + 110 * self._problem.n)
        return self._plan("relay", engine, cost)._replace(terrain=terrain)

    def _stage(self, terrain: "Terrain", inner: float, outer: float) -> tuple[str, engines.Cost]:
        low, high = np.searchsorted(terrain.radii, [inner, outer], "right").tolist()
        engine, product = self._product(high - low, 0)
        # Besides its system's sum, a stage has one that feeds it and one that hands over.
        product = engines.Cost(3 * product.seconds, 2.5 * product.memory)
        outer = min(outer, max(self._problem.extent.bulk_radius, terrain.reach))
        return engine, costs.skeleton(self._problem, high - low, product, outer, inner)

    def require_room(self, terrain: "Terrain", inner: float, outer: float) -> None:
        memory = self._stage(terrain, inner, outer)[1].memory
        if _flaw(0, memory):
            machine.release_memory()
        if flaw := _flaw(0, memory):
            raise CapacityError(
                f"the relay's stage from r = {inner:.4g} needs about {wording.size(memory)}, and "
                f"{flaw}. Try a larger tol, or more memory; a checkpoint's stages are kept"
            )

    def _nearest(self) -> str:
        """The nearest thing that would work."""
        problem = self._problem
        if self._method != "auto" or self.engine != "auto":
            other = Planner(problem, "auto", "auto", self._tol, self._threads)
            if usable := [plan for plan in other.candidates() if not plan.flaw]:
                return f"With method and engine auto it would work, by {other.best(usable)}."
        n = problem.n
        while n > 100:
            n = int(float(f"{0.8 * n:.1e}"))
            radius = problem.extent.bulk_radius * (n / problem.n) ** (1 / problem.dim)
            cost = costs.skeleton(problem, n, self._product(n)[1], radius)
            if not _flaw(cost.seconds, cost.memory):
                break
        return f"At this kς, N up to about {n:.1e} would fit."


def _flaw(seconds: float, memory: float) -> str:
    if memory > 1e8 and 1.1 * memory > (free := machine.available_memory()):
        return f"only {wording.size(free)} of memory are free"
    return "too slow to start" if seconds > _MOST_SECONDS else ""
