"""A vector function of k as one rational function, whose components share their poles.

It is the AAA algorithm of Nakatsukasa, Sète and Trefethen (SIAM J. Sci. Comput. 40, A1494, 2018),
with errors that are relative to each sample's own size. The function is Σ w_i f_i/(k - k_i) over
Σ w_i/(k - k_i), where the k_i are some of the samples: its support.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from fmmgas.runtime.arrays import Complexes, Indices, Reals


class Rational(NamedTuple):
    support: Reals
    weights: Complexes

    def shares(self, k: Reals) -> Complexes:
        """Return the share of each support's value in the value at each k."""
        return self.shares_at(k[:, None] - self.support)

    def shares_at(self, gaps: Reals) -> Complexes:
        """Return the `shares`, given the differences k - k_i."""
        hit = gaps == 0
        terms = self.weights / np.where(hit, 1, gaps)
        terms = np.where(hit.any(axis=1, keepdims=True), hit, terms)
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))

    def doubt(self, k: Reals) -> Reals:
        """Return a figure for each k between the samples, which grows as the error does."""
        return np.asarray(1 / np.abs((self.weights / (k[:, None] - self.support)).sum(axis=1)))

    def poles(self) -> Complexes:
        middle, width = self.support.mean(), np.ptp(self.support) or 1
        arrow = np.diag(np.append(0j, (self.support - middle) / width))
        arrow[0, 1:], arrow[1:, 0] = self.weights, 1
        found = linalg.eigvals(arrow, np.diag(np.arange(len(arrow)) > 0).astype(complex))
        return np.asarray(middle + width * found[np.isfinite(found)])


def fitted(
    k: Reals, values: Complexes, allowed: Reals, begun: Indices
) -> tuple[Indices, Complexes]:
    """Return the places of the support among the samples, and its weights.

    `values` have a row for each k, and `allowed` has the error of each entry. The support starts
    from those that are `begun`, and leaves a few samples out, which set the weights.
    """
    chosen = np.zeros(len(k), dtype=bool)
    chosen[begun if len(begun) else len(k) // 2] = True
    while True:
        own, rest = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        cauchy = 1 / (k[rest, None] - k[own])
        gaps = (values[rest, :, None] - values[own].T) * cauchy[:, None] / allowed[rest, :, None]
        loewner = gaps.reshape(-1, len(own))
        # Near a narrow resonance the columns differ by many decades.
        scales = 1 / np.maximum(np.linalg.norm(loewner, axis=0), np.finfo(float).tiny ** 0.25)
        weights = scales * np.linalg.svd(loewner * scales, len(loewner) < len(own))[2][-1].conj()
        weights /= np.linalg.norm(weights)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.abs(gaps @ weights).max(axis=1) / np.abs(cauchy @ weights)
            misses = np.nan_to_num(ratios, nan=np.inf)
        if misses.max() <= 1 or len(rest) <= 2 + len(k) // 4:
            return own, weights
        chosen[rest[misses.argmax()]] = True
