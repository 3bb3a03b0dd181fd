"""The amplitudes and the field in a guide: a march that keeps its steps, and the way back."""

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes
from fmmgas.runtime.threads import ThreadPool, thread_pool
from fmmgas.solution.guided.interior import Interior, Slice
from fmmgas.solution.guided.response import NOTHING, Amplitudes, combined, normalized
from fmmgas.solution.noise import PROMISE, SAFETY
from fmmgas.solvers.guided.front import Front
from fmmgas.solvers.guided.passes import Query, Turn, agreed, refuse_shortage
from fmmgas.solvers.guided.slicing import Slicing


def interiors(problem: Problem, tol: float, threads: int) -> tuple[Interior, Interior]:
    """Return the problem's interior, and that of the pass which checks it."""
    with thread_pool(threads) as pool:
        return agreed(problem.matrix, tol, lambda turn: _interior(problem, turn, pool), _judge)[:2]


def _interior(problem: Problem, turn: Turn, pool: ThreadPool) -> Interior:
    places, (weights,) = Query.of([problem])
    slicing = Slicing(turn, places)
    memory, kept = slicing.cost.memory + slicing.cost.tape, ". What leaves by the channels is kept"
    refuse_shortage("the amplitudes and the field in this guide need", memory, kept)
    count = (len(weights) - len(places)) // 2
    forth, back = np.split(weights[: 2 * count] / -problem.emission, 2)
    front = Front(slicing, forth[:, None], len(places), pool)
    steps, cuts = list(front.steps(f"amplitudes, {turn.task}")), slicing.cuts
    weights, modes, slices = np.append(1, weights[2 * count :]), len(front.green.modes), []

    def padded(values: Complexes, x: float) -> Amplitudes:
        return _scaled(np.pad(values * front.phases(x), (0, modes - count)), 0.0)

    returning, later = padded(back, -cuts.x(len(steps))), None
    while steps:
        step = steps.pop()
        driven = Amplitudes(*combined(step.driven, step.log_scales, weights))
        top = max(driven.log_scale, returning.log_scale)
        state = step.answer @ returning.on(top) + driven.on(top)
        if later:
            slices.append(later._replace(forth=_scaled(state[:modes], top)))
        coming = returning._replace(values=returning.values[:modes])
        later = Slice(Amplitudes(state[modes:], top), padded(forth, cuts.x(0)), coming)
        passed = np.append(step.decay * coming.on(top), step.from_modes @ coming.on(top))
        returning = _scaled(passed + step.from_charges @ state[modes:], top)
    assert later
    return Interior(
        problem.on(turn.matrix), front.green, cuts, slicing.points, [later, *slices[::-1]]
    )


def _scaled(values: Complexes, log_scale: float) -> Amplitudes:
    scaled, (scale,) = normalized(values[:, None], np.array([log_scale]))
    return Amplitudes(scaled[:, 0], max(float(scale), NOTHING))


def _judge(answer: Interior, check: Interior) -> list[float]:
    """Return the amplitudes' largest noise level, over the wave in their slice and the promise."""
    (first, scales), (second, others) = answer.amplitudes(), check.amplitudes()
    apart = np.abs(first - second * np.exp(np.minimum(others - scales, 300)))
    return [SAFETY / PROMISE * float(apart.max(initial=0)) * answer.problem.emission]
