"""pyamg's flexible GMRES, in the form of our own. The engine fmm2d runs on it."""

import contextlib
import warnings

import numpy as np

from fmmgas.runtime.arrays import Block, Complexes, norm
from fmmgas.solvers.krylov.gmres import Map

# Its Householder step indexes the basis in 32 bits, and crashes past them.
_MOST_NUMBERS = 2**31 - 1
# It solves a smaller system by a way of its own, or not at all.
_FEWEST = 3


def serves(n: int, restart: int) -> bool:
    return n >= _FEWEST and n * (restart + 1) <= _MOST_NUMBERS


def gmres(
    products: Map, precondition: Map | None, rhs: Block, targets: list[float], restart: int
) -> tuple[Block, list[int]]:
    """Solve as our `gmres` does, in turn. pyamg's flag is not read: callers check the residual."""
    from pyamg.krylov import fgmres
    from scipy.sparse.linalg import LinearOperator

    def operator(apply: Map) -> LinearOperator:
        def one(vector: Complexes) -> Complexes:
            vector = np.ascontiguousarray(vector.ravel(), dtype=complex)
            # It starts with a product of its first guess, which is 0.
            return apply([vector])[0] if vector.any() else vector.copy()

        return LinearOperator((len(rhs[0]),) * 2, one, dtype=complex)

    solutions, counts = [], []
    for load, target in zip(rhs, targets, strict=True):
        solution, history = np.zeros_like(load), list[float]()
        if target < (size := norm(load)) < np.inf:
            # It raises if its basis is singular or not finite, which leaves the residual as it is.
            broken = contextlib.suppress(ValueError, np.linalg.LinAlgError)
            with warnings.catch_warnings(action="ignore"), broken:
                limits = {"tol": target / size, "restart": min(restart, len(load)), "maxiter": 1}
                matrix, inverse = operator(products), precondition and operator(precondition)
                found, _ = fgmres(matrix, load / size, M=inverse, residuals=history, **limits)
                solution = size * found
        solutions.append(solution)
        counts.append(max(len(history) - 1, 0))
    return solutions, counts
