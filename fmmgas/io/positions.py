"""Position files: picks the reader by content, and never evaluates or unpickles anything."""

import bz2
import contextlib
import gzip
import lzma
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from fmmgas.io import array_files, text_table
from fmmgas.problem.columns import Columns, flag, refuse_mixed_units
from fmmgas.problem.gas import Gas, gas_of
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Numbers, Reals
from fmmgas.runtime.atomic import PathLike

LARGEST_FILE = 2_000_000_000
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SIGNATURE_BYTES, _PIECE_BYTES = 4096, 1 << 20


def load(
    path: PathLike, columns: Columns | None, dim: int | None = None, kind: type[Gas] = Gas
) -> Gas:
    points = read(path, columns, dim)
    try:
        return gas_of(points, None, kind)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read(path: PathLike, columns: Columns | None = None, dim: int | None = None) -> Reals:
    """Return the positions. If all z are equal, `dim` or `columns` says whether the gas is 2D."""
    positions, chosen = _parsed(path, columns)
    is_flat = positions.shape[1] == 3 and len(positions) > 1 and not np.ptp(positions[:, 2])
    if is_flat and columns is None and dim is None:
        raise ValueError(
            f"{path}: every z is {positions[0, 2] + 0:g}, so it may be a 2D gas or a flat one in "
            f"3D, whose waves differ. Pass {flag(chosen[:2])} for 2D or {flag(chosen)} for 3D; "
            "on the command line, --dim will do"
        )
    return positions[:, :dim] if is_flat and columns is None else positions


def other_columns(
    path: PathLike, columns: Columns | None, others: list[tuple[str, bool]]
) -> list[Numbers]:
    """Return the `others`, for each scatterer of a file whose coordinates are `columns`.

    Each of the `others` is a column or an array, with whether it holds lengths.
    """
    if not Path(path).is_file() and Path(path).exists():
        raise ValueError(f"{path} must be an ordinary file, since it is read more than once")
    positions, chosen = _parsed(path, columns)
    return [_other_column(path, chosen, len(positions), *one) for one in others]


def _other_column(
    path: PathLike, chosen: list[int], count: int, name: str, is_length: bool
) -> Numbers:
    with _reading(path, f", for its column {name}") as stream:
        # Beside the coordinates, so that the rows are found as they were for the gas.
        asked: Columns = [chosen[0] + 1, chosen[1] + 1, name]
        table: Numbers
        if not array_files.recognizes(_start(stream)):
            labels = text_table.labels(stream)
            stream.seek(0)
            table, (*_, place) = text_table.parse(stream, asked, str(path), complex)
        else:
            data = stream.read()
            if (own := array_files.vector(data, name, count, LARGEST_FILE)) is not None:
                return own
            labels, (table, (*_, place)) = [], array_files.parse(data, asked, LARGEST_FILE)
        if place in chosen or len(table) != count:
            raise ValueError("that is a coordinate. Name the coordinates with --columns")
        for row in labels if is_length else ():
            refuse_mixed_units([cell for i, cell in enumerate(row) if i in (*chosen, place)])
    return table[:, 2] if table.imag.any() else table[:, 2].real


def _parsed(path: PathLike, columns: Columns | None) -> tuple[Reals, list[int]]:
    with _reading(path) as stream:
        if array_files.recognizes(_start(stream)):
            return array_files.parse(stream.read(), columns, LARGEST_FILE)
        return text_table.parse(stream, columns, str(path))


@contextlib.contextmanager
def _reading(path: PathLike, purpose: str = "") -> Iterator[IO[bytes]]:
    """Yield the file's content. Any fault of the file becomes a ValueError that names it."""
    try:
        with contextlib.ExitStack() as stack:
            yield _opened(Path(path), stack)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        cause = getattr(error, "strerror", None) or "it is damaged or cut short"
        raise ValueError(f"cannot read {path}: {cause}") from None
    except ValueError as error:
        raise ValueError(f"{path}{purpose}: {error}") from None


def _opened(path: Path, stack: contextlib.ExitStack) -> IO[bytes]:
    """Return the unpacked content, as a stream that can be read twice."""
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
    """Read a stream of unknown size to its end, into any `copy`. Refuse one over the limit."""
    size = 0
    while piece := stream.read(_PIECE_BYTES):
        if (size := size + len(piece)) > LARGEST_FILE:
            raise ValueError(f"its content is over the limit of {wording.size(LARGEST_FILE)}")
        if copy:
            copy.write(piece)
