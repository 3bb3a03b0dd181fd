"""A map of blocks as a SciPy operator."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fmmgas.runtime.arrays import Block, Complexes

Map = Callable[[Block], Block]


class Linear(LinearOperator):  # type: ignore[misc]
    """`transposed` applies the transpose of `apply`. It can be pickled if those two can."""

    def __init__(self, n: int, apply: Map, transposed: Map) -> None:
        super().__init__(np.complex128, (n, n))
        self._apply, self._transposed = apply, transposed

    def _matmat(self, columns: Complexes) -> Complexes:
        return _on_columns(self._apply, columns)

    def _rmatmat(self, columns: Complexes) -> Complexes:
        return _on_columns(self._transposed, np.conj(columns)).conj()

    def _rmatvec(self, vector: Complexes) -> Complexes:
        return self._rmatmat(np.reshape(vector, (-1, 1)))


def _on_columns(apply: Map, columns: Complexes) -> Complexes:
    vectors = list(np.array(np.transpose(columns), dtype=np.complex128, order="C"))
    return np.transpose(apply(vectors)) if vectors else np.zeros(columns.shape, complex)
