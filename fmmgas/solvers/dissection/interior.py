"""The two passes that find every amplitude and the field, when one is first asked for."""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

from fmmgas.problem.problem import Problem
from fmmgas.runtime import machine, progress, scratch, wording
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.threads import thread_pool
from fmmgas.solution.tiling import Tiling
from fmmgas.solvers.dissection import passes
from fmmgas.solvers.dissection.cost import pass_cost
from fmmgas.solvers.dissection.recipe import FINEST, GAP, Recipe
from fmmgas.solvers.dissection.scene import Scene
from fmmgas.solvers.dissection.tape import RecordingTape
from fmmgas.solvers.method import shortage

# The worst of all places amplifies a truncation more than the one way out does.
_TIGHTER = 10
_KEPT = "The far field is kept"


class Descent(NamedTuple):
    """Finds one problem's amplitudes, starting from the two recipes whose far fields agreed."""

    problem: Problem
    check: Recipe
    answer: Recipe
    circle: tuple[Reals, float]
    """The circle of the charges that give the wave outside the tilings."""
    threads: int

    def tilings(self) -> list[Callable[[], Tiling]]:
        """Return the calls that find the answer and its check."""
        tolerance = max(self.check.tolerance / _TIGHTER, min(self.check.tolerance, GAP * FINEST))
        answer = self.answer.finer(_TIGHTER)._replace(turn=self.answer.turn)
        recipes = answer, self.check._replace(tolerance=tolerance)
        return [functools.partial(self._tiling, x.for_shadows(), i) for i, x in enumerate(recipes)]

    def _tiling(self, recipe: Recipe, number: int) -> Tiling:
        # The field on a rim needs more degrees than the far field does.
        lower = self.problem.matrix.refinable()
        scene = Scene([self.problem.on(lower if number else lower.refined() or lower)], self.circle)
        pause = functools.partial(progress.report, f"amplitudes, pass {number + 1} of 2")
        machine.release_memory()
        try:
            tape = _tape(scene, recipe)
            with contextlib.closing(tape), thread_pool(self.threads) as pool:
                return passes.everywhere(scene, recipe, tape, pool, pause)
        except MemoryError:
            raise CapacityError(f"the amplitudes need more memory than is free. {_KEPT}") from None
        except OSError as error:
            raise CapacityError(
                f"the amplitudes need a temporary file, which cannot be written: {error.strerror}. "
                f"{_KEPT}: make room, or set TMPDIR, and ask again"
            ) from None


def _tape(scene: Scene, recipe: Recipe) -> RecordingTape:
    cost = pass_cost(scene, recipe)
    if not shortage(cost.memory + cost.tape):
        return RecordingTape()
    if refusal := shortage(cost.memory):
        raise CapacityError(
            f"the amplitudes need about {wording.size(cost.memory)}, and {refusal}. {_KEPT}"
        )
    if refusal := scratch.shortage(cost.tape):
        raise CapacityError(
            f"the amplitudes need about {wording.size(cost.tape)} of memory or of temporary files, "
            f"and {refusal}. {_KEPT}"
        )
    return RecordingTape(scratch.Spill())
