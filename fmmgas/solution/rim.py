"""Where on a circle around a 2D gas the wave leaves, from the far field alone.

Outside the circle the wave is Σ c_m i^m H_m(kr) exp(imθ), and order m carries the flux |c_m|². With
each H_m replaced by its phase on the circle, the sum's square is a flux that is nowhere negative,
has the right total, and lacks only the near field, which carries none away.
"""

import numpy as np

from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.sums.sphere import fourier_series


def series_of(values: Complexes) -> Complexes:
    """Of a far field at an odd number of even angles: m = 0 in the middle, and of unit norm."""
    series = np.fft.fftshift(np.fft.fft(values))
    return np.asarray(series / np.linalg.norm(series))


def rim_series(far_series: Complexes, size: float) -> Complexes:
    """Of the amplitude whose square is the flux through the circle of kr = `size`."""
    from scipy import special

    orders = np.abs(np.arange(len(far_series)) - len(far_series) // 2)
    # Where H_m overflows, its phase has long been that of Y_m.
    phases = np.nan_to_num(np.angle(special.hankel1(orders, size)), nan=-np.pi / 2)
    return np.asarray(far_series * np.exp(1j * (phases + np.pi / 2 * (orders % 4))))


def rim_pdf(far_series: Complexes, size: float, angles: Reals) -> Reals:
    amplitudes = fourier_series(rim_series(far_series, size), angles.ravel() % (2 * np.pi))
    return np.asarray(np.abs(amplitudes).reshape(angles.shape) ** 2 / (2 * np.pi))
