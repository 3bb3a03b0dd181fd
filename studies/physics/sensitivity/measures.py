"""What is kept of one gas. PLAN.md defines it."""

import numpy as np

import fmmgas as fg

TOL, ZONES = 1e-4, ("source", "exit", "path", "rest")
NAMES = "log_leeway", "log_count", *ZONES, *(f"atoms_{zone}" for zone in ZONES)
NAMES += "change", "predicted", "change_of_w"
# The change of w² that defines the leeway; the share of the leeway by which the atoms are moved;
# and a zone's reach, over the gas's radius.
_CHANGE, _SHAKEN, _REACH = 0.1, 0.1, 0.25


def zones(solution: fg.Solution) -> np.ndarray:
    """Return each atom's place in ZONES."""
    points = solution.gas.positions
    radius = np.sqrt(len(points) / np.pi)
    angles = np.linspace(0, 2 * np.pi, int(8 * solution.k * radius), endpoint=False)
    angle = angles[solution.rim_pdf(angles).argmax()]
    way = radius * np.array([np.cos(angle), np.sin(angle)])
    nearest = np.outer(np.clip(points @ way / radius**2, 0, 1), way)
    near = [np.linalg.norm(points - x, axis=1) < _REACH * radius for x in (0, way, nearest)]
    return np.select(near, range(3), 3)


def measured(solution: fg.Solution, seed: int) -> np.ndarray:
    rows, places = solution.gradient("w2"), zones(solution)
    squares = np.sum(rows**2, axis=1)
    shares, leeway = squares / squares.sum(), _CHANGE / np.sqrt(squares.sum())
    moves = _SHAKEN * leeway * np.random.default_rng([seed, 1]).normal(size=rows.shape)
    moved = fg.solve(fg.Gas(solution.gas.positions + moves), solution.k, tol=TOL)
    return np.array(
        [
            *np.log([leeway, 1 / np.sum(shares**2)]),
            *np.bincount(places, shares, len(ZONES)),
            *np.bincount(places, minlength=len(ZONES)) / len(places),
            moved.report.w2 - solution.report.w2,
            np.sum(rows * moves),
            np.linalg.norm(moved.directionality - solution.directionality),
        ]
    )
