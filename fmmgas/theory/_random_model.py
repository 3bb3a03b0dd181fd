"""A 2D far field of S + 1 harmonics with random coefficients; S is about kR."""

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.problem import checks
from fmmgas.runtime.arrays import Reals


def random_correlation(tau: ArrayLike, s: ArrayLike) -> Reals:
    """C(τ)"""
    count = checks.positive_array("s", s, or_zero=True) + 1
    turns = checks.real_array("tau", tau) / (2 * np.pi)
    turns = turns - np.round(turns)
    return np.asarray(count / (count + 1) * (1 + (np.sinc(count * turns) / np.sinc(turns)) ** 2))


def random_w2(s: ArrayLike) -> Reals:
    """⟨w²⟩"""
    s = checks.positive_array("s", s, or_zero=True)
    return np.asarray(s / (s + 1) / (s + 2))
