"""The shapes of random gases. A seed names a gas for ever, so these draws must never change."""

from collections.abc import Callable

import numpy as np

from fmmgas.runtime.arrays import Reals


def _ball(rng: np.random.Generator, n: int, dim: int, spacing: float) -> Reals:
    if dim == 2:
        r = spacing * np.sqrt(n / np.pi) * np.sqrt(rng.random(n))
        t = 2 * np.pi * rng.random(n)
        return np.column_stack([r * np.cos(t), r * np.sin(t)])
    r = spacing * np.cbrt(3 * n / (4 * np.pi)) * np.cbrt(rng.random(n))
    t = 2 * np.pi * rng.random(n)
    height = 2 * rng.random(n) - 1
    across = r * np.sqrt(1 - height**2)
    return np.column_stack([across * np.cos(t), across * np.sin(t), r * height])


def _cube(rng: np.random.Generator, n: int, dim: int, spacing: float) -> Reals:
    side: float = spacing * n ** (1 / dim)
    return side * (rng.random((n, dim)) - 0.5)


def _lattice(_: np.random.Generator, n: int, dim: int, spacing: float) -> Reals:
    """The first n sites of the smallest cube that holds them. The origin is a cell's centre."""
    side = max(round(n ** (1 / dim)), 1)
    side += side**dim < n
    sites = np.column_stack(np.unravel_index(np.arange(n), (side,) * dim))
    return np.asarray(spacing * (sites - side // 2 + 0.5))


def _gaussian(rng: np.random.Generator, n: int, dim: int, spacing: float) -> Reals:
    """`spacing` is that at the centre."""
    width: float = spacing * n ** (1 / dim) / np.sqrt(2 * np.pi)
    return width * rng.standard_normal((n, dim))


SHAPES: dict[str, Callable[[np.random.Generator, int, int, float], Reals]] = {
    "ball": _ball,
    "cube": _cube,
    "lattice": _lattice,
    "gaussian": _gaussian,
}
