"""Threads that share a list of items. The work on an item releases the GIL."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeVar

from fmmgas.runtime.blas import limit_this_thread, own_threads

A = TypeVar("A")
B = TypeVar("B")


class ThreadPool:
    def __init__(self, threads: int, helpers: Executor) -> None:
        self.threads, self._helpers = threads, helpers

    def map(self, work: Callable[[A], B], items: Sequence[A]) -> list[B]:
        """Return `work` of each item, on this thread too. None begins after an error or Ctrl-C."""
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

        helping = [self._helpers.submit(drain) for _ in range(min(self.threads, len(items)) - 1)]
        drain()
        for future in helping:
            future.result()
        return [results[place] for place in range(len(items))]


@contextlib.contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPool]:
    """Yield a pool whose threads each hold BLAS to one thread."""
    helpers = ThreadPoolExecutor(max(threads - 1, 1), initializer=limit_this_thread)
    with own_threads(threads), helpers:
        yield ThreadPool(threads, helpers)
