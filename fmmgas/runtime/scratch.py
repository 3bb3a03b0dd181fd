"""The folder for factors that do not fit in memory, and the room that a folder has for them."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import IO

from fmmgas.runtime import machine, wording
from fmmgas.runtime.atomic import PathLike

# Many systems keep /tmp in memory, and this folder on the disk.
_ON_DISK = "/var/tmp"


def folder() -> str:
    """Return the temporary folder, or one on the disk if that is in memory and was not chosen."""
    usual = tempfile.gettempdir()
    is_replaced = not os.environ.get("TMPDIR") and machine.is_in_memory(Path(usual))
    return _ON_DISK if is_replaced and os.access(_ON_DISK, os.W_OK) else usual


def file() -> IO[bytes]:
    """Return a file there. It has no name, and so is gone even if the process is killed."""
    return tempfile.TemporaryFile(dir=folder())


def shortage(size: float, place: PathLike | None = None) -> str:
    """Return why a file of that size would not take so much off the memory, or else ""."""
    where = folder() if place is None else place
    advice = ": set TMPDIR to a folder on a larger disk" * (place is None)
    if machine.is_in_memory(Path(where)):
        return f"{where} is in memory, and not on a disk{advice}"
    if (free := shutil.disk_usage(where).free) < size:
        return f"{where} has only {wording.size(free)} free{advice}"
    return ""
