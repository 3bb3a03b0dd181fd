"""Positions in a file of named arrays: NPY, NPZ, MATLAB or HDF5."""

import io
import zipfile

import numpy as np

from fmmgas.io import foreign_arrays
from fmmgas.problem import checks, tables
from fmmgas.problem.columns import (
    Columns,
    asked_columns,
    column_words,
    frame_columns,
    named_axes,
    pick_columns,
    place_of,
    refuse_frames,
    refuse_mixed_units,
)
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Numbers, Reals

_MOST_LISTED = 12
_LIKELY_NAMES = ("pos", "points", "xy", "xyz")
# These count only where no vectors are named x and y.
_USUAL_NAMES = ("position", "coords", "coordinates")


def recognizes(start: bytes) -> bool:
    return start.startswith((b"\x93NUMPY", b"PK")) or foreign_arrays.recognizes(start)


def parse(data: bytes, columns: Columns | None, limit: int) -> tuple[Reals, list[int]]:
    """Return the positions, and the columns that they came from."""
    names = [] if columns is None else column_words(columns)
    names = [] if all(map(str.isdecimal, names)) else names
    arrays = _arrays(data, limit, names)
    places = [place_of(name, list(arrays)) for name in names]
    picked = [list(arrays.values())[place] for place in places if place is not None]
    if len(picked) == len(names) == 1:
        array, columns = picked[0], None
    elif len(picked) == len(set(places)) == len(names) in (2, 3):
        refuse_mixed_units(names)
        array, columns = _side_by_side(picked), [1, 2, 3][: len(names)]
    elif picked or (names and not any(array.dtype.names for array in arrays.values())):
        raise ValueError(
            f"it holds {_listed(arrays)}, and --columns must name one array of positions, or two "
            f"or three of coordinates, not {','.join(names)}"
        )
    else:
        array = _choose(arrays)
    if (named := tables.named_columns(array)) is not None:
        return tables.from_named(named, columns)
    table = checks.real_array("positions", array)
    if table.ndim == 3 and table.shape[2] in (2, 3):
        if len(table) != 1:
            raise ValueError(
                f"its array of the shape {table.shape} holds several frames; save one of them"
            )
        table = table[0]
    if table.ndim != 2:
        raise ValueError(f"its array has the shape {table.shape}, not (N, 2) or (N, 3)")
    if len(table) in (2, 3) and table.shape[1] > 3:
        # It has a row for each coordinate, unless `columns` names one past those.
        asked = [0] if columns is None else asked_columns(columns, None, table.shape[1])
        table = table.T if max(asked) < len(table) else table
    for name in (list(arrays)[place] for place in frame_columns(list(arrays))):
        if np.size(arrays[name]) == len(table):
            refuse_frames(name, arrays[name])
    if ("positions" in arrays or picked) and columns is None and table.shape[1] == 3:
        # By its name, it has no column for an index.
        return table, [0, 1, 2]
    chosen = pick_columns(table, None, columns, "the array")
    return table[:, chosen], chosen


def vector(data: bytes, name: str, count: int, limit: int) -> Numbers | None:
    """Return the array or field of that name as `count` numbers, or None. One may stand for all."""
    arrays = _arrays(data, limit, [name])
    named = list(arrays.items())
    if place_of(name, list(arrays)) is None:
        named = tables.named_columns(_choose(arrays)) or []
    if (place := place_of(name, [label for label, _ in named])) is None:
        return None
    array = named[place][1]
    if array.dtype.kind not in "iufc" or array.squeeze().shape not in ((), (count,)):
        raise ValueError(f"that array must hold {count} numbers, one for each scatterer")
    return np.broadcast_to(array.ravel(), count).astype(np.result_type(array, float))


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(f"it holds {wording.size(size)}, and the limit is {wording.size(limit)}")


def _arrays(data: bytes, limit: int, wanted: list[str]) -> dict[str, np.ndarray]:
    """Return the arrays by name. Those beside `positions` may be left out, unless `wanted`."""
    if foreign_arrays.recognizes(data):
        return foreign_arrays.read(data, limit, wanted)
    try:
        if data.startswith(b"\x93NUMPY"):
            return {"array": np.load(io.BytesIO(data), allow_pickle=False)}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = archive.infolist()
            if not all(entry.filename.endswith(".npy") for entry in entries):
                raise ValueError("it is a workbook or an archive; save the positions as CSV")
            check_size(sum(entry.file_size for entry in entries), limit)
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
    # A name in small letters hides its twins in other cases.
    named = {
        name.lower(): np.asarray(array)
        for name, array in arrays.items()
        if name.islower() or name.lower() not in arrays
    }
    if len(named) == 1 or "positions" in named:
        return named.get("positions", next(iter(named.values())))
    guess = _guess(named)
    # A table of the guess's length may be velocities; one of another length is another gas.
    lengths = {_gas_length(array) for array in named.values()}
    if guess is None or (lengths - {None, _gas_length(guess)}):
        raise ValueError(
            f"it holds {_listed(arrays)}. Say with --columns which array holds the positions, or "
            "which hold the coordinates"
        )
    return guess


def _listed(arrays: dict[str, np.ndarray]) -> str:
    shown = ", ".join(wording.cut(name, 40) for name in list(arrays)[:_MOST_LISTED])
    more = f" and {len(arrays) - _MOST_LISTED:,} more" if len(arrays) > _MOST_LISTED else ""
    return shown + more or "no array of numbers outside a struct or a cell"


def _side_by_side(axes: list[np.ndarray]) -> np.ndarray:
    if len({axis.squeeze().shape for axis in axes}) > 1:
        raise ValueError("its coordinate arrays differ in shape")
    if not all(_is_axis(axis.squeeze()) for axis in axes):
        raise ValueError(
            f"its coordinates have the shape {axes[0].shape}, and so may hold several frames. "
            "Save one of them, or flatten the arrays if they are one gas"
        )
    return np.column_stack([axis.ravel() for axis in axes])


def _guess(named: dict[str, np.ndarray]) -> np.ndarray | None:
    names, values = list(named), list(named.values())
    if likely := [named[name] for name in _LIKELY_NAMES if name in named]:
        height_apart = "z" in named and 2 in likely[0].shape
        return None if len(likely) > 1 or height_apart else likely[0]
    if places := named_axes(names):
        refuse_mixed_units([names[place] for place in places])
        return _side_by_side([values[place] for place in places])
    if usual := [named[name] for name in _USUAL_NAMES if name in named]:
        return usual[0] if len(usual) == 1 and "z" not in named else None
    wide = [array for array in values if array.ndim == 2 and array.size > 1]
    alone = len(wide) == 1 and all(array.size <= wide[0].size for array in values)
    return wide[0] if alone and "z" not in named else None


def _is_axis(array: np.ndarray) -> bool:
    """Return whether it is a vector, or varies along one axis alone, as meshgrid's arrays do."""
    return sum(bool(np.diff(array, axis=axis).any()) for axis in range(array.ndim)) <= 1


def _gas_length(array: np.ndarray) -> int | None:
    """Return the number of scatterers, if the array's shape could be that of more than three."""
    could = array.ndim == 2 and min(array.shape) in (2, 3) and max(array.shape) > 3
    return max(array.shape) if could else None
