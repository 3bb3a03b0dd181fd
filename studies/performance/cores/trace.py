"""Run a solve on one core, with its work cut as for many, and time each task of each loop."""

import ctypes
import os
import signal
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

from fmmgas import _core
from fmmgas.problem import checks
from fmmgas.runtime.threads import ThreadPool

# A loop's start has its threads as its code. A mark's is MARK less the number of its place.
TASK, END, MARK = 0, -1, -2
_MOST_EVENTS = 50_000_000


class Trace(NamedTuple):
    events: np.ndarray
    """Rows of a code, a time, and the time for which Python's lock has been held so far."""
    places: list[str]
    """The functions in which the marks found the solve."""
    threads: int
    waking: tuple[float, float]
    """The seconds for which waking a thread holds up the caller, and those until it runs."""


def _recorder() -> ctypes.PyDLL:
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("recorder.c"), f"{folder}/recorder.so"
        flags = "-O2", "-shared", "-fPIC", f"-I{sysconfig.get_path('include')}"
        subprocess.run(["cc", *flags, source, "-o", built], check=True)
        library = ctypes.PyDLL(built)
    library.stop.restype = ctypes.c_long
    return library


def traced(work: Callable[[int], object], threads: int) -> Trace:
    """Return the trace of `work`, which is given the number of threads."""
    library, events, places = _recorder(), np.empty((_MOST_EVENTS, 3)), dict[str, int]()
    record, waking = library.record, (ctypes.c_double * 2)()
    library.time_waking(waking)

    def in_turn(pool: ThreadPool, task: Callable, items: list) -> list:
        if min(pool.threads, len(items)) <= 1:
            return list(map(task, items))
        record(pool.threads)
        results = [(record(TASK), task(item))[1] for item in items]
        record(END)
        return results

    def mark(_: int, frame: object) -> None:
        while frame and not frame.f_globals.get("__name__", "").startswith("fmmgas"):
            frame = frame.f_back
        place = f"{frame.f_globals['__name__']}:{frame.f_code.co_name}" if frame else "elsewhere"
        record(MARK - places.setdefault(place.removeprefix("fmmgas."), len(places)))

    cores, handler = os.sched_getaffinity(0), signal.signal(signal.SIGUSR2, mark)
    with (
        mock.patch.object(ThreadPool, "map", in_turn),
        mock.patch.object(checks, "cores", lambda: threads),
    ):
        # A library's own threads are not traced, so their work must count as serial.
        os.sched_setaffinity(0, [ctypes.CDLL(None).sched_getcpu()])
        _core.trace_loops(ctypes.cast(record, ctypes.c_void_p).value)
        library.start(ctypes.c_void_p(events.ctypes.data), ctypes.c_long(len(events)))
        try:
            mark(0, None)
            work(threads)
            mark(0, None)
        finally:
            count = library.stop()
            _core.trace_loops(0)
            os.sched_setaffinity(0, cores)
            signal.signal(signal.SIGUSR2, handler)
    if count == len(events):
        raise RuntimeError("the trace is too long")
    return Trace(events[:count].copy(), list(places), threads, tuple(waking))
