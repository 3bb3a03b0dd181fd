"""A checkpoint's folder, and problem.json: the label that says whose work the folder holds.

Beside `problem.json`, the folder may have these files.

`relay-N-A-SSSS.npz`: The `charges` of the relay's solve S, for N points, in its attempt A. A
repeated stage gets a new number. A run that goes on checks them against the stage's equations, and
iterates only if they fail.

`stage-NNNN.npz`: A stage from version 1 or 2. It is not read, and the relay starts from its
beginning.

`dissection-pass-N.npz`: The far field of a finished pass, as a Fourier series around `centre`.

`dissection-front.npz`: The boxes of the running pass, under 1 GB for a million scatterers. It is
rewritten every 10 s, or less often so as to take 5% of the time. Another release of fmmgas repeats
that one pass.

`cubes-factors.bin`, `cubes-index.npz`: The factors of the thinned preconditioner, 1.4 GB for 1e5
scatterers in 3D at kς = 2.3, and their places and checksums. The index is written last, so a run
that is killed while it factors starts again. Another release of fmmgas factors again too.

The sketch is a few weighted sums of the coordinates. It tells gases apart, but not their last bits,
so a run goes on on another kind of processor. Each file carries a stamp of its problem, and a stage
is put into the problem's equations when it is loaded. Version 1 has neither sketch nor stamps, and
relies on that last check.
"""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from fmmgas.problem import fingerprint
from fmmgas.problem.incident.protocol import record_of, unnamed
from fmmgas.problem.problem import Problem
from fmmgas.runtime.atomic import check_writable, replacing

T = TypeVar("T")

FORMAT, VERSION = "fmmgas checkpoint", 3
_STAMPED = ("gas", "k", "model", "source", "tol")


def claim(folder: Path, problem: Problem, tol: float) -> str:
    """Label a new folder, or check an old one. Return the stamp that its files must carry."""
    is_point = problem.is_unit_point
    wanted = {
        "format": FORMAT,
        "version": VERSION,
        "gas": fingerprint.digest(problem.points),
        "sketch": fingerprint.sketch(problem.points),
        "k": problem.k,
        "model": _model(problem),
        "source": problem.origin.tolist() if is_point else record_of(problem.source, problem.dim),
        "tol": tol,
    }
    label = folder / "problem.json"
    try:
        folder.mkdir(exist_ok=True)
        if not label.exists() and any(p.suffix != ".partial" for p in folder.iterdir()):
            raise ValueError(f"{folder} holds other files; name a new folder for the checkpoint")
        check_writable(label, overwrite=True)
        if not label.exists() or _compare(label, wanted)["version"] == 1:
            with replacing(label) as temporary:
                temporary.write_text(json.dumps(wanted, indent=1))
        found = _compare(label, wanted)
        return hashlib.sha256(json.dumps([found.get(key) for key in _STAMPED]).encode()).hexdigest()
    except OSError as error:
        raise ValueError(f"cannot use {folder} as a checkpoint folder: {error.strerror}") from None


def _model(problem: Problem) -> object:
    """Return the label's entry for the model. Lossless points of one kind have their detuning."""
    if problem.matrix.diagonal.is_uniform and not problem.matrix.diagonal.has_loss:
        return float(f"{problem.matrix.diagonal.offsets.real + 0.0:.13e}")
    return problem.matrix.mixture.recorded()


def _compare(label: Path, wanted: dict[str, Any]) -> dict[str, Any]:
    """Return the label's content, if it is that of the same problem."""
    try:
        found = dict(json.loads(label.read_text()))
        # Version 1 has only a digest, which differs between processors, and no file that is read.
        near = found["version"] == 1 or fingerprint.alike(wanted["sketch"], found["sketch"])
    except (KeyError, ValueError, TypeError):
        found = {}
    if found.get("format") != FORMAT:
        raise ValueError(f"{label} is not an fmmgas checkpoint; name a new folder")
    if found.get("version") not in range(1, VERSION + 1):
        raise ValueError(f"{label.parent} was written by a newer fmmgas; upgrade to go on with it")
    compared = _STAMPED[1:] if near else _STAMPED
    if differing := [key for key in compared if unnamed(found.get(key)) != unnamed(wanted[key])]:
        raise ValueError(
            f"{label.parent} is the checkpoint of another problem: it differs in "
            f"{' and '.join(differing)}. Repeat the first command, or name a new folder"
        )
    return found


def write_file(path: Path, **arrays: Any) -> None:
    """Write an NPZ file of the folder, whole or not at all."""
    try:
        # A run that was killed while it wrote has left a file as large as the next.
        for stale in path.parent.glob(".*.partial"):
            stale.unlink(missing_ok=True)
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)
    except OSError as error:
        advice = "What it held before is kept: make room, and repeat the command to go on"
        raise OSError(error.errno, f"{error.strerror}. {advice}", str(path.parent)) from None


def read_file(path: Path, parse: Callable[[Any], T], remedy: str) -> T:
    """Return `parse` of an NPZ file's arrays. `remedy` says what to do if the file is damaged."""
    try:
        with path.open("rb") as stream, np.load(stream) as file:
            # A reader checks the sum of an entry only if it gets to the entry's end.
            if file.zip.testzip():
                raise ValueError("a checksum fails")
            return parse(file)
    except MemoryError:
        raise
    except Exception:
        # The parsers of ZIP and NPY fail on damaged bytes in more ways than can be listed.
        raise ValueError(f"{path} is damaged; {remedy}") from None
