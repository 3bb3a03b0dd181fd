"""What a dissection keeps in a checkpoint's folder: the finished passes, and the running one.

Each file is written whole or not at all, so a run may be killed at any moment.
docs/file-formats.md describes them.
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
from fmmgas.solvers.dissection.ascent import Front, Strip
from fmmgas.solvers.dissection.boxes import Box
from fmmgas.solvers.dissection.passes import FarFields
from fmmgas.solvers.dissection.recipe import Recipe
from fmmgas.solvers.leaves.grid import Frame

T = TypeVar("T")

# The front is saved at most this often, in seconds, and in at most this share of the time.
_INTERVAL, _SHARE = 10.0, 0.05
_RECIPE = ("side", "tolerance", "widest_thinned", "turn")


class Checkpoint:
    """With no `folder` it keeps nothing."""

    def __init__(self, folder: PathLike | None, problem: Problem, tol: float) -> None:
        self._folder = None if folder is None else Path(folder)
        self._stamp = claim(self._folder, problem, tol) if self._folder else ""
        self._due = time.monotonic() + _INTERVAL

    @property
    def begun(self) -> bool:
        return self._has("pass-0") or self._has("front")

    def passes(self) -> list[FarFields]:
        done: list[FarFields] = []
        while self._has(name := f"pass-{len(done)}"):
            done.append(self._read(name, _pass))
        return done

    def front(self, number: int) -> tuple[Recipe, Frame, Front] | None:
        """Of that pass. Another version's boxes may have other unknowns, and are left aside."""

        def parse(facts: Any, arrays: Any) -> tuple[Recipe, Frame, Front] | None:
            return (
                _front(facts, arrays) if (facts["pass"], facts["by"]) == (number, VERSION) else None
            )

        return self._read("front", parse) if self._has("front") else None

    def save_pass(self, number: int, found: FarFields) -> None:
        if self._folder:
            arrays = {
                "centre": found.centre,
                "series": found.series,
                "watched": found.watched,
                "supplied": found.supplied,
            }
            self._write(f"pass-{number}", found.recipe, {"radius": found.radius}, arrays)
            self._path("front").unlink(missing_ok=True)

    def save_front(self, number: int, recipe: Recipe, frame: Frame, front: Front) -> None:
        """If that is due."""
        if not self._folder or (started := time.monotonic()) < self._due:
            return
        arrays = {f"wall-{i}": wall for i, wall in enumerate(front.walls)}
        arrays |= {f"basis-{length}": basis for length, basis in front.bases.items()}
        names: dict[int, str] = {}

        def described(strip: Strip) -> list[Any]:
            rows = []
            for span, box in strip.boxes.items():
                # The other triangle holds whatever the memory held before.
                _core.mirror(box.matrix)
                # Empty boxes share their matrix.
                arrays[name := names.setdefault(id(box.matrix), f"box-{len(names)}")] = box.matrix
                rows.append(
                    [span.start, span.stop, name, box.sizes, box.in_vacuum, box.ports, box.is_void]
                )
            return [strip.rows.start, strip.rows.stop, rows]

        facts = {"pass": number, "by": VERSION, "frame": frame, "row": front.row}
        facts |= {"walls": len(front.walls), "bases": list(front.bases)}
        for key, strips in (("unthinned", front.unthinned), ("unjoined", front.unjoined)):
            facts[key] = [[depth, *described(strip)] for depth, strip in strips.items()]
        self._write("front", recipe, facts, arrays)
        self._due = (now := time.monotonic()) + max(_INTERVAL, (now - started) / _SHARE)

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
    return FarFields(
        _recipe(facts),
        arrays["centre"],
        facts["radius"],
        arrays["series"],
        arrays["watched"],
        arrays["supplied"],
    )


def _front(facts: Any, arrays: Any) -> tuple[Recipe, Frame, Front]:
    matrices = {name: arrays[name] for name in arrays.files if name.startswith("box-")}

    def strips(key: str) -> dict[int, Strip]:
        return {
            depth: Strip(
                range(bottom, top),
                {
                    range(left, right): Box(
                        matrices[name], tuple(sizes), tuple(vacuum), tuple(ports), void
                    )
                    for left, right, name, sizes, vacuum, ports, void in boxes
                },
            )
            for depth, bottom, top, boxes in facts[key]
        }

    walls = [arrays[f"wall-{i}"] for i in range(facts["walls"])]
    bases = {length: arrays[f"basis-{length}"] for length in facts["bases"]}
    (x, y), side, leaves = facts["frame"]
    front = Front(facts["row"], walls, strips("unthinned"), strips("unjoined"), bases)
    return _recipe(facts), Frame((x, y), side, leaves), front
