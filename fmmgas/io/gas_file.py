"""Writing a gas's positions, in a format that `positions.read` takes back to the last bit."""

import bz2
import gzip
import io
import lzma
from pathlib import Path
from typing import IO, Any

import numpy as np

from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.atomic import PathLike, check_writable, replacing

_PACKERS: dict[str, Any] = {
    # gzip would store the temporary file's name, and gunzip -N would restore it.
    ".gz": lambda file, mode: gzip.GzipFile("", mode, fileobj=file),
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
_ROWS_AT_ONCE = 50_000


def write(points: Reals, path: PathLike, overwrite: bool) -> None:
    check_writable(path, overwrite)
    name = Path(Path(path).name.lower())
    pack, suffix = _PACKERS.get(name.suffix, lambda file, mode: file), name.suffix
    if suffix in _PACKERS:
        suffix = Path(name.stem).suffix
    if not len(points) and suffix not in (".npy", ".npz"):
        raise ValueError("an empty gas can be saved only as .npy or .npz")
    with replacing(path) as temporary, temporary.open("wb") as raw, pack(raw, "wb") as file:
        if suffix in (".npy", ".npz", ".mat", ".h5", ".hdf5"):
            file.write(_binary(points, suffix).getbuffer())
        else:
            _write_text(points, suffix, file)


def _binary(points: Reals, suffix: str) -> io.BytesIO:
    image = io.BytesIO()
    if suffix == ".npy":
        np.save(image, points)
    elif suffix == ".npz":
        np.savez(image, positions=points)
    elif suffix == ".mat":
        from scipy.io import savemat

        savemat(image, {"positions": points})
    else:
        import h5py

        with h5py.File(image, "w") as file:
            file["positions"] = points
    return image


def _write_text(points: Reals, suffix: str, file: IO[bytes]) -> None:
    names, start = "xyz"[: points.shape[1]], ""
    delimiter = {".csv": ",", ".tsv": "\t"}.get(suffix, " ")
    if suffix == ".xyz" and len(names) == 3:
        header, start = f"{len(points)}\nfmmgas", "X "
    else:
        # NumPy's loadtxt and gnuplot skip a comment, and a spreadsheet wants a plain header.
        header = ("# " if delimiter == " " else "") + delimiter.join(names)
    file.write(f"{header}\n".encode())
    for top in range(0, len(points), _ROWS_AT_ONCE):
        rows = points[top : top + _ROWS_AT_ONCE].tolist()
        file.write("".join(f"{start}{delimiter.join(map(repr, row))}\n" for row in rows).encode())
