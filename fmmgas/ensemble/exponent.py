"""The exponent of a mean in N, with an error that knows that gases of one seed are correlated."""

from collections.abc import Sequence

import numpy as np

from fmmgas.runtime.arrays import Indices, Reals


def covariance_of_logs(samples: Sequence[tuple[Indices, Reals]]) -> Reals:
    """Return the covariance of the logarithms of the samples' means, by the jackknife.

    Each sample has its seeds and its values. A seed is left out of all samples at once.
    """
    everyone = np.unique(np.concatenate([seeds for seeds, _ in samples]))
    shifts = np.zeros((len(samples), len(everyone)))
    for row, (seeds, values) in zip(shifts, samples, strict=True):
        count = len(values)
        logs = np.log((values.sum() - values) / (count - 1))
        row[np.searchsorted(everyone, seeds)] = (logs - logs.mean()) * np.sqrt(1 - 1 / count)
    return shifts @ shifts.T


def fitted(name: str, samples: dict[int, tuple[Indices, Reals]]) -> tuple[float, float]:
    """Return the slope of ln mean against ln N, and its standard error. `samples` go by N.

    A size counts in proportion to its gases. Weights from their own spread would favour the samples
    that lack the tail.
    """
    for n, (_, values) in samples.items():
        if len(values) < 2 or n < 1:
            raise ValueError(
                f"an exponent needs two gases or more of each size, and n = {n} has {len(values)}: "
                "name the other sizes as n"
            )
        if not (np.isfinite(values).all() and (values.sum() - values > 0).all()):
            raise ValueError(
                f"an exponent needs a mean that is positive whichever gas is left out, and that of "
                f"{name} at n = {n} is not"
            )
    counts = np.array([len(values) for _, values in samples.values()])
    logs = np.log(list(samples))
    logs -= np.average(logs, weights=counts)
    weights = counts * logs / (counts @ logs**2)
    slope = weights @ np.log([values.mean() for _, values in samples.values()])
    variance = weights @ covariance_of_logs(list(samples.values())) @ weights
    return float(slope), float(np.sqrt(max(variance, 0)))
