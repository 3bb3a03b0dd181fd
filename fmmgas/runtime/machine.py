"""The cores and memory that this process may use, within a batch scheduler's limits."""

import contextlib
import ctypes
import functools
import math
import os
import resource
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_PEAK_AT_IMPORT = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
_NETWORK_FILE_SYSTEMS = (
    *("nfs", "lustre", "gpfs", "beegfs", "ceph", "glusterfs", "panfs", "wekafs", "afs"),
    *("cifs", "smb", "sshfs", "9p"),
)
# Threads and BLAS reserve about so many bytes of address space, which they hardly use.
_RESERVED = 300_000_000
_allowance: ContextVar[float] = ContextVar("allowance", default=math.inf)
_supposed: ContextVar[int | None] = ContextVar("supposed memory", default=None)


def words_of(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _entry(path: Path, key: str) -> int:
    words = words_of(path)
    return int(words[words.index(key) + 1]) if key in words else 0


def control_groups(controller: str) -> Iterator[Path]:
    """Yield this process's control group and those above it, in either version of cgroups."""
    for line in words_of(Path("/proc/self/cgroup")):
        _, controllers, group = [*line.split(":", 2), "", ""][:3]
        if controllers == "" or controller in controllers.split(","):
            folder = Path("/sys/fs/cgroup", controllers, group.lstrip("/"))
            yield from (folder, *folder.parents)


@functools.cache
def _core_quota() -> float:
    quota = math.inf
    for group in control_groups("cpu"):
        words = words_of(group / "cpu.max")
        words = words or words_of(group / "cpu.cfs_quota_us") + words_of(
            group / "cpu.cfs_period_us"
        )
        if len(words) == 2 and words[0].isdigit():
            quota = min(quota, math.ceil(int(words[0]) / int(words[1])))
    return quota


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(allowed or 1, _core_quota()))


def default_threads() -> int:
    """Return the cores, or fewer if the first, outermost entry of OMP_NUM_THREADS says so."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(int(asked), cores()) if asked.isdecimal() and int(asked) else cores()


@contextlib.contextmanager
def memory_allowance(size: float) -> Iterator[None]:
    """Keep the process under `size` bytes during the block: a limit that only the caller knows."""
    token = _allowance.set(size)
    try:
        yield
    finally:
        _allowance.reset(token)


@contextlib.contextmanager
def supposed_memory(size: int) -> Iterator[None]:
    """Count `size` bytes as free during the block, so that every machine predicts the same."""
    token = _supposed.set(size)
    try:
        yield
    finally:
        _supposed.reset(token)


def _room_in(group: Path) -> float:
    """Return the bytes left in a control group. Past memory.high a process slows to a crawl."""
    names = "memory.max", "memory.high", "memory.limit_in_bytes"
    limits = [int(word) for name in names for word in words_of(group / name) if word.isdigit()]
    if not limits:
        return math.inf
    # Cached files are given back on demand. Shared memory, and files in /dev/shm, are not.
    usage = group / "memory.stat"
    keys = ("total_rss", "total_shmem") if words_of(group / names[2]) else ("anon", "shmem")
    return min(limits) - sum(_entry(usage, key) for key in keys)


def available_memory() -> int:
    """Return the bytes that this process can still take."""
    import psutil

    if (supposed := _supposed.get()) is not None:
        return supposed
    room = [psutil.virtual_memory().available, *map(_room_in, control_groups("memory"))]
    if (allowance := _allowance.get()) < math.inf:
        room.append(allowance - psutil.Process().memory_info().rss)
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap != resource.RLIM_INFINITY:
        room.append(cap - psutil.Process().memory_info().vms - _RESERVED)
    return max(int(min(room)), 0)


def release_memory() -> None:
    """Have glibc give back the freed blocks that it keeps for reuse, which count as taken."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def peak_memory() -> int:
    """Return the most bytes that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if sys.platform == "darwin":
        return peak
    if peak == _PEAK_AT_IMPORT:
        # On Linux that figure starts from the parent process's peak.
        peak = _entry(Path("/proc/self/status"), "VmHWM:") or peak
    return 1024 * peak


def file_system(path: Path) -> str:
    """Return the kind that holds `path`, or "" if the system does not say."""
    words, place = words_of(Path("/proc/self/mounts")), path.resolve()
    # Six words a mount. Of two on one folder, the later hides the earlier.
    mounts = zip(words[1::6], words[2::6], strict=False)
    kinds = {Path(folder.replace(r"\040", " ")): kind for folder, kind in mounts}
    return next((kinds[folder] for folder in (place, *place.parents) if folder in kinds), "")


def network_file_system(path: Path) -> str | None:
    """Return the kind of file system that holds `path`, if other machines share it."""
    kind = file_system(path)
    return kind if kind.removeprefix("fuse.").startswith(_NETWORK_FILE_SYSTEMS) else None


def is_in_memory(path: Path) -> bool:
    """Return whether files there take memory, and not disk."""
    return file_system(path) in ("tmpfs", "ramfs")
