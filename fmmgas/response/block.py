"""All the regular waves around a small gas of points, through its dense factors in one block.

With R the regular waves on the scatterers, X = (M/I0)⁻¹ R* has a row for each scatterer. Since M is
symmetric, that row is also the far field's series when that scatterer alone is pushed.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fmmgas import _core
from fmmgas.harmonics.basis import Basis
from fmmgas.problem.matrix import Matrix
from fmmgas.runtime import progress, rates
from fmmgas.runtime.arrays import Complexes, Indices, Reals, phase_rounding, side_by_side
from fmmgas.runtime.threads import ThreadPool
from fmmgas.solvers.method import Choices, shortage
from fmmgas.solvers.system import System, random_phases
from fmmgas.sums.engines import ENGINES

# The errors of a whole block are those of so many random mixtures of its columns.
_PROBES = 4
# Under this many seconds, threads and the other methods' prices would cost more than they save.
_AT_ONCE = 0.05
# The tables of the size of X that are held at once.
_TABLES = 4


def block_seconds(matrix: Matrix, basis: Basis, choices: Choices) -> float:
    """Return the time on one core: 0 for a small gas, inf if it does not apply or fit."""
    n = matrix.n
    allowed = choices.method in ("auto", "dense") and choices.preconditioner == "auto"
    allowed &= choices.engine == "auto" or ENGINES[choices.engine].takes_pairs
    memory = n * (8.0 * n + 16 * _TABLES * basis.size)
    if not (allowed and n and matrix.diagonal.is_scalar) or shortage(memory):
        return math.inf
    flops = 8 / 3 * n**3 + 8 * n * basis.size * (n + basis.size)
    seconds = flops * rates.FLOP + (rates.DENSE_ENTRY + 2 * rates.PAIR) * n * n
    return 0.0 if seconds < _AT_ONCE else seconds


class Sampled(NamedTuple):
    values: Complexes
    errors: Complexes
    """Each column is the error of a random mixture of the columns, so a row's rms is its error."""


class DenseBlock:
    def __init__(self, matrix: Matrix, basis: Basis, pool: ThreadPool) -> None:
        self._matrix, self._threads = matrix, pool.threads
        self._system = System(matrix, matrix.points, "direct", eps=0, threads=pool.threads)
        report = functools.partial(progress.report, "factoring")
        self._factors = _core.SymmetricFactor(
            matrix.points, matrix.k, matrix.diagonal.native, pool.threads, report
        )
        offsets = matrix.k * (matrix.points - matrix.centre)
        parts = np.array_split(offsets, len(list(basis.parts(matrix.n))) * pool.threads)
        self.waves = np.vstack(pool.map(basis.waves, [part for part in parts if len(part)]))

    def outgoing(self) -> Sampled:
        """Return X, with samples of its error."""
        loads = self.waves.conj()
        values = self._solve(loads)
        mixtures = _mixtures(loads.shape[1])
        return Sampled(values, self._errors(loads @ mixtures, values @ mixtures))

    def diagonal(self, rows: Indices) -> tuple[Complexes, Reals]:
        """Return those entries of the inverse's diagonal, and their rows' errors as bounds."""
        errors = self._errors(loads := _mixtures(self._matrix.n), self._solve(loads))
        return self._factors.inverse_diagonal(rows, self._threads), row_sizes(errors[rows])

    def _solve(self, loads: Complexes) -> Complexes:
        return self._factors.solve(loads, self._threads)

    def _errors(self, loads: Complexes, values: Complexes) -> Complexes:
        """Return the errors of `values`, by solving for the residual and the noise it hides."""
        radius, faults = self._matrix.extent.radius, []
        rounding = phase_rounding(self._matrix.k * radius) * row_sizes(loads)
        columns = list(np.ascontiguousarray(values.T))
        for seed, product in enumerate(self._system.products(columns)):
            noise = self._system.noise(columns[seed], rounding, radius)
            faults.append(loads[:, seed] - product + noise * random_phases(len(noise), seed))
        return np.transpose(side_by_side(self._solve, faults))


def row_sizes(samples: Complexes) -> Reals:
    return np.asarray(np.sqrt(np.mean(np.abs(samples) ** 2, axis=1)))


def _mixtures(count: int) -> Complexes:
    return np.transpose([random_phases(count, _PROBES + seed) for seed in range(_PROBES)])
