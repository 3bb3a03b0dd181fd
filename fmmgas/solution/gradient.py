"""The gradient of w², of the flux or of the cross section, with respect to every position.

Each changes by 2 Re⟨h δA⟩, for some weight h of the directions. Let ψ be the wave that falls on a
scatterer, and let primes mark the solution of the wave that returns with that weight, the adjoint.
By reciprocity, a scatterer's move δ changes ⟨h A⟩ by δ·(a ∇ψ' + a' ∇ψ).

The weight has the far field's own error, to which the gradient may answer far more strongly than to
h: that of w² is blind to the flux, and its error is not. So a sample of that error is solved for
too, as a second adjoint, the probe.
"""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem import green
from fmmgas.problem.gas import gas_of
from fmmgas.problem.matrix import Matrix, refuse_finite
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import Complexes, Flags, Reals
from fmmgas.solution.adjoint import Returning, Weight
from fmmgas.solution.noise import NO_DIGIT, PROMISE
from fmmgas.solution.report import Report
from fmmgas.solution.slopes import regular_slopes
from fmmgas.solution.waves.protocol import Need, Wave

QUANTITIES = "w2", "log10_flux", "cross_section"
# However loose tol is, a level is promised to be under this share of the largest row.
_LOOSEST_PROMISE = 0.03
# For a file that does not record its tol.
_DEFAULT_TOL = 1e-6


class Gradient(NamedTuple):
    values: Reals
    levels: Reals
    """For each scatterer, a size that the error of its row is very unlikely to pass."""
    noisy: Flags
    """The rows whose levels miss the promise."""
    lost: Flags
    """Those among them that have no digit."""


class _Falling(NamedTuple):
    """A wave at its scatterers: a and ∇ψ with their noise levels, each row over exp(log_scales)."""

    amplitudes: Complexes
    slopes: Complexes
    amplitude_levels: Reals
    slope_levels: Reals
    log_scales: Reals

    @property
    def steepness(self) -> Reals:
        return np.asarray(np.linalg.norm(self.slopes, axis=1))


class _Parts(NamedTuple):
    values: Reals
    levels: Reals
    """Three rows, which add up: the noise from the wave, from the adjoint and from the weight."""


def check(problem: Problem) -> None:
    """Raise ValueError unless that problem has a gradient."""
    problem.matrix.space.refuse_walls("the gradient")
    mixture = problem.matrix.mixture
    if mixture.has_levels or problem.reference:
        raise ValueError("the gradient is not offered for two-level atoms, which make many waves")
    refuse_finite(mixture, "the gradient")
    if not problem.is_known:
        raise ValueError(
            "the gradient needs the incident wave's function, which a file does not keep"
        )


def gradient_of(wave: Wave, report: Report, log_flux: float, name: str) -> Gradient:
    """Return the gradient of that quantity. `log_flux` is ln of the mean of |A|²."""
    problem, standing = wave.problem, wave.standing
    assert standing.solve_anew
    if not problem.n:
        return Gradient(np.zeros((0, problem.dim)), np.zeros(0), *np.zeros((2, 0), dtype=bool))
    tol = standing.tol if math.isfinite(standing.tol) else _DEFAULT_TOL
    unit = {"w2": 1.0, "log10_flux": 1 / math.log(10), "cross_section": report.cross_section}[name]
    assert unit is not None
    # Under this level, a move by a spacing or by 1/k would change the quantity by less than tol.
    floor = tol * unit / max(problem.matrix.geometry.layout.spacing, 1 / problem.k)
    with wave.on_threads() as threads:
        size, log_factor = (
            math.exp(log_flux / 2 - wave.log_scale),
            math.log(2 * unit) - log_flux / 2,
        )
        matrix = _in_own_frame(problem)
        adjoints = [
            Problem(matrix, Returning(wave, size, weight, threads))
            for weight in _weights(report, name)
        ]
        forward = _falling(wave, threads) or _solved_again(wave, threads)
        brightest = float(np.max(np.log(np.abs(forward.amplitudes) + 1e-300) + forward.log_scales))
        need = Need(tol, darkness=math.exp(min(log_flux / 2 - brightest, 0)))

        def adjoint_pair(need: Need) -> list[_Falling]:
            assert standing.solve_anew
            found = standing.solve_anew(wave, adjoints, need)
            return [_known(_falling(one, threads, is_probe=bool(i))) for i, one in enumerate(found)]

        pair = adjoint_pair(need)
        best = _product(forward, pair, log_factor, report.error_estimate)
        promise = _promise(best, tol, floor)
        wave_is_noisy, adjoint_is_noisy = ((one > promise / 3).any() for one in best.levels[:2])
        if (best.levels.sum(axis=0) > promise).any() and (wave_is_noisy or adjoint_is_noisy):
            if wave_is_noisy and standing.deepen and (deeper := standing.deepen(wave)):
                forward = _known(_falling(deeper, threads))
            if adjoint_is_noisy:
                pair = adjoint_pair(need._replace(is_staged=True))
            best = _better(best, _product(forward, pair, log_factor, report.error_estimate))
    levels = best.levels.sum(axis=0)
    noisy = ~(levels <= _promise(best, tol, floor))
    lost = noisy & ~(levels <= NO_DIGIT * np.linalg.norm(best.values, axis=1))
    return Gradient(best.values, levels, noisy, lost)


def _weights(report: Report, name: str) -> list[Weight]:
    """Return the quantity's weight, and a sample of its error for an error estimate of 1."""
    none = np.zeros(report.dim)
    if name != "w2":
        return [Weight(1.0, none), Weight(1.0, none, speckle=1.0)]
    w, anywhere = np.array(report.w), np.random.default_rng(0).normal(size=report.dim)
    length = float(np.linalg.norm(w))
    error = Weight(2 * length, 2 * anywhere / np.linalg.norm(anywhere), speckle=2 * length)
    return [Weight(-2 * length**2, 2 * w), error]


def _in_own_frame(problem: Problem) -> Matrix:
    """Return the matrix on the problem's own points, which may be measured from its anchor."""
    matrix = problem.matrix
    if not problem.anchor.any():
        return matrix
    return Matrix(gas_of(problem.points, None), matrix.k, matrix.model)


def _solved_again(wave: Wave, threads: int) -> _Falling:
    """Return the same wave by today's relay, for one that an earlier relay stored."""
    assert wave.standing.solve_anew
    (again,) = wave.standing.solve_anew(wave, [wave.problem], Need(_DEFAULT_TOL, is_staged=True))
    return _known(_falling(again, threads))


def _known(falling: _Falling | None) -> _Falling:
    assert falling
    return falling


def _falling(wave: Wave, threads: int, is_probe: bool = False) -> _Falling | None:
    """Return the wave at its scatterers, if it has slopes. A probe needs no levels."""
    if not (found := wave.slopes_on_scatterers(threads)):
        return None
    problem, (slopes, scales, is_open) = wave.problem, found
    errors = np.zeros(problem.n)
    if problem.regular and is_open.any():
        regular, errors[is_open] = regular_slopes(problem, problem.points[is_open])
        slopes[is_open] += regular * np.exp(-scales[is_open, None])
        errors[is_open] *= np.exp(-scales[is_open])
    amplitudes, own_scales = wave.amplitudes()
    amplitudes = amplitudes * np.exp(own_scales - scales)
    if is_probe:
        return _Falling(amplitudes, slopes, errors, errors, scales)
    levels = np.exp(wave.noise.of_amplitudes - scales)
    errors += np.maximum(levels * _gains(problem), wave.noise.of_slopes(found, threads))
    return _Falling(amplitudes, slopes, levels, errors, scales)


def _gains(problem: Problem) -> Reals:
    """Return the error of ∇ψ on each scatterer, for errors of 1 in the amplitudes around it.

    The error of ψ is a wave of its own. It is steeper still beside a close neighbour.
    """
    from scipy.spatial import KDTree

    tree, spacing = (
        KDTree(problem.points, balanced_tree=False),
        problem.matrix.geometry.layout.spacing,
    )
    apart = np.empty(problem.n)
    apart[tree.indices] = tree.query(problem.points[tree.indices], [2])[0][:, 0]
    beside = green.magnitudes(problem.dim, problem.k * apart) * (problem.k + 1 / apart)
    own = problem.matrix.diagonal.magnitudes * max(problem.k, 1 / (spacing or math.inf))
    return np.asarray(problem.emission * (own + beside))


def _product(wave: _Falling, pair: list[_Falling], log_factor: float, far_error: float) -> _Parts:
    """Return the gradient, from the wave and the `pair` of the adjoint and its probe."""

    def scaled(values: Reals, other: _Falling) -> Reals:
        # A deep gas's scales pass the range of a double, and only their sum does not.
        with np.errstate(divide="ignore"):
            logarithms = np.log(np.abs(values.T)) + wave.log_scales + other.log_scales + log_factor
        return np.asarray(np.copysign(np.exp(logarithms).T, values))

    def crossed(amplitudes: Reals, slopes: Reals, other: _Falling) -> Reals:
        return np.asarray(amplitudes * other.steepness + slopes * np.abs(other.amplitudes))

    wave, adjoint, probe = map(_normalized, (wave, *pair))
    values = wave.amplitudes[:, None] * adjoint.slopes + adjoint.amplitudes[:, None] * wave.slopes
    levels = [
        scaled(crossed(wave.amplitude_levels, wave.slope_levels, adjoint), adjoint),
        scaled(crossed(adjoint.amplitude_levels, adjoint.slope_levels, wave), adjoint),
        scaled(far_error * crossed(np.abs(wave.amplitudes), wave.steepness, probe), probe),
    ]
    return _Parts(scaled(values.real, adjoint), np.array(levels))


def _normalized(falling: _Falling) -> _Falling:
    """Return it with each row about as large as 1, so that no product of two underflows."""
    sizes = np.abs(falling.amplitudes) + np.abs(falling.slopes).max(axis=1) + 1e-300
    amplitudes, slopes, amplitude_levels, slope_levels = ((x.T / sizes).T for x in falling[:4])
    scales = falling.log_scales + np.log(sizes)
    return _Falling(amplitudes, slopes, amplitude_levels, slope_levels, scales)


def _promise(parts: _Parts, tol: float, floor: float) -> float:
    """Return the level that is promised. It is a share of the largest row that has a digit."""
    sizes = np.linalg.norm(parts.values, axis=1)
    largest = sizes[parts.levels.sum(axis=0) < NO_DIGIT * sizes].max(initial=0)
    return max(min(PROMISE * tol, _LOOSEST_PROMISE) * float(largest), floor)


def _better(first: _Parts, second: _Parts) -> _Parts:
    taken = ~(first.levels.sum(axis=0) <= second.levels.sum(axis=0))
    values = np.where(taken[:, None], second.values, first.values)
    return _Parts(values, np.where(taken, second.levels, first.levels))
