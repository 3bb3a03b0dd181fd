"""The relay as a method: the plain method that it wraps, and the price of its stages."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from fmmgas.runtime import wording
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.forking import cached
from fmmgas.solvers import decay
from fmmgas.solvers.krylov.plain import PlainMethod, PlainSolver
from fmmgas.solvers.method import Job, Method, Price, ReusableSolver, Solver, shortage
from fmmgas.solvers.relay.checkpoint import StageCheckpoint

if TYPE_CHECKING:
    from fmmgas.solvers.relay.solver import RelaySolver

# A stage solves to the noise, for the answer and for the probe: so many digits, where a plain solve
# takes those of tol and the second number more.
_STAGE_DIGITS, _PLAIN_DIGITS = 21, 3.5
# Its handover takes about as long as so many of the engine's finest sums.
HANDOVER_SUMS = 8
# It gains so many digits less those of tol, by dimension, and never fewer than the second number.
# Measured at N = 1e5 to 1e6, where 3D has the coarser sum.
_RESOLVED_DIGITS, _LEAST_DIGITS = {2: 9.8, 3: 8.7}, 1.5
# Bytes a point: for the work of a stage, and for the charges that each stage leaves.
_WORK_BYTES, _STAGE_BYTES = 500, 10


class Relay(Method):
    name = "relay"
    keeps_digits = keeps_checkpoint = needs_decay = goes_on = True

    def __init__(
        self,
        job: Job,
        plain_methods: Callable[[Job], Iterable[PlainMethod]],
        fewest_stages: int = 1,
    ) -> None:
        """`plain_methods` gives those that it may wrap for a job."""
        super().__init__(job)
        self.title, self._fewest_stages = self.name, fewest_stages
        self._plain_methods = plain_methods

    @property
    def preconditioner(self) -> str | None:
        return self._plain[0].preconditioner

    def refusal(self) -> str:
        methods = [*self._plain_methods(self.job)]
        return methods[0].refusal() if all(one.refusal() for one in methods) else ""

    def has_begun(self) -> bool:
        return StageCheckpoint.claimed(self.job.checkpoint, self.job.problem, self.job.tol).begun

    def price(self) -> Price:
        (method, price), job, stages = self._plain, self.job, self._stages
        self.title = f"relay on {method.title}"
        if stages == 1:
            return price
        finest, tol_digits = job.product(job.finest_eps)[1], -math.log10(job.tol)
        each = price.further_seconds * _STAGE_DIGITS / (tol_digits + _PLAIN_DIGITS)
        further = stages * each + (stages - 1) * HANDOVER_SUMS * finest.seconds
        memory = price.memory + self._memory_for(stages) - price.reserved
        remark = "; ".join(filter(None, [f"about {stages} stages", price.remark]))
        seconds = price.seconds - price.further_seconds + further
        return price._replace(
            memory=memory, seconds=seconds, further_seconds=further, remark=remark
        )

    def prepare(self, engine: str) -> "RelaySolver":
        # Only stages are kept in a checkpoint.
        is_deep = (self._stages > 1 or self.job.checkpoint is not None) and self.job.problem.emits
        return self._around(self._plain[0].prepare(engine), is_deep)

    def onward(self, solver: Solver) -> ReusableSolver | None:
        if not isinstance(solver, PlainSolver) or shortage(self._memory_for(2)):
            return None
        return self._around(solver, is_deep=False)

    def _around(self, plain: PlainSolver, is_deep: bool) -> "RelaySolver":
        from fmmgas.solvers.relay.solver import RelaySolver

        return RelaySolver(self.job, plain, self._factored, is_deep)

    def _factored(self, job: Job) -> PlainSolver:
        method, price = Relay(job, self._plain_methods)._plain
        if refusal := price.refusal or shortage(price.memory):
            raise CapacityError(f"{method.title} needs {wording.size(price.memory)}, and {refusal}")
        return method.prepare(price.engine)

    @cached
    def _plain(self) -> tuple[PlainMethod, Price]:
        """The plain method that is quickest over all the stages, or else the smallest."""

        def rank(pair: tuple[PlainMethod, Price]) -> tuple[bool, float]:
            price = pair[1]
            if price.refusal or shortage(price.memory):
                return True, price.memory
            return False, price.seconds + 2 * (self._stages - 1) * price.further_seconds

        job = self.job.in_stages(self._stages, self._memory_for(self._stages))
        is_named = job.preconditioner != "auto"
        methods = (one for one in self._plain_methods(job) if one.dependable or is_named)
        return min(((one, one.price()) for one in methods if not one.refusal()), key=rank)

    def _memory_for(self, stages: int) -> float:
        """Return the bytes beside the plain method's. A handover plans one more fine sum."""
        n = self.job.problem.n
        own = self.job.product(self.job.finest_eps)[1].memory + n * (
            _WORK_BYTES + stages * _STAGE_BYTES
        )
        return own if stages > 1 else 0.0

    @cached
    def _stages(self) -> int:
        job = self.job
        if not decay.may_localize(job.problem):
            return self._fewest_stages
        excess = job.surroundings.depth - decay.plain_depth(job.tol)
        gain = max(_RESOLVED_DIGITS[job.problem.dim] + math.log10(job.tol), _LEAST_DIGITS)
        return max(1 + math.ceil(excess / (gain * math.log(10))), self._fewest_stages)
