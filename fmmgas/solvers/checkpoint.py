"""The relay's state between stages, and the folder that keeps it.

The folder has problem.json, and one NPZ file for each finished stage. Each is written whole or not
at all, so a run may be killed at any moment.
"""

import dataclasses
import hashlib
import json
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.runtime.atomic import PathLike, check_writable, replacing
from fmmgas.solution.wave import Shell
from fmmgas.solvers.schedule import ATTEMPTS
from fmmgas.solvers.stage import Handover

FORMAT, VERSION = "fmmgas checkpoint", 1
_NUMBERS = ("rate", "buffer", "iterations", "residual")


class State(NamedTuple):
    attempt: int
    shells: list[Shell]
    handover: Handover
    rate: float
    buffer: float
    iterations: int
    residual: float


class Checkpoint:
    """With no `folder` it keeps nothing."""

    def __init__(self, folder: PathLike | None, problem: Problem, tol: float) -> None:
        self._folder = None if folder is None else Path(folder)
        if self._folder is None:
            return
        wanted = {
            "format": FORMAT,
            "version": VERSION,
            "gas": hashlib.sha256(problem.points.astype("<f8").tobytes()).hexdigest(),
            "k": problem.k,
            "model": float(f"{problem.detuning:.13e}"),
            "source": problem.origin.tolist(),
            "tol": tol,
        }
        label = self._folder / "problem.json"
        try:
            self._folder.mkdir(exist_ok=True)
            if not label.exists() and any(p.suffix != ".partial" for p in self._folder.iterdir()):
                raise ValueError(
                    f"{folder} holds other files; name a new folder for the checkpoint"
                )
            check_writable(label, overwrite=True)
            if label.exists():
                _compare(label, wanted)
            else:
                with replacing(label) as temporary:
                    temporary.write_text(json.dumps(wanted, indent=1))
        except OSError as error:
            raise ValueError(
                f"cannot use {folder} as a checkpoint folder: {error.strerror}"
            ) from None

    def _path(self, attempt: int, stage: int) -> Path:
        assert self._folder
        return self._folder / f"run-{attempt}-stage-{stage:04}.npz"

    def save(self, state: State) -> None:
        if self._folder is None:
            return
        arrays = {f"shell_{key}": value for key, value in vars(state.shells[-1]).items()}
        arrays |= {f"handover_{key}": value for key, value in state.handover._asdict().items()}
        arrays |= {key: getattr(state, key) for key in _NUMBERS}
        path = self._path(state.attempt, len(state.shells) - 1)
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)

    def load(self) -> State | None:
        if self._folder is None:
            return None
        attempt = max((a for a in range(ATTEMPTS) if self._path(a, 0).exists()), default=0)
        state, shells = None, list[Shell]()
        while (path := self._path(attempt, len(shells))).exists():
            try:
                with path.open("rb") as stream, np.load(stream) as file:
                    saved = {key: file[key][()] for key in file.files}
                shells.append(Shell(*(saved[f"shell_{f.name}"] for f in dataclasses.fields(Shell))))
                handover = Handover(*(saved[f"handover_{key}"] for key in Handover._fields))
                numbers = [saved[key].item() for key in _NUMBERS]
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                raise ValueError(
                    f"{path} is damaged; delete it to go on from the stage before"
                ) from None
            state = State(attempt, shells, handover, *numbers)
        return state


def _compare(label: Path, wanted: dict[str, object]) -> None:
    try:
        found = dict(json.loads(label.read_text()))
    except (ValueError, TypeError):
        found = {}
    if found.get("format") != FORMAT:
        raise ValueError(f"{label} is not an fmmgas checkpoint; name a new folder")
    if found.get("version") != VERSION:
        raise ValueError(f"{label.parent} was written by a newer fmmgas; upgrade to go on with it")
    if differing := [key for key in wanted if found.get(key) != wanted[key]]:
        raise ValueError(
            f"{label.parent} is the checkpoint of another problem: it differs in "
            f"{' and '.join(differing)}. Repeat the first command, with its seed, or name a new folder"
        )
