"""The orders of finite scatterers: chosen for the sources, and raised when they miss tol."""

import logging

import numpy as np

from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.solvers.outcome import Obstacle, Outcome

logger = logging.getLogger(__name__)

MOST_RAISES = 3


def foreseen(matrix: Matrix, sources: list[Source]) -> Matrix:
    """Itself, or a copy with the higher orders that the nearest point sources need."""
    if not matrix.bodies or not sources:
        return matrix
    problems = (Problem(matrix, source) for source in sources)
    return matrix.resolving(matrix.tol, np.concatenate([p.places + p.anchor for p in problems]))


def raised(matrix: Matrix, outcomes: list[Outcome]) -> Matrix:
    """Itself, or a copy with higher orders if its own made some of those miss tol."""
    short = [one for one in outcomes if one.obstacle is Obstacle.ORDER and one.error > matrix.tol]
    if not short:
        return matrix
    logger.info("the orders leave the error %.1e; raising them", short[0].error)
    return matrix.raised(
        [(one.wave.unscaled_charges, min(one.error, 1) / matrix.tol) for one in short]
    )
