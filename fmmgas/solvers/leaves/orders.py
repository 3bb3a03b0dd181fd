"""The orders that a cylindrical series needs between a gas and the outer walls of its grid."""

import math

# The outer walls stand at most this many radii from the centre.
_FARTHEST_WALL = 1.4


def decay(order: float, z: float) -> float:
    """Return the e-folds by which J_m(z) is small, and H_m(z) large, after Debye."""
    return order * math.acosh(order / z) - math.sqrt(order**2 - z**2) if order > z else 0.0


def last_order(sources: float, wall: float, accuracy: float) -> int:
    """Return the order past which sources within kr = `sources` give under `accuracy`, from
    kr = `wall` on.
    """
    order = math.ceil(sources)
    while decay(order, sources) - decay(order, wall) < -math.log(accuracy):
        order += 1
    return order


def wall_radius(radius: float, k: float, accuracy: float) -> float:
    """Return where the last order begins to travel. On nearer walls orders are nearly dependent."""
    return min(last_order(k * radius, math.inf, accuracy) / k, _FARTHEST_WALL * radius)
