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
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.atomic import PathLike, check_writable, replacing
from fmmgas.solution.wave import Shell
from fmmgas.solvers.stage import Handover

FORMAT, VERSION = "fmmgas checkpoint", 1


class State(NamedTuple):
    """After the stage that found `shell`, or before the first."""

    shell: Shell | None
    handover: Handover
    rate: float
    cut: Reals
    """The front behind which the next stage needs no scatterers."""
    glow: Reals
    """ln |ψ| along the edge, over its rms."""
    radius: float = 0.0
    """That of a circular front with as little gas ahead as the brightest direction has."""
    iterations: int = 0
    residual: float = 0.0
    caution: float = 1.0
    caution_until: float = 0.0
    retreats: int = 0
    total_retreats: int = 0
    missed_by: float = 0.0
    hopeless: bool = False
    """Whether the error is past what any retreat could mend."""


_PLAIN = State._fields[2:]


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

    @property
    def begun(self) -> bool:
        return self._folder is not None and self._path(0).exists()

    def _path(self, stage: int) -> Path:
        assert self._folder
        return self._folder / f"stage-{stage:04}.npz"

    def save(self, states: list[State]) -> None:
        """The last state. Any later ones, from which the run has retreated, are deleted first."""
        if self._folder is None:
            return
        path, state = self._path(len(states) - 1), states[-1]
        for later in sorted(self._folder.glob("stage-*.npz"), reverse=True):
            if later > path:
                later.unlink()
        arrays = {key: getattr(state, key) for key in _PLAIN}
        arrays |= {f"handover_{key}": value for key, value in state.handover._asdict().items()}
        if state.shell:
            arrays |= {f"shell_{key}": value for key, value in vars(state.shell).items()}
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)

    def load(self) -> list[State]:
        states: list[State] = []
        while self._folder and (path := self._path(len(states))).exists():
            try:
                with path.open("rb") as stream, np.load(stream) as file:
                    arrays = {key: file[key] for key in file.files}
                saved = {key: a if a.ndim else a.item() for key, a in arrays.items()}
                parts = (saved[f"shell_{field.name}"] for field in dataclasses.fields(Shell))
                shell = Shell(*parts) if states else None
                handover = Handover(*(saved[f"handover_{key}"] for key in Handover._fields))
                states.append(State(shell, handover, *(saved[key] for key in _PLAIN)))
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                message = f"{path} is damaged; delete it to go on from the stage before"
                raise ValueError(message) from None
        return states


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
            f"{' and '.join(differing)}. Repeat the first command, or name a new folder"
        )
