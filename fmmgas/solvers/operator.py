"""The Foldy-Lax matrix as a SciPy operator, for users' own solvers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.matrix import Matrix, refuse_finite, refuse_levels
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Block
from fmmgas.runtime.blas import own_threads
from fmmgas.runtime.errors import CapacityError
from fmmgas.solvers.method import shortage
from fmmgas.solvers.system import System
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
) -> LinearOperator:
    """The Foldy-Lax matrix, M_ij = δ_ij/F - (1 - δ_ij) G(|x_i - x_j|), for solvers of your own.

    Parameters
    ----------
    gas, k, model, engine, threads
        As for `fmmgas.solve`. The scatterers must be points.
    tol : float, optional
        The relative error of a product with M.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Of shape (N, N). It applies M by a fast sum.

    Examples
    --------
    In 2D, the maximal model has 1/F = i/4.

    >>> import numpy as np
    >>> import fmmgas as fg
    >>> matrix = fg.operator(fg.Gas([[0, 0], [1, 0]]), k=2.0)
    >>> print((matrix @ np.array([1, 0])).round(4))
    [ 0.    +0.25j  -0.1276+0.056j]
    """
    from fmmgas.solvers.linear import Linear

    return Linear(len(gas), _Product(gas, k, model, engine, tol, threads))


def check_rows(matrix: Matrix) -> None:
    refuse_levels(matrix.mixture, "the operator M")
    refuse_finite(matrix.mixture, "the operator M, with its row for each scatterer,")


class _Product:
    def __init__(
        self, gas: Gas, k: float, model: Model, engine: str, tol: float, threads: int | None
    ) -> None:
        self._arguments = gas, k, model, engine, tol, threads
        self._matrix = matrix = Matrix(gas, k, model)
        check_rows(matrix)
        tol, threads = checks.tolerance(tol), checks.thread_count(threads)
        engine = engines.check(engine, matrix.dim, 2 * matrix.k * matrix.extent.radius)
        size = matrix.k * matrix.extent.bulk_radius
        engine = engines.choose(engine, matrix.dim, matrix.n, size, tol)
        if shortage(memory := engines.cost(engine, matrix.dim, matrix.n, size, tol).memory):
            raise CapacityError(
                f"the {engine} engine would need {wording.size(memory)}; use engine direct"
            )
        with own_threads(threads):
            self._system = System(matrix, matrix.points, engine, tol, threads)

    def __call__(self, amplitudes: Block) -> Block:
        with own_threads(self._system.threads):
            return [self._matrix.emission * one for one in self._system.products(amplitudes)]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as its arguments. An engine's plan lives in C++, so a copy makes its own."""
        return _Product, self._arguments
