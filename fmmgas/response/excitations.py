"""A gas of two-level atoms, as one lossy solve at k and the slow waves of its atoms.

With atom j excited, the amplitudes are b_j = -β a_j M(k')⁻¹ e_j. That leaves the elastic amplitudes
a as those of points whose offset has moved by -g² times entry j of the diagonal of (M(k')/I0')⁻¹,
where g is the coupling. What atom j then absorbs is the power of the wave that it has slowed.
"""

import time

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.gas import gas_of
from fmmgas.problem.incident.atom import ExcitedAtom
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix
from fmmgas.response.slow_waves import slow_waves
from fmmgas.runtime import bars
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import AccuracyError
from fmmgas.runtime.forking import cached
from fmmgas.solution.excited import Excitations, ExcitedSolution, SlowWaves
from fmmgas.solution.solution import Solution
from fmmgas.solution.waves.protocol import Wave
from fmmgas.solvers.driver import verdict
from fmmgas.solvers.driver.answerer import Answer, Answerer, Responder
from fmmgas.solvers.driver.cache import Solved
from fmmgas.solvers.method import Choices
from fmmgas.solvers.outcome import SAFETY

# The rest of tol is for the slow waves.
_ELASTIC_SHARE = 0.5
# Those aim at the first of these shares. The elastic solve can magnify their errors, and after a
# miss they aim at the second, which a large gas reaches only by a slower method.
_SLOW_SHARE, _FINE_SHARE = 0.25, 0.01


class Exciter(Responder):
    def __init__(self, matrix: Matrix, choices: Choices) -> None:
        assert matrix.levels
        self._matrix, self._levels, self._choices = matrix, matrix.levels, choices
        model = matrix.mixture.without_levels().model()
        self._slow = Matrix(matrix.gas, matrix.levels.slow_k, model)
        self._unpaid, self._share = 0.0, _SLOW_SHARE

    @cached
    def _waves(self) -> SlowWaves:
        started = time.perf_counter()
        found = slow_waves(self._slow, self._levels.atoms, self._choices, self._share)
        self._unpaid += time.perf_counter() - started
        if self._slow.diagonal.has_loss:
            return found
        # The optical theorem gives the imaginary part, with the digits of a faint far field.
        return found._replace(diagonal=found.diagonal.real - 1j * np.exp(found.log_fluxes))

    @cached
    def _elastic(self) -> Answerer:
        atoms, squares, waves = self._levels.atoms, self._levels.couplings**2, self._waves
        shifts = -squares * (waves.diagonal.real + 1j * waves.diagonal.imag.clip(max=0))
        shifted = self._matrix.shifted(atoms, shifts, squares * waves.doubts)
        finer = self._choices._replace(tol=_ELASTIC_SHARE * self._choices.tol)
        return Answerer(shifted, finer, watched=atoms)

    def elastic(self) -> Answerer:
        return self._elastic

    def check(self, source: Source) -> None:
        Answerer(self._matrix, self._choices, self._levels.atoms).check(source)

    def foresee(self, sources: list[Source]) -> None:
        """Refuse a bad first source before the slow waves are found."""
        for source in sources[:1]:
            self.check(source)

    def answers(self, sources: list[Source], checkpoint: PathLike | None = None) -> list[Answer]:
        if checkpoint is not None:
            raise ValueError("a gas of two-level atoms keeps no checkpoint")
        started = time.perf_counter()
        found = list(map(self._judged, self._elastic.solved(sources)))
        if any(isinstance(one, AccuracyError) for one in found) and self._may_sharpen():
            self._share, self._unpaid = _FINE_SHARE, time.perf_counter() - started
            del self._waves, self._elastic
            return self.answers(sources)
        return found

    def _may_sharpen(self) -> bool:
        waves = self._waves
        worst = np.maximum(waves.errors, waves.doubts / np.abs(waves.diagonal)).max()
        return self._share > _FINE_SHARE and bool(worst > _FINE_SHARE * self._choices.tol)

    def _judged(self, solved: Solved) -> Answer:
        outcome, tol = solved.outcome, self._choices.tol
        solved, self._unpaid = solved._replace(seconds=solved.seconds + self._unpaid), 0
        elastic = verdict.solution_of(solved, self._choices)
        assert outcome.watched is not None and outcome.watched_errors is not None
        found = Excitations(self._waves, outcome.watched, SAFETY * outcome.watched_errors)
        solution = ExcitedSolution(elastic, found, slow_solution)
        if (error := solution.report.error_estimate) <= tol:
            return solution
        if elastic.report.error_estimate > tol:
            return verdict.failure(solved, solution, self._choices)
        size = f"the error is about {error:.1e}" if error < 1 else "the error leaves no digit"
        advice = "" if self._choices.method == "auto" else ", or use method auto"
        return AccuracyError(
            f"{size}, and tol is {tol:g}: the waves that leave with an atom excited are not "
            f"resolved. What to try: accept a larger tol{advice}.",
            solution,
        )


def slow_solution(elastic: Wave, atom: int, source: ExcitedAtom) -> Solution:
    """Solve for an excited atom's wave: a point source in its place, among the other atoms."""
    matrix, standing = elastic.problem.matrix, elastic.standing
    assert matrix.levels
    others = np.delete(np.arange(matrix.n), atom)
    model = matrix.mixture.without_levels().part(others).model()
    slow = Matrix(gas_of(matrix.gas.positions[others], None), matrix.levels.slow_k, model)
    choices = Choices(tol=standing.tol, threads=checks.thread_count(standing.threads))
    with bars.as_asked(standing.progress):
        (answer,) = Answerer(slow, choices).answers([source])
    if isinstance(answer, AccuracyError):
        raise answer
    return answer
