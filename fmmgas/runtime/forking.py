"""A cached property and a lock that a forked child can use, whatever other threads were doing."""

import os
import threading
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

T = TypeVar("T")

_forks = 0


def _count_fork() -> None:
    global _forks
    _forks += 1


os.register_at_fork(after_in_child=_count_fork)


class cached(Generic[T]):
    """As functools.cached_property, which in Python 3.11 holds one lock for all instances.

    Two threads that ask at once may both compute the value.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, instance: object, owner: type | None = None) -> T: ...

    def __get__(self, instance: object, owner: type | None = None) -> Self | T:
        if instance is None:
            return self
        value: T = vars(instance).setdefault(self._name, self._compute(instance))
        return value


class Lock:
    """A reentrant lock. In a forked child it is free, since its holder does not exist there."""

    def __init__(self) -> None:
        self._locks = {_forks: threading.RLock()}
        self._held: list[Any] = []

    def __enter__(self) -> None:
        lock = self._locks.get(_forks) or self._locks.setdefault(_forks, threading.RLock())
        lock.acquire()
        self._held.append(lock)

    def __exit__(self, *_: object) -> None:
        self._held.pop().release()
