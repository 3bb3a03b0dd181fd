"""The random numbers that a seed names, for ever.

NumPy promises the bits of PCG64, but not what its distributions make of them (NEP 19).
"""

import functools
import math

import numpy as np

from fmmgas.runtime.arrays import Reals

# The sum of the first 100,000 normal numbers of seed 0. So many take every branch of the ziggurat.
_NORMAL_COUNT, _NORMAL_SUM = 100_000, -90.82507731206121


class Stream:
    def __init__(self, seed: int) -> None:
        self._bits = np.random.PCG64(seed)

    def uniform(self, shape: int | tuple[int, int]) -> Reals:
        """Return numbers in [0, 1), each from the top 53 of 64 bits."""
        return np.asarray((self._bits.random_raw(shape) >> np.uint64(11)) * 2.0**-53)

    def normal(self, shape: tuple[int, int]) -> Reals:
        if not _normals_are_unchanged():
            raise ValueError(
                f"NumPy {np.__version__} draws other normal numbers than those that define the "
                "gaussian gas of a seed: install NumPy 2.4, or take another shape"
            )
        return np.random.Generator(self._bits).standard_normal(shape)


@functools.cache
def _normals_are_unchanged() -> bool:
    total = np.random.Generator(np.random.PCG64(0)).standard_normal(_NORMAL_COUNT).sum()
    return math.isclose(total, _NORMAL_SUM, rel_tol=1e-10)
