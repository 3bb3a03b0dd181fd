"""The cores and memory that this process may use, within a batch scheduler's limits."""

import ctypes
import functools
import math
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

_PEAK_AT_IMPORT = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _entry(path: Path, key: str) -> int:
    words = _words(path)
    return int(words[words.index(key) + 1]) if key in words else 0


def _control_groups(controller: str) -> Iterator[Path]:
    """This process's control group and those above it, in either version of the interface."""
    for line in _words(Path("/proc/self/cgroup")):
        _, controllers, group = [*line.split(":", 2), "", ""][:3]
        if controllers == "" or controller in controllers.split(","):
            folder = Path("/sys/fs/cgroup", controllers, group.lstrip("/"))
            yield from (folder, *folder.parents)


@functools.cache
def _core_quota() -> float:
    quota = math.inf
    for group in _control_groups("cpu"):
        words = _words(group / "cpu.max")
        words = words or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():
            quota = min(quota, math.ceil(int(words[0]) / int(words[1])))
    return quota


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(allowed or 1, _core_quota()))


def available_memory() -> int:
    """Bytes that this process can still take."""
    import psutil

    room = [psutil.virtual_memory().available]
    for group in _control_groups("memory"):
        limit = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        if limit and limit[0].isdigit():
            usage = group / "memory.stat"
            room.append(int(limit[0]) - _entry(usage, "anon") - _entry(usage, "total_rss"))
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap != resource.RLIM_INFINITY:
        # Threads and BLAS reserve address space that they hardly use.
        room.append(cap - psutil.Process().memory_info().vms - 300_000_000)
    return max(int(min(room)), 0)


def release_memory() -> None:
    """glibc keeps freed blocks for reuse, and until it gives them back they count as taken."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def peak_memory() -> int:
    """The most bytes that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "darwin":
        return peak
    if peak == _PEAK_AT_IMPORT:
        # On Linux that figure starts from the parent process's peak.
        peak = _entry(Path("/proc/self/status"), "VmHWM:") or peak
    return 1024 * peak
