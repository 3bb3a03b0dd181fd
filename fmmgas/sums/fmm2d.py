"""The Flatiron Institute's FMM, from the fmm2dpy wheel.

fmm2dpy's Python layer does not import under NumPy 2, so its Fortran is called through ctypes.
That code crashes on k = 0 and on a lone source, is silently wrong past a size in wavelengths and
for points that nearly coincide, and prints to the standard output.
Each is kept from happening here.
"""

import contextlib
import ctypes
import functools
import importlib.util
import math
import os
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fmmgas.problem.crowding import closer_than
from fmmgas.runtime.arrays import Complexes, Reals, bounds
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.sums.direct import DirectSum

LARGEST_SIZE = 1e5
BEST_ERROR = 1e-14

_lock = threading.Lock()
_forked_after_use = False


def _after_fork() -> None:
    global _lock, _forked_after_use
    _lock = threading.Lock()
    # GNU OpenMP's threads do not survive a fork, and the child would wait for them for ever.
    _forked_after_use = _library.cache_info().currsize > 0


os.register_at_fork(after_in_child=_after_fork)


def _shared_object() -> Path | None:
    spec = importlib.util.find_spec("fmm2dpy")
    folders = (spec and spec.submodule_search_locations) or []
    return next((p for folder in folders for p in Path(folder).glob("hfmm2d_fortran*.so")), None)


def installed() -> bool:
    return _shared_object() is not None


@functools.cache
def _library() -> ctypes.CDLL:
    # Without this, the library's chatter would be flushed after the descriptor is restored.
    os.environ.setdefault("GFORTRAN_UNBUFFERED_PRECONNECTED", "y")
    return ctypes.CDLL(str(_shared_object()))


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    saved = os.dup(1)
    try:
        with Path(os.devnull).open("wb") as sink:
            os.dup2(sink.fileno(), 1)
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def check(dim: int, size: float) -> None:
    """Raise ValueError unless this engine can serve points that span size/k."""
    if dim != 2:
        raise ValueError("the fmm2d engine is for 2D gases; use engine auto")
    if not installed():
        raise ValueError(
            "the fmm2d engine needs fmm2dpy, which has wheels only for x86-64 up to Python 3.11; "
            "use engine native"
        )
    if size > LARGEST_SIZE:
        raise ValueError(
            f"k times the gas's size is {size:.3g}, and fmm2dpy is not reliable past "
            f"{LARGEST_SIZE:g}; use engine native or direct"
        )


class Fmm2dSum:
    name = "fmm2d"
    rounded_phase = math.inf

    def __init__(self, sources: Reals, targets: Reals, k: float, eps: float, threads: int) -> None:
        self._eps = min(max(eps, BEST_ERROR), 1e-3)
        self.error = self._eps
        self._threads = threads
        self._direct: DirectSum | None = None
        if min(len(sources), len(targets)) < 3:
            self._direct = DirectSum(sources, targets, k, threads)
            return
        points = sources if targets is sources else np.concatenate([sources, targets])
        low, high = bounds(points)
        size = float((high - low).max())
        check(sources.shape[1], k * size)
        if closer_than(points, 1e-14 * size):
            raise ValueError(
                "two points are under 1e-14 of the gas's size apart, and fmm2dpy would leave out "
                "their interaction; use engine native"
            )
        # A power of two brings the points to a size near 1 without rounding them.
        unit = 2.0 ** round(np.log2(size))
        self._k = k * unit
        self._sources = np.ascontiguousarray(sources / unit)
        self._targets = None if targets is sources else np.ascontiguousarray(targets / unit)

    def __call__(self, charges: Complexes) -> Complexes:
        if self._direct:
            return self._direct(charges)
        failure = np.zeros(1, dtype=np.int32)
        arguments: list[np.ndarray] = [
            np.array([self._eps]),
            np.array([self._k], dtype=np.complex128),
            np.array([len(self._sources)], dtype=np.int32),
            self._sources,
            np.array(charges, dtype=np.complex128),
        ]
        if self._targets is not None:
            arguments += [np.array([len(self._targets)], dtype=np.int32), self._targets]
        field = np.zeros(len(arguments[-1]), dtype=np.complex128)
        with _lock, _silenced():
            library = _library()
            library.omp_set_num_threads(1 if _forked_after_use else self._threads)
            routine = library.hfmm2d_s_c_p_ if self._targets is None else library.hfmm2d_t_c_p_
            routine(*(ctypes.c_void_p(a.ctypes.data) for a in [*arguments, field, failure]))
        if failure[0]:
            raise CapacityError(f"fmm2dpy ran out of memory (code {failure[0]}); use engine native")
        if not np.isfinite(field).all():
            raise AccuracyError("fmm2dpy overflowed on this gas; use engine native")
        # The library's kernel is (i/4) H0.
        return 4 * field
