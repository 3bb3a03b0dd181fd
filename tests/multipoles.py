"""Disks by the textbook's multipole system, on SciPy's Bessel functions and Graf's theorem."""

import numpy as np
from scipy import special

import fmmgas as fg


def radial(dim, degrees, z):
    """j, j', h and h'."""
    if dim == 2:
        return [f(degrees, z) for f in (special.jv, special.jvp, special.hankel1, special.h1vp)]
    j, y = (
        [f(degrees, z, slope) for slope in (0, 1)]
        for f in (special.spherical_jn, special.spherical_yn)
    )
    return [*j, j[0] + 1j * y[0], j[1] + 1j * y[1]]


def t_matrix(model, dim, k, degrees):
    j, dj, h, dh = radial(dim, degrees, k * model.radius)
    if isinstance(model, fg.Penetrable):
        inner, slope = radial(dim, degrees, k * model.radius * model.index)[:2]
        slope = slope * model.index / model.density
    else:
        inner, slope = (0, 1) if isinstance(model, fg.Dirichlet) else (1, 0)
    return -(inner * dj - slope * j) / (inner * dh - slope * h)


def solve_disks(centres, k, models, source, order):
    """For a point source: w, the flux, and ψ as a function of points outside the disks."""
    z, m = (np.asarray(centres) - source) @ [1, 1j], np.arange(-order, order + 1)

    def outgoing(orders, offsets):
        return special.hankel1(orders, k * np.abs(offsets)) * np.exp(
            1j * orders * np.angle(offsets)
        )

    t = np.concatenate([t_matrix(one, 2, k, abs(m)) for one in models])
    # In units of each wave's size on its rim, the system is well scaled.
    sizes = np.concatenate([abs(special.hankel1(m, k * one.radius)) for one in models])
    shifts = outgoing(
        np.arange(-2 * order, 2 * order + 1), (z[:, None] - z + np.eye(len(z)))[..., None]
    )
    shifts[np.diag_indices(len(z))] = 0
    coupling = shifts[:, :, m - m[:, None] + 2 * order].transpose(0, 2, 1, 3).reshape(len(t), -1)
    system = np.eye(len(t)) - (sizes * t)[:, None] * coupling / sizes
    sent = np.linalg.solve(system, sizes * t * outgoing(-m, z[:, None]).ravel()) / sizes
    sent = sent.reshape(len(z), -1)
    angles = np.linspace(0, 2 * np.pi, int(5 * k * abs(z).max()) + 4 * order + 60, endpoint=False)
    rays = np.exp(1j * angles)
    lobes = sent @ (-1j * rays) ** m[:, None]
    power = abs(1 + np.sum(lobes * np.exp(-1j * k * (z[:, None] * rays.conj()).real), axis=0)) ** 2

    def field(points):
        at = (np.asarray(points) - source) @ [1, 1j]
        return -0.25j * (
            outgoing(0, at) + np.sum(sent * outgoing(m, (at[:, None] - z)[..., None]), axis=(1, 2))
        )

    w = power @ rays / power.sum()
    return np.array([w.real, w.imag]), power.mean(), field
