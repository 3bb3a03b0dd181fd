"""The stages that have ended, from which the wave is made."""

import copy

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Flags
from fmmgas.solution.waves.region import Region
from fmmgas.solution.waves.stages import Rows, Stage, StagedWave
from fmmgas.solvers.relay.handover import Start

_NOT_YET = np.iinfo(np.intp).max


class Ledger:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.stages: list[Stage] = []
        self._done, self._hidden = np.full((2, problem.n), _NOT_YET)
        self._errors = np.zeros(problem.n, dtype=complex)
        """The probe's totals, each on the scale of its stage."""

    def after(
        self, start: Start, charges: Complexes, threshold: float, done: Flags, hidden: Flags
    ) -> "Ledger":
        """Return a copy with one more stage, from the answer's and the probe's charges."""
        other, index, dim = copy.copy(self), len(self.stages), self._problem.dim
        other._done = np.where(done, np.minimum(self._done, index), self._done)
        other._hidden = np.where(hidden, np.minimum(self._hidden, index), self._hidden)
        nowhere = Region(np.zeros(dim), 1.0, np.zeros([1] * dim, dtype=bool))
        near = start.cut.body.grown() if start.cut else nowhere
        new = np.abs(charges[1, other._done == index])
        floor = float(np.median(new)) if len(new) else 0.0
        screen = start.screen.only(0)
        stage = Stage(start.log_scale, screen, near, charges[0, done], threshold, floor)
        other.stages, other._errors = [*self.stages, stage], self._errors.copy()
        scales = np.array([one.log_scale for one in other.stages])[other._done[done]]
        other._errors[done] += np.exp(start.log_scale - scales) * charges[1, done]
        return other

    def wave(self, leaving: int) -> StagedWave:
        errors = np.abs(self._problem.matrix.diagonal.amplitudes(self._errors))
        rows = Rows(self._done, self._hidden, errors)
        return StagedWave(self._problem, self.stages, rows, leaving)

    def absorbed_by_errors(self) -> float:
        """Return what the probe's charges would absorb, once every point is done."""
        scales = np.exp([stage.log_scale for stage in self.stages])
        return self._problem.matrix.diagonal.absorbed(self._errors * scales[self._done])
