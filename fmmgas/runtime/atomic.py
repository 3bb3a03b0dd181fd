"""Writing a file whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from fmmgas.runtime.errors import warn

PathLike = str | os.PathLike[str]

_OTHER_KINDS = (
    *(".csv", ".tsv", ".txt", ".dat", ".json", ".xlsx", ".npy", ".npz", ".mat"),
    *(".png", ".pdf", ".svg", ".jpg"),
)


def check_writable(path: PathLike, overwrite: bool, how: str = "overwrite=True") -> None:
    """Raise ValueError now for what would stop `path` from being written later."""
    target = Path(os.path.realpath(path) if Path(path).is_symlink() else path)
    if target.is_symlink():
        raise ValueError(f"cannot write {path}: it is a link that leads back to itself")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {target}: the folder {target.parent} does not exist")
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise ValueError(f"cannot write {path}: it is a folder or a device, not a file")
        if target.exists() and not overwrite:
            raise ValueError(f"{target} exists; choose another name, or replace it with {how}")
        trial = _temporary(target)
        trial.touch()
        trial.unlink()
    except OSError as error:
        raise ValueError(f"cannot write {target}: {error.strerror}") from None


def remark_on_name(path: PathLike, kind: str) -> None:
    """Warn if the name of a file of that `kind` promises another kind."""
    if (suffix := Path(path).suffix.lower()) in _OTHER_KINDS:
        warn(
            f"{path} will be {kind} file, whatever its {suffix} says; "
            "fmmgas export makes a CSV table of it, and fmmgas plot a picture"
        )


def _temporary(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex[:12]}.partial")


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary file, which takes the place of `path` if the block ends well."""
    target = Path(path).resolve()
    temporary = _temporary(target)
    try:
        yield temporary
        with temporary.open("rb") as file:
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
