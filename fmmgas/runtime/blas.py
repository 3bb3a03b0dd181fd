"""SciPy's BLAS, lent to the C++ and held to one thread while that runs its own."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

from fmmgas import _core


@functools.cache
def thread_pools() -> Any:
    """Links the C++ to BLAS, and returns the controller of the libraries' thread pools."""
    from scipy.linalg import cython_blas, cython_lapack
    from threadpoolctl import ThreadpoolController

    capsules = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
    _core.link_blas(*(capsules[name] for name in ("dgemm", "zgemm", "dtrsm", "dgetrf")))
    return ThreadpoolController()


class _Limit:
    """The limit is the whole process's, so the last of several callers lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.original: Any = None


_limit = _Limit()
os.register_at_fork(after_in_child=lambda: _Limit.__init__(_limit))


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    with _limit.lock:
        if not _limit.holders:
            _limit.original = thread_pools().limit(limits=1, user_api="blas")
        _limit.holders += 1
    try:
        yield
    finally:
        with _limit.lock:
            _limit.holders -= 1
            if not _limit.holders:
                _limit.original.restore_original_limits()
