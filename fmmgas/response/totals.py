"""What a whole packet sends out, summed over all times, and the error of that."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.harmonics.quadrature import quadrature
from fmmgas.problem.problem import Problem
from fmmgas.response.packet import Packet
from fmmgas.response.spectrum import Piece
from fmmgas.runtime.arrays import Reals


class Totals(NamedTuple):
    flux: float
    """The flux that leaves, over `unit`."""
    direction: Reals
    unit: float
    """The flux of the point sources in empty space, or that of a plane wave of unit amplitude."""
    error: float
    tails: float
    """What a resonance just beyond the band could add to the error."""


def emission_at(dim: int, k: Reals) -> Reals:
    """Return I0 at each k."""
    return np.full(k.shape, 0.25) if dim == 2 else k / (4 * math.pi)


def errors_at(piece: Piece, shares: np.ndarray, sizes: Reals) -> Reals:
    """Return the relative error at each node, where the first part has the norm `sizes`."""
    carried = np.abs(shares) ** 2 @ (piece.noise * np.linalg.norm(piece.parts[0], axis=1)) ** 2
    return np.asarray(piece.error + np.sqrt(carried) / np.maximum(sizes, np.finfo(float).tiny))


def totals_of(packet: Packet, pieces: list[Piece], problem: Problem, order: int) -> Totals:
    directions = quadrature(problem.dim, order)[0]
    moments = np.zeros(1 + problem.dim)
    unit = far_field_error = hidden = supplied = largest = 0.0
    for piece in pieces:
        panels, far = packet.panels(piece), piece.parts[0]
        k, shares = panels.k.ravel(), panels.shares.reshape(-1, len(far))
        weights = packet.powers(panels).ravel() * emission_at(problem.dim, k)
        # The values of the support are nearly dependent, so their products would lose digits.
        basis, mixing = np.linalg.qr(far.T)
        values = shares @ mixing.T
        powers = np.sum(np.abs(values) ** 2, axis=1)
        products = values.conj().T @ (weights[:, None] * values)
        pattern = np.sum((basis.conj() @ products) * basis, axis=1).real
        moments += np.append(pattern.sum(), pattern @ directions)
        far_field_error += weights @ (powers * errors_at(piece, shares, np.sqrt(powers)))
        if problem.emits:
            echo, free = (shares @ piece.parts[1]).T
            unit += weights @ free.real
            supplied += weights @ (free.real - echo.imag)
            hidden += piece.error * np.dot(weights, np.hypot(np.abs(echo), np.abs(free)))
        else:
            unit += np.dot(packet.powers(panels).ravel(), k)
        largest = max(largest, float(np.median(powers)))
    flux = moments[0] or np.finfo(float).tiny
    # Past the band, the flux is taken to be that of empty space, or the largest that was typical.
    outside = math.erfc((pieces[-1].high - packet.k) / packet.bandwidth)
    typical = math.sqrt(math.pi) / packet.bandwidth * problem.emission * largest
    beyond = typical / packet.speed(np.array(packet.k)) + (unit if problem.emits else 0)
    # w is four times as sensitive as the far field.
    error = (4 * far_field_error + outside * beyond) / flux
    error += hidden / max(supplied, flux)
    power = math.exp(-(((pieces[-1].high - packet.k) / packet.bandwidth) ** 2))
    tails = power * _strongest(packet, problem, order) * unit / flux
    direction = moments[1:] / flux
    return Totals(float(moments[0] / unit), direction, float(unit), float(error), float(tails))


def _strongest(packet: Packet, problem: Problem, order: int) -> float:
    """Return the most that a resonance in the packet's middle could add to `Totals.flux`.

    A state that lies within a wavelength of a point source takes what the source would send into
    a band as wide as k. A wave from outside loses no more than all that its channels bring.
    """
    if problem.emits:
        return packet.k / packet.bandwidth
    wave = np.abs(problem.right_hand_side(problem.points)).max(initial=0)
    return float(problem.emission * wave**2 * Basis(problem.dim, order).size / packet.k)
