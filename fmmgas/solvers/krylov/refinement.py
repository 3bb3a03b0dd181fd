"""One solve of the whole gas, continued until the answer, not the residual, is good enough.

A small residual proves nothing when the far field is what is left of a cancellation. So the
residual and the noise that it cannot show are solved for as a second right-hand side, the probe.
The probe's far field is the error in the answer's.
"""

import math

import numpy as np

from fmmgas.problem.diagonal import Truncation
from fmmgas.problem.problem import Problem
from fmmgas.runtime.arrays import NOBODY, Block, Complexes, Indices, Reals, norm
from fmmgas.solution.waves.plain import plain_wave
from fmmgas.solution.waves.protocol import far_field_of
from fmmgas.solvers.outcome import SAFETY, Obstacle, Outcome
from fmmgas.solvers.system import Inverse, System, random_phases

# A sum with this error is as good as rounding allows.
_BEST_EPS = 1e-14
# The least residuals that are worth asking for: of the first pass, and of any.
_LEAST_FIRST_GOAL, LEAST_GOAL = 1e-14, 1e-15
# As SAFETY, without its allowance for a random sample.
TRUNCATION_SAFETY = 4.0
# The same for the amplitudes' error; and the share of tol under which a bound on an error will do.
_AMPLITUDE_SAFETY, _NEGLIGIBLE = 3, 1e-5
# A residual within this factor of the noise has met it. A pass aims so far past what tol needs.
_AT_NOISE, _OVERSHOOT = 10, 10


class _Attempt:
    """One source's amplitudes, and what is known of their error."""

    def __init__(self, problem: Problem, tol: float, inverse: Inverse) -> None:
        self._problem, self._tol = problem, tol * problem.matrix.diagonal.solve_share
        self.rhs = self.residual = problem.load()
        self._scale, self._rounding = norm(self.rhs) or 1.0, problem.rounding(self.rhs)
        goal = inverse.first_goal * tol * problem.matrix.diagonal.faintest_drive
        self.target = max(goal, _LEAST_FIRST_GOAL) * self._scale
        self._first, self._truncation = True, 0.0
        self.iterations, self.previous = -inverse.free_passes, math.inf

    def add(self, step: Complexes, iterations: int) -> None:
        self.amplitudes: Complexes = step if self._first else self.amplitudes + step
        self.iterations, self._first = self.iterations + iterations, False

    def fault(self, product: Complexes, system: System) -> Complexes:
        """Take the residual from the amplitudes' `product`; return the probe's right-hand side."""
        self.residual = self.rhs - product
        noise = system.noise(self.amplitudes, self._rounding, self._problem.radius)
        self._left, self._unseen = norm(self.residual), norm(noise)
        return self.residual + noise * random_phases(len(noise))

    def judge(self, probe: Complexes, exhausted: bool, threads: int) -> bool:
        """Estimate the error from the `probe`, and return whether there is more to do."""
        problem, tol, off = self._problem, self._tol, norm(probe)
        feed_points, feed = problem.places, problem.charges
        far_field = far_field_of(problem, np.concatenate([feed_points, problem.points]), threads)
        self._moments = moments = far_field.moments(np.concatenate([feed, self.amplitudes]))
        self._keeps_digits = far_field.keeps_digits
        # Cauchy and Schwarz bound the probe's far field, which will do where it is negligible.
        far_field_error = math.sqrt(problem.n) * off
        if not far_field_error < _NEGLIGIBLE * tol * math.sqrt(moments.flux):
            far_field_error = far_field.size(np.concatenate([0 * feed, probe]))
        self._absorbed = problem.matrix.diagonal.absorbed(self.amplitudes)
        # One random sample of the absorption could be small by chance, so this is its bound.
        absorbed = 2 * math.sqrt(self._absorbed * problem.matrix.diagonal.absorbed(probe))
        error = moments.error + SAFETY * self._effect(far_field_error, absorbed)
        self._error = error if math.isfinite(error) else math.inf
        self._probe, self._floor = probe, off / math.sqrt(problem.n or 1)
        # The amplitudes are results too.
        self._miss = max(error, _AMPLITUDE_SAFETY * off / (norm(self.amplitudes) or 1)) / tol
        self.obstacle = Obstacle.LIMIT if exhausted else Obstacle.STALL
        if self._left < _AT_NOISE * self._unseen:
            self.obstacle = Obstacle.FLOOR
        return not (self._miss <= 1 or exhausted)

    def add_truncation(self, sample: Truncation, probe: Complexes, threads: int) -> None:
        """Count the truncation. `probe` solves the sample's load, and is an error in any phase."""
        problem = self._problem
        if self._keeps_digits:
            # A part of the probe only screens what the moved charges send out. In a deep gas,
            # either alone would outshine the answer.
            moved = (problem.points + x for x, _ in sample.after)
            far_field = far_field_of(problem, np.concatenate([problem.points, *moved]), threads)
            charges = np.concatenate([probe - sample.before, *(q for _, q in sample.after)])
            far_field_error = math.sqrt(far_field.moments(charges).flux)
        else:
            far_field_error = far_field_of(problem, problem.points, threads).size(probe)
        changed = (problem.matrix.diagonal.absorbed(self.amplitudes - z * probe) for z in (1, 1j))
        absorbed = math.hypot(*(one - self._absorbed for one in changed))
        error = TRUNCATION_SAFETY * self._effect(far_field_error, absorbed)
        error += problem.matrix.diagonal.unsampled(self.amplitudes, probe)
        self._truncation, self._probe = error, self._probe + probe

    def _effect(self, far_field_error: float, absorbed: float) -> float:
        """Return an amplitude's relative error, from those of the far field and the absorption."""
        flux = self._moments.flux
        leaving = far_field_error / math.sqrt(flux) if flux else 0
        return max(leaving, absorbed and absorbed / (2 * (self._absorbed + flux)))

    @property
    def stuck(self) -> bool:
        return self._left < self._unseen or not self._left < 0.5 * self.previous

    def aim(self, changed: bool) -> None:
        """Set the next target. `changed` says that the sum or the inverse is a better one now."""
        self.previous = math.inf if changed else self._left
        target = max(self._left / (_OVERSHOOT * self._miss), 0 if changed else 0.1 * self._unseen)
        if not math.isfinite(target):
            self._first, self.residual, target = True, self.rhs, 0
        self.target = max(target, LEAST_GOAL * self._scale)

    def outcome(self, engine: str, watched: Indices) -> Outcome:
        return Outcome(
            wave=plain_wave(self._problem, self.amplitudes, self._floor, self._probe),
            moments=self._moments,
            error=self._error,
            iterations=self.iterations,
            residual=self._left / self._scale,
            obstacle=self.obstacle,
            engine=engine,
            absorbed=self._absorbed,
            watched=self.amplitudes[watched] if len(watched) else None,
            watched_errors=np.abs(self._probe[watched]) + self._floor if len(watched) else None,
        ).with_truncation(self._truncation, self._tol)


def refine(
    problems: list[Problem], system: System, inverse: Inverse, tol: float, watched: Indices = NOBODY
) -> list[Outcome]:
    """Return the outcomes of problems that differ only in their sources, solved as a block."""
    # A finer sum may be far slower, and the next source may not need it.
    before = system.planned
    try:
        attempts = _refine(problems, system, inverse, tol)
        return [one.outcome(system.sum.name, watched) for one in attempts]
    finally:
        system.planned = before


def probes_of(system: System, inverse: Inverse, faults: Block) -> Block:
    """Return the solutions of those `faults`, with about one digit."""
    if system.diagonal.faintest_drive == 1:
        return inverse.estimate(faults)
    # A preconditioner may have a sharp resonance in the wrong place, and would not show it.
    return inverse.solve(faults, [_aim(system, one) for one in faults])[0]


def _aim(system: System, load: Complexes) -> float:
    return max(system.diagonal.faintest_drive / 10, _LEAST_FIRST_GOAL) * norm(load)


def _refine(
    problems: list[Problem], system: System, inverse: Inverse, tol: float
) -> list[_Attempt]:
    active = attempts = [_Attempt(problem, tol, inverse) for problem in problems]
    while active:
        steps, counts = inverse.solve([a.residual for a in active], [a.target for a in active])
        for attempt, step, count in zip(active, steps, counts, strict=True):
            attempt.add(step, count)
        products = zip(active, system.products([a.amplitudes for a in active]), strict=True)
        faults = [a.fault(product, system) for a, product in products]
        probes = probes_of(system, inverse, faults)
        pairs, limit = zip(active, probes, strict=True), inverse.limit
        active = [a for a, probe in pairs if a.judge(probe, a.iterations >= limit, system.threads)]
        active = active and _go_on(active, system, inverse)

    def residuals(moves: Reals, charges: Block) -> Block:
        moved = system.at(system.points + moves)
        pairs = zip(problems, moved.products(charges), strict=True)
        # Each problem measures the points from an anchor of its own.
        return [system.diagonal.weighted(p.right_hand_side(p.points + moves)) - x for p, x in pairs]

    if samples := system.diagonal.truncations([a.amplitudes for a in attempts], residuals):
        # Their far field is far smaller than their charges, so one digit would not do.
        loads = [one.load for one in samples]
        targets = [min(a.target, _aim(system, x)) for a, x in zip(attempts, loads, strict=True)]
        probes = inverse.solve(loads, targets)[0]
        for attempt, sample, probe in zip(attempts, samples, probes, strict=True):
            attempt.add_truncation(sample, probe, system.threads)
    return attempts


def _go_on(active: list[_Attempt], system: System, inverse: Inverse) -> list[_Attempt]:
    """Return the attempts that still gain, or that a better sum or inverse may now help."""
    stuck = {attempt.obstacle for attempt in active if attempt.stuck}
    mended = set()
    if Obstacle.FLOOR in stuck and system.sum.error > _BEST_EPS and system.sharpen():
        mended.add(Obstacle.FLOOR)
        products: Block = system.products([attempt.amplitudes for attempt in active])
        for attempt, product in zip(active, products, strict=True):
            attempt.residual = attempt.rhs - product
    if Obstacle.STALL in stuck and inverse.strengthen():
        mended.add(Obstacle.STALL)
    going = []
    for attempt in active:
        if not attempt.stuck or attempt.obstacle in mended:
            attempt.aim(bool(mended))
            going.append(attempt)
        elif inverse.out_of_memory:
            attempt.obstacle = Obstacle.MEMORY
    return going
