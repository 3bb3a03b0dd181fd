"""By what factor do the studies' errors in N change, once a seed's gases count as correlated?

    python -m studies.physics.seeds

Each fit in N takes its sizes for independent. This prints the jackknife's error of the slope of
ln ⟨w²⟩, which leaves out whole seeds, over the error that the fit assumes. It solves nothing.
"""

import numpy as np

import fmmgas as fg
from fmmgas.ensemble.exponent import covariance_of_logs
from studies.common import ROOT

# Each study, the stores that it pools, and the variable that tells its fits apart.
STUDIES = [
    ("large", ["peak", "rims", "100000", "million"], "k"),
    ("conductance", ["maximal", "correlation"], "k"),
    ("conductance", ["detuned"], "c"),
    ("conductance", ["densities"], "k"),
]


def factor(sizes: np.ndarray, seeds: np.ndarray, values: np.ndarray) -> float:
    distinct = np.unique(sizes)
    covariance = covariance_of_logs([(seeds[sizes == n], values[sizes == n]) for n in distinct])
    variances, logs = np.diag(covariance), np.log(distinct)
    weights = (logs - np.average(logs, weights=1 / variances)) / variances
    return float(np.sqrt(weights @ covariance @ weights / (weights**2 @ variances)))


if __name__ == "__main__":
    for study, names, variable in STUDIES:
        results = ROOT / "studies/physics" / study / "results"
        found = [fg.Ensemble(results / f"{study}-{x}.db").rows() for x in names]
        x, *gases = (
            np.concatenate([one[key] for one in found]) for key in (variable, "n", "seed", "w2")
        )
        for value in np.unique(x):
            found_factor = factor(*(y[x == value] for y in gases))
            print(f"{study}-{names[0]}, {variable} = {value:.3g}: {found_factor:.2f}")
