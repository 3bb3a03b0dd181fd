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
    """Links the C++ to BLAS, and returns the controller of its thread pools."""
    from scipy.linalg import cython_blas, cython_lapack
    from threadpoolctl import ThreadpoolController

    capsules = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
    _core.link_blas(*(capsules[name] for name in ("dgemm", "zgemm", "dtrsm", "dgetrf")))
    return ThreadpoolController().select(user_api="blas")


class _Limit:
    """The limit is the whole process's, so the last of several callers lifts it."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.original: list[tuple[Any, int]] = []


def _set_threads(library: Any, count: int) -> None:
    # In version 3.8, threadpoolctl's public setter obeys only the Python thread that
    # first used it. Here any thread may be the first to enter, and another the last to leave.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


_limit = _Limit()
os.register_at_fork(after_in_child=_limit.reset)


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    with _limit.lock:
        if not _limit.holders:
            libraries = thread_pools().lib_controllers
            _limit.original = [(library, library.get_num_threads()) for library in libraries]
            for library in libraries:
                _set_threads(library, 1)
        _limit.holders += 1
    try:
        yield
    finally:
        with _limit.lock:
            _limit.holders -= 1
            if not _limit.holders:
                for library, count in _limit.original:
                    _set_threads(library, count)
