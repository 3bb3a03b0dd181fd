"""Threads that share a list of items. The work on an item releases the GIL."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from fmmgas import _core
from fmmgas.runtime.blas import own_threads

A = TypeVar("A")
B = TypeVar("B")


class ThreadPool:
    def __init__(self, threads: int) -> None:
        self.threads = threads

    def map(self, work: Callable[[A], B], items: Sequence[A]) -> list[B]:
        """Return `work` of each item, on this thread too. None begins after an error or Ctrl-C."""
        if min(self.threads, len(items)) <= 1:
            return list(map(work, items))
        results: dict[int, B] = {}
        places, failed = itertools.count(), False

        def drain() -> None:
            nonlocal failed
            try:
                while not failed and (place := next(places)) < len(items):
                    results[place] = work(items[place])
            except BaseException:
                failed = True
                raise

        _core.call_on_threads(drain, min(self.threads, len(items)))
        return [results[place] for place in range(len(items))]

    def share(self, count: int) -> int:
        """Return the threads that each of `count` items may use itself."""
        return max(self.threads // max(count, 1), 1)


@contextlib.contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPool]:
    """Yield a pool whose threads each hold BLAS to one thread."""
    with own_threads(threads):
        yield ThreadPool(threads)


def in_stretches(work: Callable[[slice], B], size: int, most: int, threads: int) -> list[B]:
    """Return `work` of each stretch of range(size). The stretches are the same on any threads."""
    stretches = [slice(start, min(start + most, size)) for start in range(0, size, most)]
    if threads == 1 or len(stretches) <= 1:
        return list(map(work, stretches))
    with thread_pool(threads) as pool:
        return pool.map(work, stretches)
