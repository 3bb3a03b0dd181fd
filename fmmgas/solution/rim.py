"""Where on a circle or a sphere around the gas the wave leaves, from the far field alone.

Outside, the wave is a sum of harmonics c i^l H_l(kr), each of which carries the flux |c|². With
each H_l replaced by its phase on the rim, the sum's square is a flux that is nowhere negative, has
the right total, and lacks only the near field, which carries none away.
"""

import numpy as np

from fmmgas.harmonics import spherical
from fmmgas.harmonics.basis import Basis
from fmmgas.harmonics.quadrature import bandwidth, fourier_series
from fmmgas.problem.gas import geometry_of
from fmmgas.runtime.arrays import Complexes, Indices, Reals, distances
from fmmgas.solution.radiation import far_field_series, scaled_far_field
from fmmgas.solution.waves.protocol import Wave

# In 3D, this kR has a quarter of a million harmonics, and takes a minute.
_LARGEST_SPHERE = 400


def rim_of(wave: Wave) -> tuple[Reals, float]:
    """Return the rim's centre in the problem's frame, and k times its radius."""
    problem, extent = wave.problem, geometry_of(wave.problem.matrix.gas).extent
    centre = extent.centre - problem.anchor if problem.n else problem.origin
    sources = float(distances(problem.places, centre).max(initial=0))
    return centre, problem.k * max(extent.radius + problem.matrix.mixture.widest, sources)


def _turns(degrees: Indices, dim: int, size: float) -> Complexes:
    from scipy import special

    # Where H overflows, its phase has long been that of Y.
    phases = np.nan_to_num(np.angle(special.hankel1(degrees + dim / 2 - 1, size)), nan=-np.pi / 2)
    return np.asarray(np.exp(1j * (phases + np.pi / 2 * (degrees % 4))))


def rim_series(far_series: Complexes, size: float) -> Complexes:
    """Return, in 2D, the series of the amplitude whose square is the flux at kr = `size`."""
    return far_series * _turns(np.abs(np.arange(len(far_series)) - len(far_series) // 2), 2, size)


def on_circle(wave: Wave, angles: Reals) -> Reals:
    centre, size = rim_of(wave)
    series = rim_series(far_field_series(wave, centre, size), size)
    amplitudes = fourier_series(series, angles.ravel() % (2 * np.pi))
    return np.asarray(np.abs(amplitudes).reshape(angles.shape) ** 2 / (2 * np.pi))


def on_sphere(wave: Wave, directions: Reals) -> Reals:
    centre, size = rim_of(wave)
    if size > _LARGEST_SPHERE:
        raise ValueError(
            f"in 3D, rim_pdf is for kR up to {_LARGEST_SPHERE}, and this is {size:.3g}"
        )
    basis = Basis(3, bandwidth(size))
    series = basis.series(scaled_far_field(wave, basis.directions, centre)[:, None])[:, 0]
    series *= _turns(np.arange(basis.order + 1), 3, size)[basis.degrees] / np.linalg.norm(series)
    amplitudes = spherical.at_directions(series, directions.reshape(-1, 3))
    return np.asarray(np.abs(amplitudes).reshape(directions.shape[:-1]) ** 2 / (4 * np.pi))
