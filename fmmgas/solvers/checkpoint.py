"""A checkpoint's folder, and problem.json: the label that says whose work the folder holds."""

import hashlib
import json
from pathlib import Path
from typing import Any

from fmmgas.problem import fingerprint
from fmmgas.problem.problem import Problem
from fmmgas.runtime.atomic import check_writable, replacing

FORMAT, VERSION = "fmmgas checkpoint", 2


def claim(folder: Path, problem: Problem, tol: float) -> str:
    """Labels a new folder, or checks an old one. Returns the stamp that its files must carry."""
    wanted = {
        "format": FORMAT,
        "version": VERSION,
        "gas": fingerprint.digest(problem.points),
        "sketch": fingerprint.sketch(problem.points),
        "k": problem.k,
        "model": _model(problem),
        "source": problem.origin.tolist()
        if problem.direction is None
        else {"direction": problem.direction.tolist()},
        "tol": tol,
    }
    label = folder / "problem.json"
    try:
        folder.mkdir(exist_ok=True)
        if not label.exists() and any(p.suffix != ".partial" for p in folder.iterdir()):
            raise ValueError(f"{folder} holds other files; name a new folder for the checkpoint")
        check_writable(label, overwrite=True)
        if not label.exists():
            with replacing(label) as temporary:
                temporary.write_text(json.dumps(wanted, indent=1))
        return _compare(label, wanted, solved=(folder / "stage-0001.npz").exists())
    except OSError as error:
        raise ValueError(f"cannot use {folder} as a checkpoint folder: {error.strerror}") from None


def _model(problem: Problem) -> object:
    """Lossless points of one kind are known by their detuning."""
    if problem.diagonal.is_uniform and not problem.diagonal.has_loss:
        return float(f"{problem.diagonal.offsets.real + 0.0:.13e}")
    return problem.mixture.recorded()


def _compare(label: Path, wanted: dict[str, Any], solved: bool) -> str:
    """`solved`: the folder has a stage of the relay with a shell."""
    try:
        found = dict(json.loads(label.read_text()))
        # Version 1 has only the digest. Its stages are put into this gas's equations instead.
        near = fingerprint.alike(wanted["sketch"], found["sketch"]) if "sketch" in found else solved
    except (ValueError, TypeError):
        found = {}
    if found.get("format") != FORMAT:
        raise ValueError(f"{label} is not an fmmgas checkpoint; name a new folder")
    if found.get("version") not in range(1, VERSION + 1):
        raise ValueError(f"{label.parent} was written by a newer fmmgas; upgrade to go on with it")
    keys = ["k", "model", "source", "tol"]
    if differing := [key for key in ["gas"] * (not near) + keys if found.get(key) != wanted[key]]:
        raise ValueError(
            f"{label.parent} is the checkpoint of another problem: it differs in "
            f"{' and '.join(differing)}. Repeat the first command, or name a new folder"
        )
    return hashlib.sha256(
        json.dumps([found.get(key) for key in ("gas", *keys)]).encode()
    ).hexdigest()
