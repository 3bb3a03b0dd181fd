"""What the gas does to the slow wave of each atom, whichever source has excited it.

That wave is the atom's column of the inverse of M/I0 at the slower wavenumber.
"""

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.harmonics.quadrature import node_count
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.incident.push import Push
from fmmgas.problem.matrix import Matrix
from fmmgas.response import columns
from fmmgas.response.block import DenseBlock, block_seconds, row_sizes
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Indices, phase_rounding
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.threads import thread_pool
from fmmgas.solution.excited import SlowWaves
from fmmgas.solvers.driver.answerer import Answerer
from fmmgas.solvers.method import Choices, shortage
from fmmgas.solvers.outcome import SAFETY

_LEAST_TOL = 1e-12
# The degrees that a far field's series leaves out have this share of tol.
_LEFT_OUT = 0.01
# The directions and the tables of harmonics take the memory of about so many atoms' far fields.
_SPARE_FIELDS = 2
# Each value of a far field is allowed the bytes of three complex doubles.
_BYTES_PER_VALUE = 48.0


def slow_waves(slow: Matrix, atoms: Indices, choices: Choices, share: float) -> SlowWaves:
    """Return the atoms' slow waves, from solves that aim at that `share` of the user's tol."""
    # A preconditioner that the user named for k need not suit the slower wave.
    choices = choices._replace(preconditioner="auto")
    finer = choices._replace(tol=max(share * choices.tol, _LEAST_TOL))
    left_out = max(_LEFT_OUT * choices.tol, _LEAST_TOL)
    basis = Basis.reaching(slow.dim, slow.k * slow.extent.radius, left_out)
    memory = _BYTES_PER_VALUE * (len(atoms) + _SPARE_FIELDS) * node_count(slow.dim, basis.order)
    if refusal := shortage(memory):
        raise CapacityError(
            f"the far fields of {len(atoms)} atoms at k'R = {slow.k * slow.extent.radius:.3g} need "
            f"{wording.size(memory)}, and {refusal}. Take fewer atoms, or a smaller gas"
        )
    seconds = block_seconds(slow, basis, choices)
    if seconds and seconds > (each := _seconds_for_pushes(slow, atoms, finer)):
        columns.refuse_slow(each, choices.threads, "the atoms' waves", "their number", len(atoms))
        return _by_pushes(slow, atoms, basis, finer)
    found = _by_block(slow, atoms, basis, choices.threads if seconds else 1)
    # The block does not refine, and does not keep the digits of a faint far field.
    if (missed := found.errors > choices.tol / 2).any():
        refined = _by_pushes(slow, atoms[missed], basis, finer)
        for array, better in zip(found[1:], refined[1:], strict=True):
            array[missed] = better
    return found


def _seconds_for_pushes(slow: Matrix, atoms: Indices, choices: Choices) -> float:
    return columns.seconds_for(Answerer(slow, choices, atoms), Push(int(atoms[0])), len(atoms))


def _by_block(slow: Matrix, atoms: Indices, basis: Basis, threads: int) -> SlowWaves:
    with thread_pool(threads) as pool:
        block = DenseBlock(slow, basis, pool)
        values, errors = (array[atoms] for array in block.outgoing())
        diagonal, doubts = block.diagonal(atoms)
    sizes = np.linalg.norm(values, axis=1)
    relative = SAFETY * row_sizes(errors) / sizes + _beyond(basis, values / sizes[:, None])
    return SlowWaves(basis, diagonal, doubts, values / sizes[:, None], 2 * np.log(sizes), relative)


def _by_pushes(slow: Matrix, atoms: Indices, basis: Basis, choices: Choices) -> SlowWaves:
    sources: list[Source] = [Push(atom) for atom in atoms.tolist()]
    rows, answerer = [], Answerer(slow, choices, atoms)
    for place, solved in enumerate(columns.each_solved(answerer, sources, "excited atoms")):
        one = solved.outcome
        assert one.watched is not None and one.watched_errors is not None
        own = one.watched[place], one.watched_errors[place]
        rows.append((*own, columns.far_values(one, basis), one.wave.log_scale, one.error))
    diagonal, doubts, values, log_scales, errors = map(np.array, zip(*rows, strict=True))
    doubts += phase_rounding(slow.k * slow.extent.radius) * np.abs(diagonal)
    series = basis.series(values.T).T
    sizes = np.maximum(np.linalg.norm(series, axis=1), np.finfo(float).tiny)
    series /= sizes[:, None]
    log_fluxes = 2 * (np.log(sizes) + log_scales)
    return SlowWaves(basis, diagonal, doubts, series, log_fluxes, errors + _beyond(basis, series))


def _beyond(basis: Basis, series: np.ndarray) -> np.ndarray:
    """Bound what each series of unit norm leaves out by its last degree, since they fall fast."""
    return np.asarray(np.linalg.norm(series[:, basis.degrees == basis.order], axis=1))
