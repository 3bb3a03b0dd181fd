"""What a dissection keeps in a checkpoint's folder: the finished passes, and the running one.

Each file is written whole or not at all, so a run may be killed at any moment.
solvers/checkpoint.py describes them.
"""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fmmgas import _core
from fmmgas.problem.problem import Problem
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.version import VERSION
from fmmgas.solvers.checkpoint import claim, read_file, write_file
from fmmgas.solvers.dissection.ascent import AscentState, Strip
from fmmgas.solvers.dissection.boxes import Box
from fmmgas.solvers.dissection.passes import FarFields
from fmmgas.solvers.dissection.recipe import Recipe
from fmmgas.solvers.leaves.grid import Frame

T = TypeVar("T")

# The running pass is saved at most this often, in seconds, and in at most this share of the time.
INTERVAL, SHARE = 10.0, 0.05
_RECIPE = ("side", "tolerance", "widest_thinned", "turn")
_PASS_ARRAYS = ("centre", "series", "watched", "supplied")
# The name of the running pass's file.
_RUNNING = "front"


class Checkpoint:
    """Saves and loads the passes of one problem. With no `folder` it keeps nothing."""

    def __init__(self, folder: PathLike | None, problem: Problem, tol: float) -> None:
        self._folder = None if folder is None else Path(folder)
        self._stamp = claim(self._folder, problem, tol) if self._folder else ""
        self._due = time.monotonic() + INTERVAL

    @property
    def begun(self) -> bool:
        return self._has("pass-0") or self._has(_RUNNING)

    def passes(self) -> list[FarFields]:
        done: list[FarFields] = []
        while self._has(name := f"pass-{len(done)}"):
            done.append(self._read(name, _pass))
        return done

    def state(self, number: int) -> tuple[Recipe, Frame, AscentState] | None:
        """Return that pass as saved, unless by another version, whose unknowns may differ."""

        def parse(facts: Any, arrays: Any) -> tuple[Recipe, Frame, AscentState] | None:
            is_wanted = (facts["pass"], facts["by"]) == (number, VERSION)
            return _state(facts, arrays) if is_wanted else None

        return self._read(_RUNNING, parse) if self._has(_RUNNING) else None

    def save_pass(self, number: int, found: FarFields) -> None:
        if self._folder:
            arrays = {name: getattr(found, name) for name in _PASS_ARRAYS}
            self._write(f"pass-{number}", found.recipe, {"radius": found.radius}, arrays)
            self._path(_RUNNING).unlink(missing_ok=True)

    def save_state(self, number: int, recipe: Recipe, frame: Frame, state: AscentState) -> None:
        """Save the running pass, if that is due."""
        if not self._folder or (started := time.monotonic()) < self._due:
            return
        arrays = {f"wall-{i}": wall for i, wall in enumerate(state.walls)}
        arrays |= {f"basis-{length}": basis for length, basis in state.bases.items()}
        names: dict[int, str] = {}

        def described(strip: Strip) -> list[Any]:
            rows = []
            for span, box in strip.boxes.items():
                # The other triangle holds whatever the memory held before.
                _core.mirror(box.matrix)
                # Empty boxes share their matrix.
                arrays[name := names.setdefault(id(box.matrix), f"box-{len(names)}")] = box.matrix
                fields = name, box.sizes, box.in_vacuum, box.ports, box.is_void
                rows.append([span.start, span.stop, *fields])
            return [strip.rows.start, strip.rows.stop, rows]

        facts = {"pass": number, "by": VERSION, "frame": frame, "row": state.row}
        facts |= {"walls": len(state.walls), "bases": list(state.bases)}
        for key, strips in (("unthinned", state.unthinned), ("unjoined", state.unjoined)):
            facts[key] = [[depth, *described(strip)] for depth, strip in strips.items()]
        self._write(_RUNNING, recipe, facts, arrays)
        self._due = (now := time.monotonic()) + max(INTERVAL, (now - started) / SHARE)

    def _path(self, name: str) -> Path:
        assert self._folder
        return self._folder / f"dissection-{name}.npz"

    def _has(self, name: str) -> bool:
        return self._folder is not None and self._path(name).exists()

    def _write(
        self, name: str, recipe: Recipe, facts: dict[str, Any], arrays: dict[str, Any]
    ) -> None:
        facts = facts | {"problem": self._stamp, **{key: getattr(recipe, key) for key in _RECIPE}}
        write_file(self._path(name), facts=json.dumps(facts), **arrays)

    def _read(self, name: str, parse: Callable[[Any, Any], T]) -> T:
        def if_ours(file: Any) -> list[T]:
            facts = json.loads(file["facts"].item())
            return [parse(facts, file)] if facts["problem"] == self._stamp else []

        path = self._path(name)
        if found := read_file(path, if_ours, "delete it, and that part is done again"):
            return found[0]
        raise ValueError(
            f"{path} belongs to another problem. Name a new folder, or delete that file"
        )


def _recipe(facts: Any) -> Recipe:
    return Recipe(**{key: facts[key] for key in _RECIPE})


def _pass(facts: Any, arrays: Any) -> FarFields:
    found = {name: arrays[name] for name in _PASS_ARRAYS}
    return FarFields(_recipe(facts), radius=facts["radius"], **found)


def _state(facts: Any, arrays: Any) -> tuple[Recipe, Frame, AscentState]:
    matrices = {name: arrays[name] for name in arrays.files if name.startswith("box-")}

    def box(name: str, sizes: Any, in_vacuum: Any, ports: Any, is_void: bool) -> Box:
        return Box(matrices[name], tuple(sizes), tuple(in_vacuum), tuple(ports), is_void)

    def strips(key: str) -> dict[int, Strip]:
        return {
            depth: Strip(range(bottom, top), {range(*one[:2]): box(*one[2:]) for one in boxes})
            for depth, bottom, top, boxes in facts[key]
        }

    walls = [arrays[f"wall-{i}"] for i in range(facts["walls"])]
    bases = {length: arrays[f"basis-{length}"] for length in facts["bases"]}
    (x, y), side, leaves = facts["frame"]
    state = AscentState(facts["row"], walls, strips("unthinned"), strips("unjoined"), bases)
    return _recipe(facts), Frame((x, y), side, leaves), state
