"""OpenBLAS's work buffers, which limit how many threads may call it at once.

Each caller takes a buffer from a table of fixed size, and past its end the library corrupts the
heap (OpenBLAS issue 5958). A buffer is mapped at its first use, and the library ends the process if
that fails. So threads take seats, and under a limit on the address space buffers are mapped early.
"""

import contextlib
import ctypes
import functools
import mmap
import os
import re
import resource
import threading
from collections.abc import Iterator
from typing import Any

# The smallest table has room for this many callers beside the library's own pool.
_ALWAYS_SEATED = 16
# No build that we know has a larger buffer.
_BUFFER_BYTES = 129 << 20


def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController().select(internal_api="openblas")
    return [one.dynlib for one in pools.lib_controllers]


@functools.cache
def _seats() -> int:
    """Return the least MAX_THREADS of the libraries. A table has twice as many buffers."""
    # SciPy's wheels may be loaded later, and have this limit.
    limits = [64]
    for library in _libraries():
        for name in ("scipy_openblas_get_config", "openblas_get_config"):
            for config in filter(None, (getattr(library, name + end, None) for end in ("64_", ""))):
                config.restype = ctypes.c_char_p
                limits += map(int, re.findall(rb"MAX_THREADS=(\d+)", config()))
    return max(min(limits), _ALWAYS_SEATED)


def seated(threads: int) -> int:
    """Return how many of so many threads may call BLAS at once."""
    return threads if threads <= _ALWAYS_SEATED else min(threads, _seats())


class Seats:
    """The seats that all calls of this process hold. A call within another shares its seats."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._changed = threading.Condition()
        self._held: dict[int, int] = {}

    @contextlib.contextmanager
    def taken(self, threads: int) -> Iterator[None]:
        """Wait until so many seats are free, and hold them during the block."""
        if (caller := threading.get_ident()) in self._held:
            yield
            return
        try:
            with self._changed:
                while self._held and seated(total := sum(self._held.values()) + threads) < total:
                    self._changed.wait()
                self._held[caller] = threads
                if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
                    _map_buffers(sum(self._held.values()))
            yield
        finally:
            with self._changed:
                self._held.pop(caller, None)
                self._changed.notify_all()


seats = Seats()
os.register_at_fork(after_in_child=seats.reset)

_mapped: dict[str, int] = {}


def _map_buffers(count: int) -> None:
    """Have each library map `count` buffers for good. Raise MemoryError where it would abort."""
    for library in _libraries():
        name = repr(library).split("'")[1]
        if _mapped.get(name, 0) >= count or not hasattr(library, "blas_memory_alloc"):
            continue
        library.blas_memory_alloc.restype = ctypes.c_void_p
        buffers = []
        try:
            for _ in range(count):
                require_address_space(_BUFFER_BYTES)
                buffers.append(library.blas_memory_alloc(0))
        finally:
            for buffer in buffers:
                library.blas_memory_free(ctypes.c_void_p(buffer))
        _mapped[name] = count


def require_address_space(size: int) -> None:
    """Raise MemoryError unless so many bytes could be mapped now."""
    try:
        mmap.mmap(-1, size, mmap.MAP_PRIVATE, 0).close()
    except OSError:
        raise MemoryError("the address space is too small; raise ulimit -v") from None
