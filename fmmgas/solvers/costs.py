"""Predicted time and memory of each method, for an even gas.

Seconds are those of one core of the reference machine; studies/benchmarks compares them with
measured ones.
"""

import math

from fmmgas.problem.problem import Medium
from fmmgas.solvers.skeleton import leaf_size
from fmmgas.sums.engines import Cost

SKELETON_RESTART = 12
CELLS_IN_PATCH = 5
# Of the sums inside a cycle with patches, and so the most that one cycle gains.
ROUGH_EPS = 1e-5
_SKELETON_PRODUCTS = 5
_FLOP = 1 / 22e9


def dense(n: int, product: Cost) -> Cost:
    return Cost(4 / 3 * n**3 * _FLOP + 8e-9 * n * n + product.seconds, 8.0 * n * n + product.memory)


def skeleton(medium: Medium, n: int, product: Cost, radius: float, hole: float = 0) -> Cost:
    """For n points in a ball of `radius`, less a ball of radius `hole`.

    It follows one box of each level up the tree. A box keeps the points near its inner walls, and
    one point for each wave that it can radiate.
    """
    dim, k = medium.dim, medium.k
    if dim == 2:
        area = math.pi * (radius**2 - hole**2)
        width = min(radius - hole, math.sqrt(area)) if hole else math.sqrt(area)
        sides = [area / width, width] if width else [0.0, 0.0]
    else:
        sides = [radius * (4 * math.pi / 3) ** (1 / 3)] * 3
    spacing = (math.prod(sides) / max(n, 1)) ** (1 / dim) or 1 / k
    leaf, levels, cuts = leaf_size(dim, k * spacing), [], [0] * dim
    while True:
        levels.append((list(sides), list(cuts)))
        if n / 2 ** (len(levels) - 1) <= leaf:
            break
        longest = sides.index(max(sides))
        sides[longest] /= 2
        cuts[longest] += 1
    seconds = stored = transient = 0.0
    kept = n / 2 ** len(levels)
    for depth, (sides, cuts) in reversed(list(enumerate(levels))):
        faces = [math.prod(sides) / side / spacing ** (dim - 1) if side else 0 for side in sides]
        walls = sum(2 * face * (1 - 0.5**cut) for face, cut in zip(faces, cuts, strict=True))
        if dim == 2:
            waves = min(2 * k * sum(sides) / math.pi, 2 * k * radius)
            rank = waves + 4 * waves ** (1 / 3) + 8 + walls * 1.9 / (1 + 0.17 * k * spacing)
        else:
            waves = (k * spacing) ** 2 * sum(faces) / (2 * math.pi)
            rank = waves + 9 * waves ** (2 / 3) + 20 + walls * 3.2
        front = 2 * kept
        kept = min(front, rank)
        dropped = front - kept
        flops = front * kept**2 + 4 * kept**2 * dropped + 4 * kept * dropped**2 + 2.5 * dropped**3
        seconds += 2**depth * (flops * _FLOP + 4.5e-8 * front**2)
        entry = 4 if front < 1000 else 7
        stored += 2**depth * dropped * (4 * kept + entry * (kept + 0.6 * dropped))
        transient = max(transient, (10 if depth == 0 else 18) * front**2)
    seconds += 4 / 3 * kept**3 * _FLOP + _SKELETON_PRODUCTS * (product.seconds + 4e-10 * stored)
    vectors = 16.0 * n * (SKELETON_RESTART + 20)
    return Cost(seconds + 0.003, stored + 8 * kept**2 + max(transient, vectors) + product.memory)


def _optical_depth(medium: Medium) -> float:
    return min(medium.extent.bulk_radius / (medium.mean_free_path or math.inf), 1e6)


def patches_serve(medium: Medium) -> bool:
    """In 2D, and near localization, they were measured to gain little."""
    return medium.dim == 3 and medium.k * medium.mean_free_path > 4


def patch_iterations(medium: Medium, patch: int) -> float:
    """For each digit of the residual."""
    return math.pow(medium.n / patch, 0.47) * (1.5 + 0.1 * _optical_depth(medium) ** 2)


def patches(n: int, patch: int, threads: int) -> tuple[Cost, float]:
    """The cost of inverting them, and the seconds that applying them takes."""
    # The last term is the work on the pivot blocks: about 8 times their size, schwarz._BLOCK.
    flops = (4 / 3 + 5 / CELLS_IN_PATCH) * patch**3 + 1000 * patch**2
    seconds = CELLS_IN_PATCH * n / patch * (flops * _FLOP / 2 + 1.2e-8 * patch**2 + 1e-5 * patch)
    return Cost(seconds, 8.0 * patch * (n + threads * patch)), 1.6e-9 * n * patch


def rough_table(n: int) -> Cost:
    return Cost(9e-10 * n * n, 8.0 * n * n)


def gmres_iterations(medium: Medium) -> float:
    """Without a preconditioner. It grows with the optical depth R/ℓ, until it reaches N."""
    depth = _optical_depth(medium)
    return min(8 + 42 * depth + 13 * depth**2, medium.n)


def gmres(n: int, iterations: float, restart: int, product: Cost) -> Cost:
    basis = min(iterations, restart)
    return Cost(
        1.3 * iterations * (product.seconds + 8e-9 * n * basis + 1e-4),
        16.0 * (n * (restart + basis + 10) + restart**2) + product.memory,
    )
