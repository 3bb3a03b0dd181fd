"""Position files: picks the reader by content, and never evaluates or unpickles anything."""

import io
import zipfile
from pathlib import Path

import numpy as np

from fmmgas.io import matlab_file, text_table
from fmmgas.io.columns import Columns, named_axes, pick_columns, refuse_mixed_units
from fmmgas.problem import checks
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.atomic import PathLike

LARGEST_FILE = 2_000_000_000
_LIKELY_NAMES = ("pos", "points", "xy", "xyz")


def read(path: PathLike, columns: Columns | None = None) -> Reals:
    try:
        return _read(Path(path), columns)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror or 'it is damaged'}") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read(path: Path, columns: Columns | None) -> Reals:
    _check_size(path.stat().st_size)
    if path.is_char_device():
        raise ValueError("it is a device, not a file")
    data = path.read_bytes()
    if data.startswith(b"\x89HDF", 512 if data.startswith(b"MATLAB") else 0):
        raise ValueError(
            "it is an HDF5 file. Save the positions as text or NPY, or in MATLAB with save -v7"
        )
    if not data.startswith((b"\x93NUMPY", b"PK", b"MATLAB")):
        return text_table.parse(data, columns)
    table = checks.real_array("positions", _choose(_arrays(data)))
    if table.ndim != 2:
        raise ValueError(f"its array has the shape {table.shape}, not (N, 2) or (N, 3)")
    if len(table) in (2, 3) and table.shape[1] > 3 and columns is None:
        table = table.T
    return table[:, pick_columns(table, None, columns, "the array")]


def _check_size(size: int) -> None:
    if size > LARGEST_FILE:
        raise ValueError(
            f"it holds {wording.size(size)}, and the limit is {wording.size(LARGEST_FILE)}"
        )


def _arrays(data: bytes) -> dict[str, np.ndarray]:
    if data.startswith(b"MATLAB"):
        return matlab_file.read(data)
    try:
        if data.startswith(b"\x93NUMPY"):
            return {"positions": np.load(io.BytesIO(data), allow_pickle=False)}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
            if not all(entry.filename.endswith(".npy") for entry in entries):
                raise ValueError("it is a workbook or an archive; save the positions as CSV")
            _check_size(sum(entry.file_size for entry in entries))
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            return dict(file)
    except ValueError as error:
        if "allow_pickle" in str(error):
            raise ValueError(
                "it holds Python objects, which are never unpickled; save an array of floats"
            ) from None
        raise
    except Exception as error:
        # These parsers fail on damaged bytes in more ways than can be listed.
        raise ValueError(f"it is damaged or cut short ({type(error).__name__})") from None


def _choose(arrays: dict[str, np.ndarray]) -> np.ndarray:
    named = {name.lower(): np.asarray(array) for name, array in arrays.items()}
    if "positions" in named:
        return named["positions"]
    guess = _guess(named)
    # A table of the guess's length may be velocities; one of another length is another gas.
    lengths = {_gas_length(array) for array in named.values()}
    if guess is None or (lengths - {None, _gas_length(guess)}):
        held = ", ".join(arrays) or "no array of numbers outside a struct or a cell"
        raise ValueError(f"it holds {held}; name the array of positions 'positions'")
    return guess


def _guess(named: dict[str, np.ndarray]) -> np.ndarray | None:
    names, values = list(named), list(named.values())
    if likely := [named[name] for name in _LIKELY_NAMES if name in named]:
        height_apart = "z" in named and 2 in likely[0].shape
        return None if len(likely) > 1 or height_apart else likely[0]
    if places := named_axes(names):
        refuse_mixed_units([names[place] for place in places])
        if len({values[place].squeeze().shape for place in places}) > 1:
            raise ValueError("its coordinate arrays differ in shape")
        return np.column_stack([values[place].ravel() for place in places])
    tables = [array for array in values if array.ndim == 2 and array.size > 1]
    alone = len(tables) == 1 and all(array.size <= tables[0].size for array in values)
    return tables[0] if alone and "z" not in named else None


def _gas_length(array: np.ndarray) -> int | None:
    """The number of scatterers, if the array's shape could be that of more than three."""
    could = array.ndim == 2 and min(array.shape) in (2, 3) and max(array.shape) > 3
    return max(array.shape) if could else None
