"""The numeric arrays of a MATLAB or HDF5 file.

Their readers segfault on some damaged files, so this file runs them as a script of its own.
"""

import collections
import io
import json
import struct
import subprocess
import sys
from typing import Any

import numpy as np

_HDF5 = b"\x89HDF\r\n"
_REFUSED = 3
# HDF5 can loop for ever on a damaged file. A sound one is read at far over a megabyte a second.
_SECONDS, _SECONDS_PER_BYTE = 60, 1e-6


def recognizes(start: bytes) -> bool:
    return _is_hdf5(start) or start.startswith(b"MATLAB") or _is_version_4(start)


def read(data: bytes, limit: int, wanted: list[str]) -> dict[str, np.ndarray]:
    """Return the file's arrays by name. `limit` is on the bytes that they unpack to.

    Scalars, the fields of structs and the groups beside `positions` are left out, unless their
    names are `wanted`. A wanted path keeps its groups in its name.
    """
    try:
        # -P keeps this folder off the child's import path.
        child = subprocess.run(
            [sys.executable, "-P", __file__, str(limit), json.dumps(wanted)],
            input=data,
            capture_output=True,
            timeout=_SECONDS + _SECONDS_PER_BYTE * len(data),
        )
    except subprocess.TimeoutExpired:
        raise ValueError("it is damaged: its reader does not end") from None
    if child.returncode == _REFUSED:
        raise ValueError(child.stdout.decode())
    if child.returncode:
        raise ValueError("it is damaged or cut short, or too large for the free memory")
    stream = io.BytesIO(child.stdout)
    return {str(name): np.load(stream) for name in np.load(stream)}


def _is_hdf5(start: bytes) -> bool:
    """Return whether the bytes start an HDF5 file. MATLAB's -v7.3 puts 512 of its own first."""
    return any(start.startswith(_HDF5, at) for at in (0, 512, 1024, 2048))


def _is_version_4(start: bytes) -> bool:
    """Return whether it is MATLAB 4: no signature, but a type, shape, complex flag and name."""
    for order, machine in ("<", 0), (">", 1):
        kind, rows, columns, imaginary, length = struct.unpack(f"{order}5i", start[:20].ljust(20))
        if kind // 100 == 10 * machine and min(rows, columns) >= 0 and imaginary in (0, 1):
            return 1 < length < 100 and start[19 + length : 20 + length] == b"\0"
    return False


class _RefusedError(Exception):
    pass


def _is_wanted(path: str, wanted: list[str]) -> bool:
    """Return whether a wanted name means that path. It may lack the groups, case and unit."""
    forms = (path.lower(), path.lower().rpartition("/")[2])
    return any(form.startswith(name.lower().lstrip("/")) for form in forms for name in wanted)


def _of_matlab(data: bytes, wanted: list[str]) -> dict[str, np.ndarray]:
    from scipy.io import loadmat

    # Not whosmat, which fails on an object such as a string.
    content = loadmat(io.BytesIO(data))
    for name, struct_ in list(content.items()):
        for field in getattr(getattr(struct_, "dtype", None), "names", None) or ():
            if struct_.size == 1 and f"{name}.{field}" in wanted:
                content[f"{name}.{field}"] = struct_.flat[0][field]
    logical = {
        name
        for name, array in loadmat(io.BytesIO(data), mat_dtype=True).items()
        if getattr(array, "dtype", None) == np.dtype(bool)
    }
    return {
        name: array
        for name, array in content.items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "iufc"
        if not name.startswith("__") and name not in logical
    }


def _of_hdf5(data: bytes, limit: int, wanted: list[str]) -> dict[str, np.ndarray]:
    import h5py

    found: dict[str, Any] = {}

    def visit(path: str, node: Any) -> None:
        if "pandas_type" in node.attrs:
            raise _RefusedError(
                "it is a pandas store. Pass pandas.read_hdf(...) to Gas, or save it as CSV"
            )
        # Data that lie in other files are never opened.
        ours = isinstance(node, h5py.Dataset) and not node.is_virtual and not node.external
        has_values = ours and (node.shape or (node.shape == () and _is_wanted(path, wanted)))
        if has_values and not path.startswith("#") and _is_numeric(node):
            # H5MD keeps an array that changes with time under this name.
            found[path.removesuffix("/value")] = node

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(visit)
        if "positions" in found:
            # Only what could hold a value for each scatterer matters beside them.
            most = max(found["positions"].shape, default=0)
            found = {
                path: node
                for path, node in found.items()
                if path == "positions"
                or (node.size <= most and "/" not in path)
                or _is_wanted(path, wanted)
            }
        tails = collections.Counter(path.rpartition("/")[2] for path in found)
        paths = {name.lstrip("/").replace(".", "/"): name for name in wanted}
        found = {
            paths.get(path) or (tail if tails[tail := path.rpartition("/")[2]] == 1 else path): node
            for path, node in found.items()
        }
        if (size := sum(node.nbytes for node in found.values())) > limit:
            raise _RefusedError(f"its arrays hold {size:,} bytes, and the limit is {limit:,}")
        return {name: _values(node) for name, node in found.items()}


def _is_numeric(dataset: Any) -> bool:
    kind = np.asarray(dataset.attrs.get("MATLAB_class", b"double")).astype(str).item()
    numeric = dataset.dtype.kind in "iufc" or dataset.dtype.names
    return bool(numeric and kind.startswith(("double", "single", "int", "uint")))


def _values(dataset: Any) -> np.ndarray:
    if dataset.dtype.names == ("real", "imag"):
        # MATLAB stores a complex array so.
        values = dataset["real"] + 1j * dataset["imag"]
    elif dataset.dtype.names:
        names = [name for name in dataset.dtype.names if dataset.dtype[name].kind in "iufc"]
        return np.asarray(dataset.fields(names)[()])
    else:
        values = dataset[()]
    # MATLAB stores its arrays by columns.
    return np.asarray(values.T if "MATLAB_class" in dataset.attrs else values)


def _main() -> None:
    """Read a file from stdin, and write NPY arrays to stdout: the names, then each one's values."""
    data = sys.stdin.buffer.read()
    try:
        limit, wanted = int(sys.argv[1]), json.loads(sys.argv[2])
        arrays = _of_hdf5(data, limit, wanted) if _is_hdf5(data) else _of_matlab(data, wanted)
    except _RefusedError as error:
        print(error, end="")
        sys.exit(_REFUSED)
    for array in (np.array(list(arrays), dtype=str), *arrays.values()):
        stream = io.BytesIO()
        np.save(stream, array, allow_pickle=False)
        sys.stdout.buffer.write(stream.getbuffer())


if __name__ == "__main__":
    _main()
