"""The list of methods. A new one is a new folder, and an entry in `offered`."""

from collections.abc import Iterator

from fmmgas.problem import checks
from fmmgas.solvers.dense import Dense
from fmmgas.solvers.dissection.method import Dissection
from fmmgas.solvers.krylov.iterative import Iterative
from fmmgas.solvers.krylov.plain import PlainMethod
from fmmgas.solvers.method import Job, Method
from fmmgas.solvers.preconditioners import catalogue
from fmmgas.solvers.relay.method import Relay

NAMES = ("auto", *(kind.name for kind in (Dense, Iterative, Dissection, Relay)), "slices")
# The relay on dense factors, which checks the others in a deep gas. Users do not name it.
DENSE_STAGES = "dense stages"


def plain_methods(job: Job) -> Iterator[PlainMethod]:
    """Yield the plain methods that the job's preconditioner allows. Dense needs "auto"."""
    if job.preconditioner == "auto":
        yield Dense(job)
    name = checks.choice("preconditioner", job.preconditioner, catalogue.NAMES)
    yield from (Iterative(job, x) for x in catalogue.PRECONDITIONERS if name in ("auto", x.name))


def offered(job: Job, name: str) -> Iterator[Method]:
    """Yield the methods that the user's names allow, whether or not they apply to the gas."""
    if not job.problem.matrix.space.is_open:
        from fmmgas.solvers.guided import catalogue as in_guides

        yield from in_guides.offered(job, checks.choice("method", name, NAMES))
        return
    if name == DENSE_STAGES:
        yield Relay(job, lambda job: [Dense(job)])
        return
    # To name a preconditioner or an engine is to wish for a method that uses one.
    needs_engine = job.preconditioner != "auto" or (name == "auto" and job.engine != "auto")
    name = checks.choice("method", name, NAMES)
    yield from (one for one in plain_methods(job) if name in ("auto", one.name))
    for one in Dissection(job), Relay(job, plain_methods):
        if name in ("auto", one.name) and (one.uses_engine or not needs_engine):
            yield one


def first_offered(job: Job, name: str) -> Method:
    """Return the first of them. The usual case is spelled out, since a small solve would notice."""
    if name == job.preconditioner == "auto" and job.problem.matrix.space.is_open:
        return Dense(job)
    if not (first := next(offered(job, name), None)):
        fault = "is for a guide" if name == "slices" else "takes no preconditioner"
        raise ValueError(f"the {name} method {fault}; use method auto")
    return first
