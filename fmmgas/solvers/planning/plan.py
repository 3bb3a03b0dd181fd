"""A method with its price on this machine."""

from typing import NamedTuple

from fmmgas.runtime import wording
from fmmgas.solvers.method import Method, Solver, shortage

MOST_SECONDS = 3 * 86400
# So many threads are this power of their number faster than one.
_SCALING = 0.85
# The methods that keep digits keep no factors, for further sources or for the amplitudes. So they
# must win by this factor.
_NO_FACTORS = 1.5
# The interpreter and its libraries.
BASE_MEMORY = 1.1e8


class Plan(NamedTuple):
    method: Method
    engine: str
    seconds: float
    """The time for all the job's sources."""
    memory: float
    refusal: str = ""
    """Why it cannot be used."""
    doubt: float = 0.0
    """The estimate that its rounding may leave, over tol. Past 1 it is the last resort."""
    remark: str = ""

    @classmethod
    def of(cls, method: Method) -> "Plan":
        job, price, far_fields = method.job, method.price(), method.far_field_seconds()
        speed = job.threads**_SCALING
        first = (price.seconds + far_fields) / speed
        further = price.further_seconds + (far_fields if method.sums_far_field else 0)
        seconds = first + (job.sources - 1) * further / speed
        slow = "too slow to start" if first > MOST_SECONDS else ""
        refusal = price.refusal or shortage(price.memory) or slow
        doubt = price.least_error / job.tol
        return cls(method, price.engine, seconds, price.memory, refusal, doubt, price.remark)

    def prepare(self) -> Solver:
        return self.method.prepare(self.engine)

    def __str__(self) -> str:
        time, size = wording.duration(self.seconds), wording.size(self.memory + BASE_MEMORY)
        remark = self.refusal or ("tol is near its rounding" if self.doubt > 1 else self.remark)
        return f"{self.method.title}: about {time} and {size}" + (f"; {remark}" if remark else "")


def quickest(plans: list[Plan]) -> Plan | None:
    """Return the quickest of the plans that can be used, if there is one."""
    usable = (plan for plan in plans if not plan.refusal)
    return min(usable, key=_rank, default=None)


def _rank(plan: Plan) -> tuple[bool, float]:
    return plan.doubt > 1, plan.seconds * (1 if plan.method.suits_shallow else _NO_FACTORS)
