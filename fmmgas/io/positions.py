"""Position files: picks the reader by content, and never evaluates or unpickles anything."""

import bz2
import contextlib
import gzip
import lzma
import tempfile
import zlib
from pathlib import Path
from typing import IO, Any

from fmmgas.io import array_files, text_table
from fmmgas.problem.columns import Columns, flat_remark
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import warn

LARGEST_FILE = 2_000_000_000
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SIGNATURE_BYTES, _PIECE_BYTES = 4096, 1 << 20


def read(path: PathLike, columns: Columns | None = None) -> Reals:
    try:
        with contextlib.ExitStack() as stack:
            stream = _opened(Path(path), stack)
            if array_files.recognizes(_start(stream)):
                positions, chosen = array_files.parse(stream.read(), columns, LARGEST_FILE)
            else:
                positions, chosen = text_table.parse(stream, columns, str(path))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged or cut short"
        raise ValueError(f"cannot read {path}: {cause}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if columns is None and (remark := flat_remark(positions, chosen)):
        warn(f"{path}: {remark}")
    return positions


def _opened(path: Path, stack: contextlib.ExitStack) -> IO[bytes]:
    """The unpacked content, as a stream that can be read twice."""
    array_files.check_size(path.stat().st_size, LARGEST_FILE)
    if path.is_char_device():
        raise ValueError("it is a device, not a file")
    stream: IO[bytes] = stack.enter_context(path.open("rb"))
    if not stream.seekable():
        pipe, stream = stream, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        _drain(pipe, stream)
    start = _start(stream)
    for signature, unpack in _UNPACKERS.items():
        if start.startswith(signature):
            stream = stack.enter_context(unpack(stream))
            _drain(stream, None)
    return stream


def _start(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(_SIGNATURE_BYTES)
    stream.seek(0)
    return start


def _drain(stream: IO[bytes], copy: IO[bytes] | None) -> None:
    """Reads a stream of unknown size to its end, or to the limit."""
    size = 0
    while piece := stream.read(_PIECE_BYTES):
        if (size := size + len(piece)) > LARGEST_FILE:
            raise ValueError(f"its content is over the limit of {wording.size(LARGEST_FILE)}")
        if copy:
            copy.write(piece)
