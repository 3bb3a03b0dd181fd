"""Gradients and modes, against one solve. As in measures.py, each section yields rows."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import pdist, squareform

import fmmgas as fg
from fmmgas.runtime.machine import peak_memory
from studies.performance.benchmarks.measures import Row

COUNT = 20


def gradient() -> Iterator[Row]:
    """Turning the gas about its source changes nothing, so the torque checks the gradient."""
    solution = fg.solve(gas := fg.Gas.random(10**6, seed=1), 2)
    started = time.perf_counter()
    rows, noise = solution.gradient("w2"), solution.gradient_noise("w2")
    whole, one = time.perf_counter() - started, solution.report.seconds
    torques = gas.positions[:, 0] * rows[:, 1] - gas.positions[:, 1] * rows[:, 0]
    row = {"n": len(gas), "one": one, "seconds": whole, "solves": whole / one}
    row |= {"peak_memory_bytes": peak_memory(), "noise": noise.max() / np.abs(rows).max()}
    yield row | {"torque": abs(torques.sum()) / np.linalg.norm(torques)}


def _nearest(gas: fg.Gas, k: float, model: object) -> tuple[np.ndarray, Row]:
    started = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        found = fg.modes(gas, k, model, COUNT)
    row = {"n": len(gas), "dim": gas.dim, "k": k, "seconds": time.perf_counter() - started}
    row |= {"error": found.error_estimate.max(), "farthest": abs(found.eigenvalues[-1].real)}
    row |= {"widths_lost": int(np.isnan(found.eigenvalues.imag).sum())}
    return found.eigenvalues.real + 1j * np.nan_to_num(found.eigenvalues.imag), row


def modes() -> Iterator[Row]:
    """Two localized gases, and a smaller one at the 3D threshold, where the search is slow."""
    for n, dim, k, c in (10**5, 2, 2.0, 0), (10**4, 3, 2.3, 0), (10**5, 3, 1.5, 1.8):
        one = fg.solve(gas := fg.Gas.random(n, dim, 1), k, fg.Detuned(c)).report.seconds
        row = _nearest(gas, k, fg.Detuned(c))[1]
        yield row | {"detuning": c, "one": one, "solves": row["seconds"] / one}


def modes_against_lapack() -> Iterator[Row]:
    for dim, k, c in (2, 2.0, -0.5), (3, 1.5, 1.8):
        values, row = _nearest(gas := fg.Gas.random(3000, dim, 1), k, fg.Detuned(c))
        z, started = k * pdist(gas.positions), time.perf_counter()
        matrix = squareform(1j * special.hankel1(0, z) if dim == 2 else np.exp(1j * z) / z)
        np.fill_diagonal(matrix, c + 1j)
        whole = linalg.eigvals(matrix, overwrite_a=True) * (0.25 if dim == 2 else k / (4 * np.pi))
        apart = np.abs(whole[np.argsort(np.abs(whole))[:COUNT]] - values).max()
        yield row | {"baseline": time.perf_counter() - started, "apart": apart}


SECTIONS = {f.__name__: f for f in (gradient, modes, modes_against_lapack)}
