"""The file for factors that do not fit in memory, its folder, and the room that a folder has."""

import contextlib
import math
import os
import shutil
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from fmmgas.runtime import machine, wording
from fmmgas.runtime.atomic import PathLike

# Many systems keep /tmp in memory, and this folder on the disk.
_ON_DISK = "/var/tmp"


def folder() -> str:
    """Return the temporary folder, or one on the disk if that is in memory and was not chosen."""
    usual = tempfile.gettempdir()
    is_replaced = not os.environ.get("TMPDIR") and machine.is_in_memory(Path(usual))
    return _ON_DISK if is_replaced and os.access(_ON_DISK, os.W_OK) else usual


class Spill:
    """A file to which any thread appends arrays, and from which they are read back.

    With no `path` it lies in `folder()`. It then has no name, and is gone even after a kill.
    """

    def __init__(self, path: Path | None = None) -> None:
        self.file: IO[bytes] = path.open("w+b") if path else tempfile.TemporaryFile(dir=folder())  # noqa: SIM115
        self._lock = threading.Lock()

    def append(self, array: np.ndarray) -> int:
        """Write that contiguous array, and return its place in the file."""
        with self._lock:
            place = self.file.seek(0, os.SEEK_END)
            self.file.write(array.data)
            self.file.flush()
        return place

    def put_aside(self, array: np.ndarray) -> Callable[[], np.ndarray]:
        """Write that array, and return a function that reads it back."""
        place, shape, kind = self.append(array), array.shape, array.dtype

        def fetch() -> np.ndarray:
            self.file.seek(place)
            return np.fromfile(self.file, kind, count=math.prod(shape)).reshape(shape)

        return fetch

    def close(self) -> None:
        # What a full disk has left in the buffer is of no use.
        with contextlib.suppress(OSError):
            self.file.close()


def shortage(size: float, place: PathLike | None = None) -> str:
    """Return why a file of that size would not take so much off the memory, or else ""."""
    where = folder() if place is None else place
    advice = ": set TMPDIR to a folder on a larger disk" if place is None else ""
    if machine.is_in_memory(Path(where)):
        return f"{where} is in memory, and not on a disk{advice}"
    if (free := shutil.disk_usage(where).free) < size:
        return f"{where} has only {wording.size(free)} free{advice}"
    return ""
