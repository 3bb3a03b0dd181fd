"""The list of methods. A new one is a new folder, and an entry in `offered`."""

from fmmgas.problem import checks
from fmmgas.solvers.dense import Dense
from fmmgas.solvers.dissection.method import Dissection
from fmmgas.solvers.krylov.iterative import Iterative
from fmmgas.solvers.krylov.plain import PlainMethod
from fmmgas.solvers.method import Job, Method
from fmmgas.solvers.preconditioners import catalogue
from fmmgas.solvers.relay.method import Relay

NAMES = ("auto", *(kind.name for kind in (Dense, Iterative, Dissection, Relay)))
# The relay on dense factors, which checks the others in a deep gas. Users do not name it.
DENSE_STAGES = "dense stages"


def plain_methods(job: Job) -> list[PlainMethod]:
    """Return the plain methods that the job's preconditioner allows. Dense needs "auto"."""
    name = checks.choice("preconditioner", job.preconditioner, catalogue.NAMES)
    kinds = (kind for kind in catalogue.PRECONDITIONERS if name in ("auto", kind.name))
    iterative: list[PlainMethod] = [Iterative(job, kind) for kind in kinds]
    return [Dense(job), *iterative] if name == "auto" else iterative


def offered(job: Job, name: str) -> list[Method]:
    """Return the methods that the user's names allow, whether or not they apply to the gas."""
    if name == DENSE_STAGES:
        return [Relay(job, lambda job: [Dense(job)])]
    name = checks.choice("method", name, NAMES)
    methods = [*plain_methods(job), Dissection(job), Relay(job, plain_methods)]
    if job.preconditioner != "auto" or (name == "auto" and job.engine != "auto"):
        # To name a preconditioner or an engine is to wish for a method that uses one.
        methods = [one for one in methods if one.uses_engine]
    if not (methods := [one for one in methods if name in ("auto", one.name)]):
        raise ValueError(f"the {name} method takes no preconditioner; use method auto")
    return methods
