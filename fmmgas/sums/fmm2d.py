"""The Flatiron Institute's FMM in 2D, from the fmm2dpy wheel.

fmm2dpy's Python layer does not import under NumPy 2, so its Fortran is called through ctypes.
That code is silently wrong past a size in wavelengths, where it is refused.
"""

import ctypes
import functools
import importlib.util
import os
import struct
from pathlib import Path

import numpy as np

from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.errors import GasError
from fmmgas.sums.flatiron import FlatironSum, exclusive
from fmmgas.sums.native import Multipoles
from fmmgas.sums.protocol import Cost, Demand, Engine, Sum

LARGEST_SIZE = 1e5
# The library's time and memory, as measured, over those of our own multipoles.
_TIME_RATIO, _MEMORY_RATIO = 20, 1.5

_forked_after_use = False


def _after_fork() -> None:
    global _forked_after_use
    # GNU OpenMP's threads do not survive a fork, and the child would wait for them for ever.
    _forked_after_use = _library.cache_info().currsize > 0


os.register_at_fork(after_in_child=_after_fork)


def shared_object() -> Path | None:
    spec = importlib.util.find_spec("fmm2dpy")
    folders = (spec and spec.submodule_search_locations) or []
    return next((p for folder in folders for p in Path(folder).glob("hfmm2d_fortran*.so")), None)


def installed() -> bool:
    return shared_object() is not None


@functools.cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(shared_object()))
    _silence(library)
    return library


def _silence(library: ctypes.CDLL) -> None:
    """Stop the library's chatter on Fortran's unit 6, by OPEN(6, FILE="/dev/null").

    That touches only the wheel's own Fortran runtime. To redirect the descriptor would swallow
    what other threads print meanwhile.
    """
    has_status, has_file, name, status = 1 << 5, 1 << 8, os.devnull.encode(), ctypes.c_int32()
    # The start of libgfortran 5's st_parameter_open. Its flags say which later fields are read.
    request = ctypes.create_string_buffer(1024)
    path = ctypes.create_string_buffer(name)
    fields = has_status | has_file, 6, 0, 0, 0, 0, ctypes.addressof(status), 0
    struct.pack_into("iiPiNPPqNP", request, 0, *fields, len(name), ctypes.addressof(path))
    library["_gfortran_st_open"](request)


class Fmm2d(Engine):
    runs_on_pyamg, dimensions = True, (2,)

    def check(self, dim: int, size: float) -> None:
        if dim != 2:
            raise ValueError("the fmm2d engine is for 2D gases; use engine auto")
        if not installed():
            raise ValueError(
                "the fmm2d engine needs fmm2dpy, which has wheels only for x86-64 up to Python "
                "3.11; use engine native"
            )
        if size > LARGEST_SIZE:
            raise GasError(
                f"k times the gas's size is {size:.3g}, and fmm2dpy is not reliable past "
                f"{LARGEST_SIZE:g}; use engine native or direct"
            )

    def price(self, demand: Demand) -> Cost:
        seconds, memory = Multipoles().price(demand)
        return Cost(_TIME_RATIO * seconds, _MEMORY_RATIO * memory)

    def plan(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> Sum:
        return Fmm2dSum(sources, targets, k, eps, threads)


class Fmm2dSum(FlatironSum):
    name, _engine = "fmm2d", Fmm2d()

    def _run(
        self, strengths: Complexes, targets: Reals | None, gradient: bool
    ) -> tuple[Complexes, int]:
        sources, charges, dipoles = self._sources, strengths[0], []
        if len(strengths) > 1:
            # Its dipoles have real axes, so each point takes its dipole's two parts in two calls.
            real, imaginary = strengths[1:].real.T.copy(), strengths[1:].imag.T.copy()
            dipoles = [(charges, 1 + 0 * charges, real), (0 * charges, 1j + 0 * charges, imaginary)]
        count = len(sources if targets is None else targets)
        total, failure = np.zeros((3 if gradient else 1, count), complex), np.zeros(1, np.int32)
        where, kind = "s" if targets is None else "t", "cd" if dipoles else "c"
        name = f"hfmm2d_{where}_{kind}_{'g' if gradient else 'p'}_"
        for given in dipoles or [(charges,)]:
            field, slopes = np.zeros(count, dtype=complex), np.zeros((count, 2), dtype=complex)
            arguments = [np.array([self.error]), np.array([self._k], dtype=np.complex128)]
            arguments += [np.array([len(sources)], dtype=np.int32), sources, *given]
            arguments += [] if targets is None else [np.array([count], dtype=np.int32), targets]
            arguments += [field, slopes, failure] if gradient else [field, failure]
            with exclusive:
                library = _library()
                library.omp_set_num_threads(1 if _forked_after_use else self._threads)
                library[name](*(ctypes.c_void_p(a.ctypes.data) for a in arguments))
            if failure[0]:
                break
            # The library's kernel is (i/4) H0.
            total += 4 * np.vstack([field, slopes.T])[: len(total)]
        return total, int(failure[0])
