"""The numeric arrays of a MATLAB file.

SciPy's reader segfaults on some damaged files, so this file runs it as a script of its own.
"""

import io
import subprocess
import sys

import numpy as np


def read(data: bytes) -> dict[str, np.ndarray]:
    # -P keeps this folder off the child's import path.
    child = subprocess.run([sys.executable, "-P", __file__], input=data, capture_output=True)
    if child.returncode:
        raise ValueError("it is damaged or cut short, or too large for the free memory")
    stream = io.BytesIO(child.stdout)
    return {str(name): np.load(stream) for name in np.load(stream)}


def _convert(data: bytes) -> bytes:
    """To a series of NPY arrays: the names, then each one's values."""
    from scipy.io import loadmat, whosmat

    names = [
        name
        for name, _, kind in whosmat(io.BytesIO(data))
        if kind in ("double", "single") or "int" in kind
    ]
    content, stream = loadmat(io.BytesIO(data), variable_names=names), io.BytesIO()
    for array in (np.array(names, dtype=str), *(content[name] for name in names)):
        np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


if __name__ == "__main__":
    sys.stdout.buffer.write(_convert(sys.stdin.buffer.read()))
