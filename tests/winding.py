"""The zeros of det M in a rectangle, counted from SciPy's functions by plain sampling."""

import numpy as np
import truth

import fmmgas as fg


def count(positions, model, low, high):
    def phases(ks):
        # A hard sphere's 1/F has poles, which lie on the real axis.
        return np.array([np.linalg.slogdet(truth.matrix(positions, k, model))[0] for k in ks])

    assert not isinstance(model, fg.HardSphere) or high.real * model.alpha < 2.4
    corners = [low, complex(high.real, low.imag), high, complex(low.real, high.imag), low]
    ks = np.append(np.linspace(corners[:-1], corners[1:], 8 * len(positions) + 40, False).T, low)
    values = phases(ks)
    while len(rough := np.flatnonzero(abs(np.angle(values[1:] / values[:-1])) > 0.5)):
        middles = (ks[rough] + ks[rough + 1]) / 2
        ks, values = (
            np.insert(ks, rough + 1, middles),
            np.insert(values, rough + 1, phases(middles)),
        )
    return round(np.angle(values[1:] / values[:-1]).sum() / (2 * np.pi))


def random_case(seed, largest):
    rng = np.random.default_rng(seed)
    models = [
        fg.Maximal(),
        fg.HardSphere(0.1),
        fg.SoftSphere(0.3),
        fg.Resonant(2.5 - 0.2j),
        fg.Lossy(fg.Maximal(), 0.2),
    ]
    gas = fg.Gas.random(rng.integers(2, largest), 2 + seed % 2, seed)
    low = complex(rng.uniform(0.3, 5), -rng.uniform(0.05, 0.9))
    return (
        gas,
        models[seed % 5],
        low,
        complex(low.real + rng.uniform(0.2, 1.5), rng.uniform(0.02, 0.2)),
    )


def distance_to_a_zero(positions, model, k):
    """By one step of Newton's method on the least eigenvalue."""
    here, there = (
        min(np.linalg.eigvals(truth.matrix(positions, x, model)), key=abs) for x in (k, k + 1e-7)
    )
    return abs(here * 1e-7 / (there - here))
