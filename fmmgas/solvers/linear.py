"""A map of blocks as a SciPy operator."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fmmgas.runtime.arrays import Complexes
from fmmgas.solvers.krylov.gmres import Map


class Linear(LinearOperator):  # type: ignore[misc]
    """The operator of a symmetric map, `apply`. It pickles if that does."""

    def __init__(self, n: int, apply: Map) -> None:
        super().__init__(np.complex128, (n, n))
        self._apply = apply

    def _matmat(self, columns: Complexes) -> Complexes:
        return _on_columns(self._apply, columns)

    def _rmatmat(self, columns: Complexes) -> Complexes:
        return _on_columns(self._apply, np.conj(columns)).conj()

    def _rmatvec(self, vector: Complexes) -> Complexes:
        return self._rmatmat(np.reshape(vector, (-1, 1)))


def _on_columns(apply: Map, columns: Complexes) -> Complexes:
    vectors = list(np.array(np.transpose(columns), dtype=np.complex128, order="C"))
    return np.transpose(apply(vectors)) if vectors else np.zeros(columns.shape, complex)
