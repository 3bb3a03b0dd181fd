"""The shapes of random gases. A seed names a gas for ever, so these draws must never change."""

from collections.abc import Callable

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.space.guide import Guide
from fmmgas.problem.stream import Stream
from fmmgas.runtime.arrays import Reals


def _ball(rng: Stream, n: int, dim: int, spacing: float) -> Reals:
    if dim == 2:
        r = spacing * np.sqrt(n / np.pi) * np.sqrt(rng.uniform(n))
        t = 2 * np.pi * rng.uniform(n)
        return np.column_stack([r * np.cos(t), r * np.sin(t)])
    r = spacing * np.cbrt(3 * n / (4 * np.pi)) * np.cbrt(rng.uniform(n))
    t = 2 * np.pi * rng.uniform(n)
    height = 2 * rng.uniform(n) - 1
    across = r * np.sqrt(1 - height**2)
    return np.column_stack([across * np.cos(t), across * np.sin(t), r * height])


def _cube(rng: Stream, n: int, dim: int, spacing: float) -> Reals:
    side: float = spacing * n ** (1 / dim)
    return side * (rng.uniform((n, dim)) - 0.5)


def _lattice(rng: Stream, n: int, dim: int, spacing: float) -> Reals:
    """Return the first n sites of the least cube that holds them, around a cell's centre."""
    side = max(round(n ** (1 / dim)), 1)
    side = side + 1 if side**dim < n else side
    sites = np.column_stack(np.unravel_index(np.arange(n), (side,) * dim))
    return np.asarray(spacing * (sites - side // 2 + 0.5))


def _gaussian(rng: Stream, n: int, dim: int, spacing: float) -> Reals:
    """Return a Gaussian cloud that has the mean `spacing` at its centre."""
    width: float = spacing * n ** (1 / dim) / np.sqrt(2 * np.pi)
    return width * rng.normal((n, dim))


Drawing = Callable[[Stream, int, int, float], Reals]

SHAPES = {"ball": _ball, "cube": _cube, "lattice": _lattice, "gaussian": _gaussian}


def drawing(shape: str, aspect: float, jitter: float = 0) -> Drawing:
    draw = SHAPES[checks.choice("shape", shape, SHAPES)]
    if (jitter := checks.real("jitter", jitter)) and shape != "lattice":
        raise ValueError(f"jitter is for a lattice, not for the shape {shape}")
    if jitter < 0:
        raise ValueError(f"jitter must be 0 or more, not {jitter:g}")

    def shaken(rng: Stream, n: int, dim: int, spacing: float) -> Reals:
        moves = spacing * jitter * (2 * rng.uniform((n, dim)) - 1)
        return np.asarray(draw(rng, n, dim, spacing) + moves)

    if (aspect := checks.positive("aspect", aspect)) == 1:
        return shaken if jitter else draw
    if shape not in ("ball", "cube"):
        raise ValueError(f"an aspect is for a ball or a cube, not for the shape {shape}")

    def stretched(rng: Stream, n: int, dim: int, spacing: float) -> Reals:
        scales = np.array([aspect, 1, 1][:dim]) / aspect ** (1 / dim)
        return np.asarray(draw(rng, n, dim, spacing) * scales)

    return stretched


def filling(guide: Guide, dim: int, shape: str, aspect: float) -> Drawing:
    """Return the drawing that fills that guide's section. The others must be at their defaults."""
    if dim > guide.dim:
        raise ValueError("dim is 3, and the guide is 2D: give it two widths")
    if shape not in ("ball", "cube") or aspect != 1:
        raise ValueError(
            "a gas in a guide fills its section uniformly, and takes no shape or aspect"
        )

    def filled(rng: Stream, n: int, dim: int, spacing: float) -> Reals:
        sides = [n * spacing**dim / np.prod(guide.widths), *guide.widths]
        return np.asarray(sides * (rng.uniform((n, dim)) - 0.5))

    return filled
