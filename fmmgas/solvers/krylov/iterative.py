"""The iterative method: a Krylov method with one of the preconditioners."""

from fmmgas.solvers.krylov.inverse import inverse_of
from fmmgas.solvers.krylov.plain import PlainMethod
from fmmgas.solvers.method import Job, Price
from fmmgas.solvers.preconditioners.protocol import Preconditioning
from fmmgas.solvers.system import Inverse, System
from fmmgas.sums.engines import ENGINES


class Iterative(PlainMethod):
    name = "iterative"

    def __init__(self, job: Job, kind: type[Preconditioning]) -> None:
        super().__init__(job)
        self._kind, self.title = kind(job), f"iterative (preconditioner {kind.name})"
        self.dependable, self.keeps_checkpoint = kind.dependable, kind.keeps_checkpoint

    @property
    def identity(self) -> object:
        return type(self._kind)

    @property
    def preconditioner(self) -> str:
        return self._kind.name

    def refusal(self) -> str:
        if refusal := self._kind.refusal():
            return refusal
        job = self.job
        wants_pyamg = job.engine in ENGINES and ENGINES[job.engine].runs_on_pyamg
        if wants_pyamg and job.preconditioner == "auto" and self._kind.cycle().rough_eps:
            return "pyamg's GMRES takes no rough sums"
        return ""

    def has_begun(self) -> bool:
        return self._kind.has_begun()

    def price(self) -> Price:
        return self._kind.price()

    def basis_vectors(self) -> int:
        return self._kind.cycle().vectors

    def inverse(self, system: System) -> Inverse:
        # The cycle may depend on the free memory, which the factors will take.
        cycle = self._kind.cycle()
        return inverse_of(system, self._kind.build(system), cycle)
