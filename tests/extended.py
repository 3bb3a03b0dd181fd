"""The answer for points, to some 28 digits under the largest amplitude, without the relay."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import truth
from scipy import linalg


@functools.cache
def library():
    """None where the C library has no 113-bit Bessel functions: glibc has them."""
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("quad.c"), Path(folder, "quad.so")
        command = ["cc", "-O2", "-shared", "-fPIC", source, "-o", built, "-lm"]
        if subprocess.run(command, capture_output=True).returncode:
            return None
        loaded = ctypes.CDLL(str(built))
    loaded.create.restype = ctypes.c_void_p
    return loaded


class Exact(NamedTuple):
    answer: np.ndarray
    """w, and ln of the mean of |A|²."""
    amplitudes: np.ndarray
    field: np.ndarray


def solve(gas, k, model, origin=None):
    """(*w, ln flux) and the amplitudes, for one point source."""
    return exactly(gas, k, model, [np.zeros(gas.dim) if origin is None else origin], [1])[:2]


def exactly(gas, k, model, places=(), charges=(), direction=(), points=()):
    """For charges at those places, and a plane wave of that direction. ψ is taken at `points`."""
    quad, n, dim, long = library(), len(gas), gas.dim, ctypes.c_long
    unit = 0.25 if dim == 2 else k / (4 * np.pi)

    def in_space(rows):
        return np.pad(np.reshape(rows, (-1, dim)).astype(float), ((0, 0), (0, 3 - dim))).copy("C")

    matrix = truth.matrix(gas.positions, k, model) / unit
    every, towards = in_space([*places, *gas.positions]), in_space(direction or [0] * dim)
    # The plane wave has the size I0 in there.
    values = np.concatenate(
        [unit * np.array(charges), matrix.diagonal().real + 1j * _imaginary(matrix)]
    )
    sizes = long(dim), long(len(places)), long(len(every))
    system = quad.create(*sizes, every.ctypes, ctypes.c_double(k), values.ctypes, towards.ctypes)
    system, factors = ctypes.c_void_p(system), linalg.lu_factor(matrix, overwrite_a=True)
    step, residual, amplitudes = np.zeros((3, n), complex)
    for _ in range(6):
        quad.refine(system, step.ctypes, residual.ctypes)
        quad.amplitudes(system, amplitudes.ctypes)
        if np.linalg.norm(residual) < 1e-30 * np.linalg.norm(amplitudes):
            break
        step = np.ascontiguousarray(linalg.lu_solve(factors, residual))
    assert np.linalg.norm(residual) < 1e-29 * max(1, np.linalg.norm(amplitudes))
    directions, weights = _sphere(dim, k * np.linalg.norm(every, axis=1).max())
    far, field = np.zeros(len(weights), complex), np.zeros(len(points), complex)
    opposite, points = in_space(-directions), in_space(points)
    quad.far_field(system, long(len(far)), opposite.ctypes, far.ctypes)
    quad.field(system, towards.ctypes, long(len(field)), points.ctypes, field.ctypes)
    quad.destroy(system)
    power = weights * np.abs(far / unit) ** 2
    answer = np.array([*(power @ directions / power.sum()), np.log(power.sum() / weights.sum())])
    return Exact(answer, amplitudes / unit, field)


def _imaginary(matrix):
    """A lossless point's must be 1 to all digits, or its rounding would absorb."""
    parts = matrix.diagonal().imag
    return np.where(np.abs(parts - 1) < 1e-13, 1, parts)


def _sphere(dim, size):
    count = int(size + 6 * np.cbrt(size)) + 4
    angles = np.pi * np.arange(2 * count) / count
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    if dim == 2:
        return circle, np.ones(2 * count)
    z, weights = np.polynomial.legendre.leggauss(count)
    rings = np.kron(np.sqrt(1 - z * z)[:, None], circle)
    return np.column_stack([rings, np.repeat(z, 2 * count)]), np.repeat(weights, 2 * count)
