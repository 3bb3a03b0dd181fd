"""The eigenvalues of M nearest to 0, by ARPACK's Arnoldi method on its inverse.

A Krylov space holds only one vector of a multiple eigenvalue. So those that were found are then
deflated, and the nearest that is left is sought from a new start, until it lies beyond them.
"""

import itertools
import math

import numpy as np
from scipy.sparse import linalg

from fmmgas.runtime import progress
from fmmgas.runtime.arrays import Block, Complexes, Reals, norm
from fmmgas.runtime.errors import AccuracyError
from fmmgas.solvers.krylov.plain import PlainSolver
from fmmgas.solvers.krylov.refinement import LEAST_GOAL
from fmmgas.solvers.outcome import SAFETY
from fmmgas.solvers.system import System, random_phases
from fmmgas.spectra.widths import Spectrum
from fmmgas.sums.far_field import FarField

# So many more are found than wanted, so that a rough look tells that the next lies beyond.
SPARE = 2
# The inverse's residual, as a share of tol; and for that rough look, ARPACK's tolerance and the
# inverse's residual. The look is trusted to so many times its tolerance.
_SOLVE_SHARE, _ROUGH, _ROUGH_SOLVE, _ROUGH_MARGIN = 1e-3, 1e-2, 1e-4, 3
# ARPACK's restarts. Eigenvalues that take more lie along the edge of a dense cloud.
_MOST_RESTARTS = 300
# A pass of the inverse that leaves more than this share of its residual has stalled.
_STALLED = 0.5
# About the products with the inverse for each eigenvalue, which only a progress bar needs.
_SOLVES_EACH = 5


def basis_size(count: int) -> int:
    """Return the vectors of ARPACK's basis, for so many eigenvalues."""
    return 3 * (count + SPARE) + 20


def nearest(solver: PlainSolver, count: int, tol: float) -> Spectrum:
    """Return at least `count` eigenvalues of M/I0, among which are those nearest to 0."""
    accuracy, search = max(_SOLVE_SHARE * tol, 100 * LEAST_GOAL), _Search(solver, count)
    search.extend(count + SPARE, accuracy)
    while True:
        last = sorted(search.sizes)[count - 1]
        beyond = 1 / abs(search.run(1, _ROUGH, _ROUGH_SOLVE)[0][0]) / (1 + _ROUGH_MARGIN * _ROUGH)
        if beyond > last or (beyond := search.extend(1, accuracy)) > last * (1 + tol):
            break
    with solver.at_its_finest():
        found = _judged(solver.system, search.basis, beyond, tol)
        wanted = np.argsort(np.abs(found.values))[:count]
        if (found.width_errors > tol * found.values.imag)[wanted].any():
            # A step of inverse iteration takes out the far modes, which radiate the most.
            cleaned = _inverted(solver, [*found.vectors.T.copy()], LEAST_GOAL)
            basis = np.linalg.qr(np.transpose([one / norm(one) for one in cleaned]))[0]
            found = _judged(solver.system, basis, beyond, tol)
    return found


class _Search:
    """`basis` is orthonormal and spans the modes found so far, whose |eigenvalues| are `sizes`."""

    def __init__(self, solver: PlainSolver, count: int) -> None:
        self._solver, self._n, self._seeds = solver, len(solver.system.points), itertools.count()
        self.basis, self.sizes = np.zeros((self._n, 0), dtype=complex), list[float]()
        self._solves, self._expected = 0, _SOLVES_EACH * (count + SPARE)

    def extend(self, count: int, accuracy: float) -> float:
        """Add the nearest modes that are left, and return the least size of their eigenvalues."""
        values, vectors = self.run(count, accuracy, accuracy)
        self.basis = np.linalg.qr(np.hstack([self.basis, vectors]))[0]
        self.sizes += (1 / np.abs(values)).tolist()
        return float(1 / np.abs(values).max())

    def run(self, count: int, tolerance: float, accuracy: float) -> tuple[Complexes, Complexes]:
        """Return the deflated inverse's largest eigenvalues, and their vectors."""

        def deflated(vector: Complexes) -> Complexes:
            return np.asarray(vector - self.basis @ (vector.conj() @ self.basis).conj())

        def inverse(vector: Complexes) -> Complexes:
            self._solves += 1
            progress.report("seeking modes", 1 - math.exp(-self._solves / self._expected))
            return deflated(_inverted(self._solver, [deflated(vector.ravel())], accuracy)[0])

        operator = linalg.LinearOperator((self._n, self._n), inverse, dtype=complex)
        start, size = random_phases(self._n, next(self._seeds)), basis_size(count)
        # The first space of a search for one mode need not be wide.
        size = size if count > 1 else basis_size(0) // 2
        try:
            return linalg.eigs(  # type: ignore[no-any-return]
                operator, count, v0=start.copy(), ncv=size, maxiter=_MOST_RESTARTS, tol=tolerance
            )
        except linalg.ArpackError:
            raise AccuracyError(
                f"the modes nearest to 0 were not told apart in {self._solves} solves: too many "
                "eigenvalues are about as far from it. Leave out count, for a gas of a few thousand"
            ) from None


def _inverted(solver: PlainSolver, loads: Block, accuracy: float) -> Block:
    """Return the solutions, with residuals of that share of the loads, or as small as they get."""
    system, inverse = solver.system, solver.inverse
    solutions, left = [np.zeros_like(one) for one in loads], loads
    targets = [accuracy * norm(one) for one in loads]
    while True:
        steps, _ = inverse.solve(left, targets)
        solutions = [one + step for one, step in zip(solutions, steps, strict=True)]
        before, products = left, system.products(solutions)
        left = [load - product for load, product in zip(loads, products, strict=True)]
        floors = (SAFETY * _noise(system, one) for one in solutions)
        goals = [max(pair) for pair in zip(targets, floors, strict=True)]
        if not (short := [i for i, goal in enumerate(goals) if not norm(left[i]) <= goal]):
            return solutions
        if not all(norm(left[i]) < _STALLED * norm(before[i]) for i in short):
            if not inverse.strengthen():
                return solutions
            solutions, left = [np.zeros_like(one) for one in loads], loads


def _noise(system: System, charges: Complexes) -> float:
    """Return the size of the error in those charges' product with M/I0."""
    return norm(system.noise(charges, np.zeros(1), 2 * system.matrix.extent.radius))


def _judged(system: System, basis: Complexes, beyond: float, tol: float) -> Spectrum:
    """Return the modes in that basis. No other eigenvalue is nearer to 0 than `beyond`."""
    images = np.transpose(system.products([*basis.T.copy()]))
    values, mixes = np.linalg.eig(basis.conj().T @ images)
    vectors = basis @ mixes
    residuals = np.linalg.norm(images @ mixes - vectors * values, axis=0)
    residuals += [_noise(system, one) for one in vectors.T]
    # M is symmetric, so the left eigenvectors are the right ones, made biorthogonal to each other.
    conditions = np.linalg.norm(np.linalg.solve(vectors.T @ vectors, vectors.T), axis=1)
    errors = SAFETY * conditions * residuals
    apart = np.abs(values[:, None] - values) + np.diag(np.full(len(values), np.inf))
    gaps = np.maximum(np.minimum(apart.min(axis=1), beyond - np.abs(values)), errors)
    widths, width_errors = values.imag.copy(), errors.copy()
    if len(narrow := np.flatnonzero(errors > tol * widths)):
        # An error that the residual r drives radiates and absorbs at most r²/gap.
        powers, doubts = _powers(system, vectors[:, narrow], errors[narrow] ** 2 / gaps[narrow])
        better = doubts < errors[narrow]
        widths[narrow[better]], width_errors[narrow[better]] = powers[better], doubts[better]
    return Spectrum(values.real + 1j * widths, vectors, errors, width_errors, errors / gaps)


def _powers(system: System, modes: Complexes, strays: Reals) -> tuple[Reals, Reals]:
    """Return the power that each column loses, and its error if a wave of `strays` is mixed in."""
    matrix, extent = system.matrix, system.matrix.extent
    far_field = FarField(system.points, extent.centre, extent.radius, matrix.k, system.threads)
    moments = [far_field.moments(one.copy()) for one in modes.T]
    powers = np.array(
        [x.flux + system.diagonal.absorbed(one) for x, one in zip(moments, modes.T, strict=True)]
    )
    rounding = np.array([x.flux * x.error if x.flux else np.inf for x in moments])
    return powers, SAFETY * rounding + 2 * np.sqrt(powers * strays) + strays
