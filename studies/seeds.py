"""By what factor do the studies' errors in N change, once a seed's gases count as correlated?

Each fit in N takes its sizes for independent. This prints the jackknife's error of the slope of
ln ⟨w²⟩, which leaves out whole seeds, over the error that the fit assumes. It solves nothing.
"""

import numpy as np
from common import Folders

import fmmgas as fg
from fmmgas.ensemble.exponent import covariance_of_logs

# The stores that each study pools, and the variable that tells its fits apart.
STUDIES = [
    (["large-peak", "large-rims", "large-100000", "large-million"], "k"),
    (["conductance-maximal", "conductance-correlation"], "k"),
    (["conductance-detuned"], "c"),
    (["conductance-densities"], "k"),
]


def factor(sizes: np.ndarray, seeds: np.ndarray, values: np.ndarray) -> float:
    distinct = np.unique(sizes)
    covariance = covariance_of_logs([(seeds[sizes == n], values[sizes == n]) for n in distinct])
    variances, logs = np.diag(covariance), np.log(distinct)
    weights = (logs - np.average(logs, weights=1 / variances)) / variances
    return float(np.sqrt(weights @ covariance @ weights / (weights**2 @ variances)))


if __name__ == "__main__":
    for names, variable in STUDIES:
        found = [fg.Ensemble(Folders.chosen(None).results / f"{x}.db").rows() for x in names]
        x, *gases = (
            np.concatenate([one[key] for one in found]) for key in (variable, "n", "seed", "w2")
        )
        for value in np.unique(x):
            found_factor = factor(*(y[x == value] for y in gases))
            print(f"{names[0]}, {variable} = {value:.3g}: {found_factor:.2f}")
