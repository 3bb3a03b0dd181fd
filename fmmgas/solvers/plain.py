"""One solve of the whole gas, continued until the answer, not the residual, is good enough.

A small residual proves nothing when the far field is what is left of a cancellation. So the
residual and the noise that it cannot show are solved for as a second right-hand side, the probe.
The probe's far field is the error in the answer's.
"""

import math

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import norm
from fmmgas.solution.wave import Shell, far_field_of, source_feed
from fmmgas.solvers.outcome import SAFETY, Outcome
from fmmgas.solvers.system import Inverse, System, random_phases
from fmmgas.sums import mesh_layout

BEST_EPS = 1e-14


def first_eps(tol: float, dim: int) -> float:
    """The sums' accuracy to start with. Resonances and a faint far field magnify their error."""
    return max(tol * 1e-6, 1e-15 if dim == 2 else mesh_layout.BEST_ERROR)


def solve_plain(problem: Problem, system: System, inverse: Inverse, tol: float) -> Outcome:
    rhs = problem.right_hand_side(problem.points)
    scale = norm(rhs) or 1.0
    amplitudes, previous = inverse.improve(rhs, None, max(1e-3 * tol, 1e-14)), math.inf
    feed_points, feed = source_feed(problem)
    far_field = far_field_of(problem, np.concatenate([feed_points, problem.points]), system.threads)

    while True:
        residual = rhs - system.product(amplitudes)
        noise = system.noise(amplitudes, rhs) * random_phases(problem.n)
        probe = inverse.estimate(residual + noise)
        moments, off = far_field.moments(np.concatenate([feed, amplitudes])), norm(probe)
        # Cauchy and Schwarz bound the probe's far field, which will do where it is negligible.
        stray = math.sqrt(problem.n) * off
        if not stray < 1e-5 * tol * math.sqrt(moments.flux):
            stray = far_field.size(np.concatenate([0 * feed, probe]))
        error = moments.error + (SAFETY * stray / math.sqrt(moments.flux) if moments.flux else 0)
        # The amplitudes are results too.
        miss = max(error, 3 * off / (norm(amplitudes) or 1)) / tol
        left, unseen = norm(residual), norm(noise)
        obstacle = "floor" if left < 10 * unseen else "limit" if inverse.exhausted else "stall"
        if miss <= 1 or inverse.exhausted:
            break
        if left < unseen or not left < 0.5 * previous:
            if obstacle == "floor" and system.sum.error > BEST_EPS:
                system.plan_sum(0)
            elif obstacle == "floor" or not inverse.strengthen():
                obstacle = "memory" if inverse.cramped else obstacle
                break
            left = math.inf
        previous = left
        goal = max(norm(residual) / (10 * miss), 0.1 * unseen if left < math.inf else 0) / scale
        start = amplitudes if math.isfinite(goal) else None
        amplitudes = inverse.improve(rhs, start, goal if goal > 1e-15 else 1e-15)
    error = error if math.isfinite(error) else math.inf
    shells = [Shell.whole(problem, amplitudes)]
    floor = off / math.sqrt(problem.n or 1)
    return Outcome(shells, moments, error, floor, inverse.iterations, left / scale, obstacle)
