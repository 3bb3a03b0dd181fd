"""Answers that owe nothing to the package: SciPy's special functions, and plain LU."""

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

import fmmgas as fg


def relative(found, expected):
    return np.linalg.norm(np.asarray(found) - expected) / np.linalg.norm(expected)


def random_charges(n, seed=0):
    return np.random.default_rng(seed).standard_normal((n, 2)) @ [1, 1j]


def green(targets, sources, k):
    """G between all pairs, and 0 for a point with itself."""
    r = cdist(targets, sources)
    apart = np.where(r > 0, r, 1)
    if targets.shape[1] == 2:
        return np.where(r > 0, -0.25j * special.hankel1(0, k * apart), 0)
    return np.where(r > 0, -np.exp(1j * k * apart) / (4 * np.pi * apart), 0)


def emission(dim, k):
    return 0.25 if dim == 2 else k / (4 * np.pi)


def inverse_amplitude(model, dim, k):
    i0 = emission(dim, k)
    match model, dim:
        case list() | tuple(), _:
            return np.array([inverse_amplitude(one, dim, k) for one in model])
        case fg.Lossy(), _:
            return inverse_amplitude(model.model, dim, k) + 1j * i0 * model.loss
        case fg.HardSphere(), 2:
            return 0.25j * special.hankel1(0, k * model.alpha) / special.jv(0, k * model.alpha)
        case fg.HardSphere(), 3:
            return i0 * (1 / np.tan(k * model.alpha) + 1j)
        case fg.SoftSphere(), 2:
            return 0.25j - np.log(k * model.alpha) / (2 * np.pi)
        case fg.SoftSphere(), 3:
            return (1 / model.alpha + 1j * k) / (4 * np.pi)
        case fg.Detuned(), _:
            return i0 * (model.c + 1j)
        case fg.Resonant(), _:
            return i0 * (1j - (k - model.pole.real) / model.pole.imag)
    return 1j * i0


def matrix(positions, k, model):
    diagonal = inverse_amplitude(model, positions.shape[1], k)
    return diagonal * np.eye(len(positions)) - green(positions, positions, k)


def answer(solution):
    """The numbers that `tol` bounds, scaled so that it bounds their differences."""
    report = solution.report
    if report.w is None:
        return np.log([report.cross_section])
    return np.array([*report.w, report.log10_flux * np.log(10)])


def gap(first, second):
    return np.abs(answer(first) - answer(second)).max()


def uneven_gases(n, seed=0):
    rng = np.random.default_rng(seed)
    ball = fg.Gas.random(n, seed=seed).positions
    centres = rng.uniform(-1, 1, (8, 2)) * np.sqrt(n)
    sizes = np.geomspace(0.01, 0.2, 8)[np.arange(n) % 8, None] * np.sqrt(n)
    return {
        "ball": ball,
        "clusters": centres[np.arange(n) % 8] + sizes * rng.standard_normal((n, 2)) / 3,
        "thin": rng.uniform(-0.5, 0.5, (n, 2)) * [n / 2, 2],
        "line": np.column_stack([rng.uniform(-n / 2, n / 2, n), np.full(n, 3.0)]),
        "lattice": fg.Gas.random(n, shape="lattice").positions,
        "outlier": np.vstack([ball[1:], [3e5, 1e5]]),
    }
