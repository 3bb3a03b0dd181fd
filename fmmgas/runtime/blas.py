"""The BLAS of NumPy or SciPy, lent to the C++ and held to one thread while that runs its own."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from fmmgas import _core
from fmmgas.runtime.buffers import seats

ROUTINES = (
    *("dgemm", "zgemm", "dtrsm", "dgetrf", "dsyrk", "zherk", "dpotrf", "zpotrf", "ssyevd"),
    *("sgemm", "cgemm", "sgemv", "cgemv", "strsm", "ctrsm", "sgesdd", "cgesdd"),
)


def numpys_routines() -> dict[str, int] | None:
    """Return the routines' addresses in the library of NumPy's wheels, which is loaded already."""
    try:
        library = ctypes.CDLL(sys.modules[f"{np.linalg.__name__}._umath_linalg"].__file__)
        return {name: _address(library[f"scipy_{name}_64_"]) for name in ROUTINES}
    except (KeyError, AttributeError, OSError):
        return None


def scipys_routines() -> dict[str, int]:
    """Return their addresses in any build of SciPy, whose import takes ten small solves' time."""
    from scipy.linalg import cython_blas, cython_lapack

    capsules = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    name = name_of(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))
    return {key: pointer(capsules[key], name(capsules[key])) for key in ROUTINES}


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@functools.cache
def _link() -> None:
    _core.link_blas(**(numpys_routines() or scipys_routines()))


def thread_pools() -> Any:
    """Link the C++ to BLAS, and return the controller of the thread pools that are loaded."""
    _link()
    return _pools("scipy.linalg" in sys.modules)


@functools.cache
def _pools(with_scipy: bool) -> Any:
    """Return that controller. The cache goes by `with_scipy`, since SciPy brings its own pool."""
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController().select(user_api="blas")
    setters = filter(None, map(_own_thread_setter, pools.lib_controllers))
    _core.limit_helper_threads([_address(setter) for setter in setters])
    return pools


def _own_thread_setter(library: Any) -> Any:
    """Return the C function that limits the library on the calling thread alone, or None."""
    if library.internal_api == "mkl":
        return getattr(library.dynlib, "MKL_Set_Num_Threads_Local", None)
    if getattr(library, "threading_layer", None) == "openmp":
        return getattr(library.dynlib, "omp_set_num_threads", None)
    return None


class _SharedLimit:
    """A limit on the libraries that have one count for the process. Its last holder lifts it."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.original: dict[str, tuple[Any, int]] = {}


_shared = _SharedLimit()
os.register_at_fork(after_in_child=_shared.reset)


def _set_shared(library: Any, count: int) -> None:
    # In version 3.8, threadpoolctl's public setter obeys only the Python thread that
    # first used it. Here any thread may be the first to enter, and another the last to leave.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def limit_this_thread() -> list[tuple[Any, int]]:
    """Hold BLAS to one thread on this one. Return each setter, with the count that undoes it."""
    undo = []
    for library in thread_pools().lib_controllers:
        if setter := _own_thread_setter(library):
            if library.internal_api == "mkl":
                undo.append((setter, setter(1)))
            else:
                undo.append((setter, library.dynlib.omp_get_max_threads()))
                setter(1)
    return undo


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    with _shared.lock:
        for library in thread_pools().lib_controllers:
            if library.filepath not in _shared.original and not _own_thread_setter(library):
                _shared.original[library.filepath] = library, library.get_num_threads()
                _set_shared(library, 1)
        _shared.holders += 1
    undo = []
    try:
        undo = limit_this_thread()
        yield
    finally:
        # Two libraries may share one OpenMP, so the first count that was read is restored last.
        for setter, count in reversed(undo):
            setter(count)
        with _shared.lock:
            _shared.holders -= 1
            if not _shared.holders:
                while _shared.original:
                    _set_shared(*_shared.original.popitem()[1])


@contextlib.contextmanager
def own_threads(count: int) -> Iterator[None]:
    """Let the block run on `count` threads of ours, and on none of BLAS's."""
    with seats.taken(count), serial_blas():
        yield
