"""Waves in a guide by sums over images, with a smooth window. It shares no code with fmmgas."""

import itertools

import numpy as np
from scipy import special

SIGNS = {"periodic": 0, "dirichlet": -1, "neumann": 1}


def periods(guide):
    return np.array(guide.widths) * (2 if SIGNS[guide.walls] else 1)


def wavenumbers(guide, numbers):
    return guide.bloch + 2 * np.pi * np.reshape(numbers, (-1, guide.dim - 1)) / periods(guide)


def lattice(guide, k):
    """Return the shifts of a point's images, and their weights."""
    near = wavenumbers(guide, list(itertools.product(range(-30, 31), repeat=guide.dim - 1)))
    # The window's error falls as exp(-(width gap / 2)²), for the gap to the nearest threshold.
    width = (30 if guide.dim == 2 else 11) / np.abs(np.linalg.norm(near, axis=1) - k).min()
    axes = [x * np.arange(-(11.5 * width // x), 11.5 * width // x + 1) for x in periods(guide)]
    shifts = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, guide.dim - 1)
    weights = special.erfc(np.linalg.norm(shifts, axis=1) / width - 6) / 2
    kept = weights > 1e-15
    return np.pad(shifts[kept], ((0, 0), (1, 0))), (weights * np.exp(1j * shifts @ guide.bloch))[
        kept
    ]


def mirrored(guide, point):
    """Yield the point and its mirror images, with their signs and the axes that were turned."""
    sign = SIGNS[guide.walls]
    for turned in itertools.product([False, True][: 1 + bool(sign)], repeat=guide.dim - 1):
        across = np.where(turned, guide.widths - point[1:], point[1:])
        yield np.append(point[0], across), sign ** sum(turned), turned


def green(guide, k, targets, sources):
    """Return h = -G/I0. On a point itself, it leaves out that point's own wave."""
    (shifts, weights), found = lattice(guide, k), np.zeros((len(targets), len(sources)), complex)
    for (i, target), (j, source) in itertools.product(enumerate(targets), enumerate(sources)):
        for image, sign, _ in mirrored(guide, source):
            z = k * np.linalg.norm(target - image - shifts, axis=1)
            z, own = z[z > 0], weights[z > 0]
            waves = 1j * special.j0(z) - special.y0(z) if guide.dim == 2 else np.exp(1j * z) / z
            found[i, j] += sign * own @ waves
    return found


def channels(guide, k, numbers, points):
    """Return each channel's wave on the points: towards +x, and then towards -x."""
    across, widths = wavenumbers(guide, numbers), np.array(guide.widths)
    axial = np.sqrt(k**2 - np.sum(across**2, axis=1))
    if guide.walls == "periodic":
        shapes = np.exp(1j * points[:, None, 1:] * across)
    else:
        wave = np.sin if guide.walls == "dirichlet" else np.cos
        shapes = wave((points[:, None, 1:] + widths / 2) * across) * np.where(across, 2**0.5, 1)
    shapes = shapes.prod(axis=2) / np.sqrt(widths.prod() * axial)
    return np.hstack([shapes * np.exp(way * 1j * np.outer(points[:, 0], axial)) for way in (1, -1)])


def emission(guide, k):
    return 0.25 if guide.dim == 2 else k / (4 * np.pi)


def inverse(guide, k, points, detunings):
    """Return the map from the incident wave on the points to their amplitudes."""
    matrix = green(guide, k, points, points) + np.diag(detunings + 1j + 0 * points[:, 0])
    return np.linalg.inv(matrix) / emission(guide, k)


def scattering(guide, k, numbers, points, detunings):
    waves = channels(guide, k, numbers, points)
    scattered = waves.conj().T @ inverse(guide, k, points, detunings) @ waves / 2j
    return np.eye(len(scattered)) + scattered


def disks(guide, k, numbers, centres, factors):
    """Return S for disks that turn J_m into factors[m] H_m, by Graf's theorem."""
    (shifts, weights), top = lattice(guide, k), len(factors) - 1
    m, steps = np.arange(-top, top + 1), np.arange(-2 * top, 2 * top + 1)
    coupling = np.zeros((len(centres), len(m)) * 2, dtype=complex)
    for (i, target), (j, source) in itertools.product(enumerate(centres), repeat=2):
        for image, sign, (turned,) in mirrored(guide, source):
            apart = (target - image - shifts) @ [1, 1j]
            apart, own = apart[apart != 0, None], weights[apart != 0]
            sums = own @ (special.hankel1(steps, k * abs(apart)) * (apart / abs(apart)) ** steps)
            sent = -m if turned else m
            coupling[i, :, j] += sign * sums[sent - m[:, None] + 2 * top] * (-1.0) ** (m * turned)
    # A channel's harmonics follow from its values on a circle.
    angles = np.linspace(0, 2 * np.pi, 8 * top, endpoint=False)
    radius = top / k
    ring = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    harmonics = np.exp(-1j * np.outer(m, angles)) / len(angles) / special.jv(m, k * radius)[:, None]
    waves = np.vstack([harmonics @ channels(guide, k, numbers, x + ring) for x in centres])
    roots = np.tile(np.sqrt(factors[np.abs(m)] + 0j), len(centres))
    matrix = np.eye(len(roots)) - roots[:, None] * coupling.reshape(len(roots), -1) * roots
    sent = roots[:, None] * np.linalg.solve(matrix, roots[:, None] * waves)
    return np.eye(waves.shape[1]) + 2 * waves.conj().T @ sent
