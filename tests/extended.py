"""A point source's answer, to some 28 digits under the largest amplitude, without the relay."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path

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


def solve(gas, k, model, origin=(0.0, 0.0)):
    """(w_x, w_y, ln flux), and the amplitudes."""
    quad, n = library(), len(gas)
    points = np.vstack([origin, gas.positions])
    detuning = 4 * truth.inverse_amplitude(model, 2, k).real
    factors = linalg.lu_factor(4 * truth.matrix(gas.positions, k, model))
    arguments = ctypes.c_long(n + 1), points.ctypes, ctypes.c_double(k), ctypes.c_double(detuning)
    system = ctypes.c_void_p(quad.create(*arguments))
    step, residual, amplitudes = np.zeros((3, n), complex)
    for _ in range(5):
        quad.refine(system, step.ctypes, residual.ctypes)
        step = np.ascontiguousarray(linalg.lu_solve(factors, residual))
    count = int(2.4 * k * np.hypot(*gas.positions.T).max()) + 100
    far = np.zeros(count, complex)
    quad.far_field(system, ctypes.c_long(count), far.ctypes)
    quad.amplitudes(system, amplitudes.ctypes)
    quad.destroy(system)
    power, angles = np.abs(far) ** 2, np.arange(count) * 2 * np.pi / count
    w = np.array([np.cos(angles), np.sin(angles)]) @ power / power.sum()
    assert np.linalg.norm(residual) < 1e-29 * max(1, np.linalg.norm(amplitudes))
    return np.array([*w, np.log(power.mean())]), amplitudes
