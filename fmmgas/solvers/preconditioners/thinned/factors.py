"""Where the factors lie: in memory as far as it goes, and the rest in a file.

A checkpoint has them all in its file, and an index that is written last. solvers/checkpoint.py
describes the two.
"""

import contextlib
import mmap
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from fmmgas import _core
from fmmgas.runtime import progress, scratch
from fmmgas.runtime.arrays import Indices
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.threads import ThreadPool
from fmmgas.runtime.version import VERSION
from fmmgas.solvers.checkpoint import read_file, write_file

Bytes = NDArray[np.uint8]
INDEX, _DATA = "cubes-index.npz", "cubes-factors.bin"
# A piece starts at a multiple of this, as a record must.
_ALIGNMENT = 16


class Factors:
    """The stored steps. Up to `room` bytes stay in memory; a `folder` makes them a checkpoint's."""

    def __init__(self, room: float, folder: Path | None = None) -> None:
        self.rounds, self.bytes = _core.Rounds(), 0
        self._room, self._folder = 0 if folder else room, folder
        self._spill: scratch.Spill | None = None
        self._index: list[tuple[int, int, list[int]]] = []

    def add(self, records: list[Bytes], numbers: list[NDArray[np.int32]], pool: ThreadPool) -> None:
        """Store a round of steps as one block, so that the heap is not left in shreds."""
        if not records:
            return
        pieces = [*records, *(one.view(np.uint8) for one in numbers)]
        sizes = [len(piece) for piece in pieces]
        starts = _starts(sizes)
        block = _mapped(int(starts[-1]))

        def copy(share: Indices) -> None:
            for i in share:
                block[starts[i] : starts[i] + sizes[i]] = pieces[i]

        # Most of the time goes to fresh pages, so each thread takes a stretch of its own.
        owners = starts[:-1] * pool.threads // len(block)
        pool.map(copy, [np.flatnonzero(owners == one) for one in np.unique(owners)])
        self.bytes += len(block)
        if self.bytes <= self._room:
            self._use(block, sizes)
        else:
            self._write(block, sizes)

    def finish(self, stamp: str) -> None:
        """Make them usable, once all rounds are added. A checkpoint's index gets the `stamp`."""
        if not self._spill:
            return
        whole = _mapped_file(self._spill.file)
        for place, _, sizes in self._index:
            self._use(whole[place:], sizes)
        if self._folder:
            places, checksums, counts = zip(*self._index, strict=True)
            arrays = {"places": places, "checksums": checksums, "counts": list(map(len, counts))}
            pieces = np.concatenate(counts)
            write_file(self._folder / INDEX, problem=stamp, by=VERSION, sizes=pieces, **arrays)

    def close(self) -> None:
        """Close the file, if there is one. The mapping keeps its content alive."""
        if self._spill:
            self._spill.close()

    @classmethod
    def load(cls, folder: Path, stamp: str) -> "Factors | None":
        """Return the folder's factors; None if they are unfinished, or of another version."""

        def parse(index: Any) -> Factors | None:
            if (index["problem"], index["by"]) != (stamp, VERSION):
                return None
            with (folder / _DATA).open("rb") as file:
                factors, whole = cls(0), _mapped_file(file)
            rounds = np.split(index["sizes"], np.cumsum(index["counts"])[:-1])
            places, checksums = index["places"], index["checksums"]
            for place, checksum, sizes in zip(places, checksums, rounds, strict=True):
                progress.report("reading the factors", place / len(whole))
                block = np.asarray(whole[place : place + _starts(sizes.tolist())[-1]])
                if zlib.crc32(block.data) != checksum:
                    raise ValueError("a checksum fails")
                factors._use(block, sizes.tolist())
                factors.bytes += len(block)
            return factors

        if not (path := folder / INDEX).exists():
            return None
        return read_file(path, parse, f"delete it and {_DATA}, and the gas is factored again")

    def _use(self, block: Bytes, sizes: list[int]) -> None:
        spans = zip(_starts(sizes), sizes, strict=False)
        pieces = [block[start : start + size] for start, size in spans]
        count = len(pieces) // 2
        self.rounds.add(pieces[:count], [piece.view(np.int32) for piece in pieces[count:]])

    def _write(self, block: Bytes, sizes: list[int]) -> None:
        try:
            self._spill = self._spill or self._opened()
            place = self._spill.append(block)
        except OSError as error:
            where = self._folder or f"{scratch.folder()} (set TMPDIR to choose another)"
            raise CapacityError(
                f"the preconditioner's factors cannot be written to {where}: {error.strerror}. "
                "Make room there, or take a smaller N"
            ) from None
        self._index.append((place, zlib.crc32(block.data) if self._folder else 0, sizes))

    def _opened(self) -> scratch.Spill:
        if not self._folder:
            return scratch.Spill()
        # Another solve may still have the old file mapped, so that one is not written over.
        for name in (INDEX, _DATA):
            (self._folder / name).unlink(missing_ok=True)
        return scratch.Spill(self._folder / _DATA)


def _mapped(size: int) -> Bytes:
    """Return memory straight from the system, which gets it back as soon as it is freed."""
    try:
        memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    except OSError:
        raise MemoryError from None
    # Huge pages fault in several times faster, where the system has them.
    return _advised(memory, "MADV_HUGEPAGE")


def _mapped_file(file: IO[bytes]) -> Bytes:
    """Map a file. Unadvised, Linux reads one that is larger than the memory 15 times slower."""
    memory = mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ)
    # These hints keep it reading ahead.
    return _advised(memory, "MADV_HUGEPAGE", "MADV_SEQUENTIAL")


def _advised(memory: mmap.mmap, *hints: str) -> Bytes:
    for hint in hints:
        with contextlib.suppress(AttributeError, OSError):
            memory.madvise(getattr(mmap, hint))
    return np.frombuffer(memory, np.uint8)


def _starts(sizes: list[int]) -> NDArray[np.intp]:
    """Return where each piece of those sizes starts, and where the next would."""
    return np.cumsum([0, *(-(-size // _ALIGNMENT) * _ALIGNMENT for size in sizes)], dtype=np.intp)
