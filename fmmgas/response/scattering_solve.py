"""The scattering matrix S = 1 - 2i R† (M/I0)⁻¹ R, where R has the regular waves on the scatterers.

A small gas of points takes R as one dense block. Any other takes plane waves from all the
directions of a quadrature, whose far fields are then turned into channels on both sides.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.harmonics.quadrature import node_count, quadrature
from fmmgas.problem.incident.plane import PlaneWave
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix
from fmmgas.response import columns
from fmmgas.response.block import DenseBlock, block_seconds
from fmmgas.runtime import machine, wording
from fmmgas.runtime.arrays import Complexes, norm, phase_rounding
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.runtime.threads import thread_pool
from fmmgas.solvers.driver.answerer import Answerer, Responder
from fmmgas.solvers.method import Choices, shortage
from fmmgas.solvers.outcome import SAFETY

# A solve's estimate allows for w, which is four times as sensitive as the far field.
_SAFETY = SAFETY / 2
# The arrays with an entry for each two directions that are held at once.
_TABLES = 6
# If the last degree still scatters, further waves are taken, until they are fainter by this factor.
_FAINTER = 1e-3
# A resonance along the rim scatters a channel in full, however little of that reaches the gas. But
# its width is the square of that little, so under this accuracy it is lost in the rounding of k.
_LOOSEST = 1e-8
# The first basis leaves out waves that are so many times under tol.
_UNDER_TOL = 10
_LEAST_TOL = 1e-13


class Scattering(NamedTuple):
    basis: Basis
    values: Complexes
    error: float


def scattering_of(matrix: Matrix, responder: Responder, choices: Choices) -> Scattering:
    tol, phase = choices.tol, matrix.k * matrix.reach
    for accuracy in np.array([1, _FAINTER]) * min(tol / _UNDER_TOL, _LOOSEST):
        basis = Basis.reaching(matrix.dim, phase, accuracy)
        _check_size(matrix, basis, choices)
        found = in_basis(responder.elastic().cache.matrix, basis, choices)
        last = basis.degrees == basis.order
        # The sum with 1 is rounded too.
        error = found.error + norm(found.values[last].ravel()) + phase_rounding(0.0)
        if error <= tol:
            return Scattering(basis, np.eye(basis.size) + found.values, error)
        if found.error > tol / 2:
            break
    advice = "" if choices.method == "auto" else ", or use method auto"
    raise AccuracyError(
        f"the scattering matrix has an error of about {error:.1e}, and tol is {tol:g}. What to "
        f"try: accept a larger tol{advice}."
    )


def in_basis(matrix: Matrix, basis: Basis, choices: Choices) -> Scattering:
    """Return S - 1, which keeps the digits of a gas that hardly scatters.

    It aims at half of tol, and its error leaves out the degrees past the basis.
    """
    if not matrix.n:
        return Scattering(basis, np.zeros((basis.size,) * 2, dtype=complex), 0.0)
    seconds = block_seconds(matrix, basis, choices)
    if seconds and seconds > _seconds_for_plane_waves(matrix, basis, choices):
        return _by_plane_waves(matrix, basis, choices)
    found = _by_block(matrix, basis, choices.threads if seconds else 1)
    if found.error <= choices.tol / 2:
        return found
    refined = _by_plane_waves(matrix, basis, choices._replace(method="dense"))
    return min(found, refined, key=lambda one: one.error)


def _check_size(matrix: Matrix, basis: Basis, choices: Choices) -> None:
    n, dim = len(matrix.gas), matrix.dim
    if refusal := shortage(memory := 16.0 * _TABLES * node_count(dim, basis.order) ** 2):
        # The channels grow as the gas's surface.
        share = (machine.available_memory() / (2 * memory)) ** (dim / (2 * dim - 2))
        raise CapacityError(
            f"the scattering matrix has {basis.size} channels, needs {wording.size(memory)}, and "
            f"{refusal}. At this density and k, N up to about {share * n:.1e} would fit"
        )
    if n and block_seconds(matrix, basis, choices) == math.inf:
        seconds = _seconds_for_plane_waves(matrix, basis, choices)
        columns.refuse_slow(seconds, choices.threads, "the scattering matrix", "N", n, 2 - 1 / dim)


def _seconds_for_plane_waves(matrix: Matrix, basis: Basis, choices: Choices) -> float:
    first = PlaneWave(np.eye(basis.dim)[0])
    return columns.seconds_for(Answerer(matrix, choices), first, node_count(basis.dim, basis.order))


def _by_block(matrix: Matrix, basis: Basis, threads: int) -> Scattering:
    with thread_pool(threads) as pool:
        block = DenseBlock(matrix, basis, pool)
        solved, errors = block.outgoing()
        parts = pool.map(lambda own: own @ block.waves, np.array_split(solved.T, threads))
        channel_errors = 2 * block.waves.T @ errors
    error = _SAFETY * norm(channel_errors.ravel()) / math.sqrt(channel_errors.shape[1])
    scattered = -2j * np.vstack(parts)
    error += phase_rounding(basis.order) * math.sqrt(basis.size) * min(norm(scattered.ravel()), 1)
    return Scattering(basis, scattered, error)


def _by_plane_waves(matrix: Matrix, basis: Basis, choices: Choices) -> Scattering:
    """Return S - 1. All columns' errors may add up in one wave, as they do at a resonance."""
    directions, weights = quadrature(basis.dim, basis.order)
    finer = choices._replace(tol=max(choices.tol / (2 * math.sqrt(basis.size)), _LEAST_TOL))
    matrix = matrix.for_tol(finer.tol)
    sources: list[Source] = list(map(PlaneWave, directions))
    far, errors = np.zeros((len(sources),) * 2, dtype=complex), np.zeros(len(sources))
    answerer = Answerer(matrix, finer)
    for place, solved in enumerate(columns.each_solved(answerer, sources, "channels")):
        outcome = solved.outcome
        far[place] = columns.far_values(outcome, basis) * math.exp(outcome.wave.log_scale)
        errors[place] = _SAFETY / SAFETY * outcome.error
    centre = matrix.centre
    far *= -2j * matrix.emission * np.exp(-1j * matrix.k * (directions @ centre))[:, None]
    scattered = basis.series(basis.series(far.conj()).conj().T)
    errors += phase_rounding(matrix.k * norm(centre))
    error = math.sqrt(weights @ (errors**2 * (np.abs(far) ** 2 @ weights)))
    return Scattering(basis, scattered, error if math.isfinite(error) else math.inf)
