"""A complex symmetric map as a SciPy operator."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fmmgas.runtime.arrays import Block, Complexes


class Symmetric(LinearOperator):  # type: ignore[misc]
    """It can be pickled if `apply` can."""

    def __init__(self, n: int, apply: Callable[[Block], Block]) -> None:
        super().__init__(np.complex128, (n, n))
        self._apply = apply

    def _matmat(self, columns: Complexes) -> Complexes:
        vectors = list(np.array(np.transpose(columns), dtype=np.complex128, order="C"))
        return np.transpose(self._apply(vectors)) if vectors else np.zeros(columns.shape, complex)

    def _rmatmat(self, columns: Complexes) -> Complexes:
        return self._matmat(np.conj(columns)).conj()

    def _rmatvec(self, vector: Complexes) -> Complexes:
        return self._rmatmat(np.reshape(vector, (-1, 1)))
