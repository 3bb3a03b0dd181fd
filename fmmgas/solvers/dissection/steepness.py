"""How steeply the wave falls in a typical place, which limits the side of a leaf."""

import math

import numpy as np

from fmmgas import _core
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Indices, Reals, distances
from fmmgas.solvers import decay

# The decay is measured around a few scatterers, on so many neighbours each, and on no fewer.
_SITES, _NEIGHBOURS, _FEWEST = 5, 200, 50
# Finite neighbours have the orders for this tol, and are as many as have about so many points at
# the solve's own orders.
_ROUGH_TOL, _MOST_POINTS = 0.1, 1500
# The e-folds that spreading alone gives between the two rings that are compared.
_SPREADING = 0.7


def decay_rate(problem: Problem) -> float:
    """Return the e-folds that amplitudes lose in a unit of length from a pushed scatterer."""
    matrix, rates = problem.matrix, []
    centres = matrix.gas.positions
    count = min(_NEIGHBOURS, len(centres), _MOST_POINTS * len(centres) // matrix.n)
    if count < _FEWEST or not decay.can_decay(problem):
        return 0.0
    for site in centres[np.linspace(0, len(centres) - 1, _SITES + 2)[1:-1].astype(int)]:
        radii = distances(centres, site)
        near = np.argpartition(radii, count - 1)[:count]
        near = near[radii[near].argsort()]
        logarithms = np.log(_pushed(matrix, near) + 1e-300)
        # The inner ring is a quarter as far as the outer one.
        inner, outer = slice(1, count // 10), slice(count * 5 // 10, count * 9 // 10)
        fall = logarithms[inner].mean() - logarithms[outer].mean() - _SPREADING
        rates.append(fall / (radii[near[outer]].mean() - radii[near[inner]].mean() or math.inf))
    return max(float(sorted(rates)[_SITES // 2]), 0.0)


def _pushed(matrix: Matrix, members: Indices) -> Reals:
    """Return the sizes of those scatterers' amplitudes, alone, when the first is pushed."""
    points, diagonal = matrix.part(members, _ROUGH_TOL)
    factor = _core.SymmetricFactor(points, matrix.k, diagonal.native, 1, None)
    charges = factor.solve((diagonal.owners(len(points)) == 0).astype(complex), 1)
    return np.abs(diagonal.amplitudes(charges))
