"""The gradient of ψ.

An engine gives that of charges exactly. A wave from outside, or one that is held as series or in
tiles, takes differences whose step is shortened until they have converged.
"""

from collections.abc import Callable

import numpy as np

from fmmgas.problem.incident.protocol import Regular
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.solution.waves.protocol import Wave

# A derivative is a central difference of the sixth order, whose error is taken to be its distance
# from that of the fourth. A step starts at this share of the length over which ψ changes.
_STEP = 1 / 128
_STEPS = np.array([-3, -2, -1, 1, 2, 3])
_SIXTH, _FOURTH = np.array([-1, 9, -45, 45, -9, 1]) / 60, np.array([0, 1, -8, 8, -1, 0]) / 12
# A user's function may be far steeper than 1/k. Its step is divided by the first of these while
# its relative error is over the second, and falls by the third.
_SHORTER, _CONVERGED, _GAIN = 8, 1e-8, 8
# That distance shows a seventh of the rounding, and in one random sample.
_SAFETY = 50
_POINTS_AT_ONCE = 100_000

# From points and their homes, as for `Wave.field`.
Field = Callable[[Reals, Reals], Complexes]


def slopes_of(wave: Wave, points: Reals) -> tuple[Complexes, Reals, Reals]:
    """Return ∇ψ on the scale of ψ there, its error, and the lengths over which ψ changes.

    The points are in the problem's frame. On a pole it is NaN.
    """
    from scipy.spatial import KDTree

    poles = KDTree(np.concatenate([wave.problem.places, wave.poles]), balanced_tree=False)
    lengths = np.minimum(poles.query(points)[0], wave.finest_length)
    with wave.on_threads() as threads:
        if (exact := wave.emitted_slopes(points, threads)) is None:

            def whole(near: Reals, homes: Reals) -> Complexes:
                return wave.field(near, homes, scattered=False, threads=threads).values

            return _by_differences(whole, points, lengths)
    exact[lengths == 0] = np.nan
    if not wave.problem.regular:
        return exact, np.zeros(len(points)), lengths
    longest = np.full(len(points), wave.finest_length)
    regular = wave.problem.regular_field
    slopes, errors, own = _by_differences(lambda near, _: regular(near), points, longest)
    return exact + slopes, errors, np.minimum(lengths, own)


def regular_slopes(problem: Problem, points: Reals) -> tuple[Complexes, Reals]:
    """Return the gradient of the waves from outside, and the error of any differences in it."""
    total, errors = np.zeros(points.shape, dtype=complex), np.zeros(len(points))
    for weight, wave in problem.regular:
        if (own := wave.slopes(points, problem.k, problem.origin)) is None:

            def field(near: Reals, _: Reals, wave: Regular = wave) -> Complexes:
                return wave.field(near, problem.k, problem.origin)

            own, doubts, _ = _by_differences(field, points, np.full(len(points), 1 / problem.k))
            errors += abs(weight) * doubts
        total += weight * own
    return total, errors


def _by_differences(field: Field, points: Reals, lengths: Reals) -> tuple[Complexes, Reals, Reals]:
    slopes, errors = np.full(points.shape, np.nan * 1j), np.full(len(points), np.inf)
    todo, tried = np.arange(len(points)), lengths.copy()
    while True:
        # A power of two is added to a coordinate without rounding, unless it is lost in it.
        steps = np.ldexp(0.5, np.frexp(_STEP * tried[todo])[1])
        least = 4 * np.spacing(np.abs(points[todo]).max(axis=1, initial=0))
        resolved = (tried[todo] > 0) & (steps > least)
        if not len(todo := todo[resolved]):
            return slopes, _SAFETY * errors, lengths
        found, doubts = _differences(field, points[todo], steps[resolved])
        todo = todo[better := _GAIN * doubts < errors[todo]]
        slopes[todo], errors[todo], lengths[todo] = found[better], doubts[better], tried[todo]
        todo = todo[errors[todo] > _CONVERGED * np.linalg.norm(slopes[todo], axis=1)]
        tried[todo] /= _SHORTER


def _differences(field: Field, points: Reals, steps: Reals) -> tuple[Complexes, Reals]:
    dim = points.shape[1]
    moves = (np.eye(dim)[:, None] * _STEPS[:, None]).reshape(-1, dim)
    slopes, errors = np.zeros(points.shape, dtype=complex), np.zeros(len(points))
    for top in range(0, len(points), _POINTS_AT_ONCE):
        part = slice(top, top + _POINTS_AT_ONCE)
        near = (points[part, None] + steps[part, None, None] * moves).reshape(-1, dim)
        homes = np.repeat(points[part], len(moves), axis=0)
        values = field(near, homes).reshape(-1, dim, len(_STEPS))
        slopes[part] = values @ _SIXTH / steps[part, None]
        errors[part] = np.linalg.norm(values @ (_SIXTH - _FOURTH), axis=1) / steps[part]
    return slopes, errors
