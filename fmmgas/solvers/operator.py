"""The Foldy-Lax matrix as a SciPy operator, for users' own solvers."""

from typing import TYPE_CHECKING

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.models import Maximal, Model
from fmmgas.problem.problem import Medium
from fmmgas.runtime import machine, wording
from fmmgas.runtime.arrays import Complexes
from fmmgas.runtime.errors import CapacityError
from fmmgas.sums import engines

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def operator(
    gas: Gas,
    k: float,
    model: Model = Maximal(),
    engine: str = "auto",
    tol: float = 1e-9,
    *,
    threads: int | None = None,
) -> "LinearOperator":
    """M, with M_ij = δ_ij/F - (1 - δ_ij) G(|x_i - x_j|). `tol` is a product's relative error."""
    from scipy.sparse.linalg import LinearOperator

    medium = Medium(gas, k, model)
    tol, threads = checks.tolerance(tol), checks.thread_count(threads)
    engine = engines.check(engine, medium.dim, 2 * medium.k * medium.extent.radius)
    size = medium.k * medium.extent.bulk_radius
    engine = engines.choose(engine, medium.dim, medium.n, size, tol)
    memory = engines.cost(engine, medium.dim, medium.n, size, tol).memory
    if memory > 1e8 and memory > machine.available_memory():
        raise CapacityError(
            f"the {engine} engine would need {wording.size(memory)}; use engine direct"
        )
    coupling = engines.make_sum(engine, medium.points, medium.points, medium.k, tol, threads)

    def product(vector: Complexes) -> Complexes:
        amplitudes = np.ascontiguousarray(vector, dtype=np.complex128).ravel()
        return medium.emission * (complex(medium.detuning, 1) * amplitudes + coupling(amplitudes))

    def adjoint(vector: Complexes) -> Complexes:
        return product(np.conj(vector)).conj()

    return LinearOperator((medium.n, medium.n), product, adjoint, dtype=np.complex128)
