"""The lock that keeps a second machine out of a store.

SQLite's own locks keep the processes of one machine apart, but are not dependable on a network file
system. Even a reader there can take a writer's journal for a dead one's, and undo its work. So a
sweep holds a lease: a file beside the store, which names its machine and which it keeps touching.
"""

import contextlib
import functools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fmmgas.runtime.atomic import PathLike

# A lease that is not renewed for so many seconds is that of a job that was killed.
SECONDS = 30.0
# A holder renews it so often in that time. Others poll it, and give up after so many such times.
_RENEWALS, _POLL_SECONDS, _PATIENCE = 30, 0.1, 1.5


class Lease:
    def __init__(self, store: PathLike) -> None:
        self._store, target = store, Path(store).resolve()
        self._path = target.with_name(f"{target.name}.lock")
        self._held: Any = None
        self._abandoned: int | None = None

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Hold the lease throughout the block, or share it with a process of this machine."""
        self._held = _lock(self._path)
        try:
            self.check()
            yield
        finally:
            lock, self._held = self._held, None
            lock.release(force=True)

    def check(self) -> None:
        """Raise OSError if another machine has the store. This goes before each use of the file."""
        if self._held is None:
            if self._renewed() not in (None, self._abandoned):
                # A reader may lack the right to clear a dead lease away.
                with contextlib.suppress(_Unwritable):
                    self._take(lock := _lock(self._path))
                    lock.release(force=True)
        elif not self._held.is_locked or self._held.compromise:
            self._held.release(force=True)
            self._take(self._held)

    def _take(self, lock: Any) -> None:
        """Return once the lease is this machine's. That of a killed job is waited out."""
        import filelock

        first, deadline = self._renewed(), time.monotonic() + _PATIENCE * SECONDS
        while True:
            try:
                lock.acquire(timeout=0)
                return
            except (filelock.Timeout, PermissionError):
                owner, renewed = lock.owner, self._renewed()
            if owner and owner.hostname == _this_machine():
                return
            if owner and renewed != first:
                raise OSError(
                    f"{self._store} is in use on another machine, {owner.hostname}, and two at "
                    "once could damage it. Wait for that sweep to end, or read the store there. "
                    "Jobs that run side by side each need a store of their own: see --part"
                )
            if time.monotonic() > deadline:
                self._abandoned = renewed
                raise _Unwritable(f"{self._path} is left from a killed sweep: delete it")
            time.sleep(_POLL_SECONDS)

    def _renewed(self) -> int | None:
        try:
            return self._path.stat().st_mtime_ns
        except FileNotFoundError:
            return None


class _Unwritable(OSError):
    """The lease is dead, and this process cannot replace it."""


def _lock(path: Path) -> Any:
    import filelock

    return filelock.SoftFileLease(
        path, lease_duration=SECONDS, heartbeat_interval=SECONDS / _RENEWALS, thread_local=False
    )


@functools.cache
def _this_machine() -> str:
    """Return this machine's name as the library writes it into a lease."""
    with tempfile.TemporaryDirectory() as folder, _lock(Path(folder, "lock")) as lock:
        return str(lock.owner.hostname)
