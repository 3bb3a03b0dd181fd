"""The study's gases. PLAN.md says why these."""

import functools
from pathlib import Path
from typing import NamedTuple

import fmmgas as fg
from studies.common import Folders
from studies.physics.conductance.runs import DENSE, THRESHOLD, TOL


class Wire(NamedTuple):
    k: float
    widths: tuple[float, ...]
    sizes: tuple[int, ...]
    gases: int


class Sizes(NamedTuple):
    """Each dict has the number of gases by N."""

    wires: list[Wire]
    squares: dict[int, int]
    disks: dict[int, int]
    cubes: dict[int, int]
    diffusive_cubes: dict[int, int]
    detuned: dict[int, int]
    detunings: tuple[float, ...]


FULL = Sizes(
    wires=[Wire(20, (9.9,), (400, 800, 1600, 3200), 400), Wire(6, (4, 4), (320, 640, 1280), 300)],
    squares={250: 100, 1000: 50, 4000: 20, 16_000: 4},
    disks={250: 400, 1000: 300, 4000: 100},
    cubes={1000: 100, 3000: 40, 10_000: 10, 20_000: 2},
    diffusive_cubes={1000: 30, 10_000: 2},
    detuned={250: 200, 1000: 80, 4000: 20},
    detunings=(0, 0.25, 0.5, 0.75, 1.25, 1.75, 2, 2.25, 2.5, 3),
)
_FEW = {20: 3, 40: 3}
QUICK = Sizes([Wire(20, (2.1,), (20, 40), 3)], _FEW, _FEW, _FEW, {}, _FEW, (0, 1.25))
# In 2D. The earlier study has the disks of the second group.
STRONG, WEAK, DIFFUSIVE_3D = (2, 3, 4), (6, 10, 16), (3.2, 4.5)


def sizes_of(folders: Folders) -> Sizes:
    return QUICK if folders.quick else FULL


def store(folders: Folders, name: str, n: int | None = None) -> Path:
    """A store holds one guide, so each size of a square or a cube has its own."""
    return folders.results / (f"{name}.db" if n is None else f"{name}-{n}.db")


def _sweep(out: Path, n: int, k: object, gases: int, **named: object) -> None:
    fg.sweep(n, k, gases, out, seed=1000 * n, tol=TOL, **named)


def _box(n: int, dim: int) -> dict:
    return {"dim": dim, "guide": fg.Guide([n ** (1 / dim)] * (dim - 1))}


def parts(folders: Folders) -> dict:
    sizes = sizes_of(folders)

    def wires() -> None:
        for k, widths, lengths, gases in sizes.wires:
            guide = fg.Guide(widths)
            for n in lengths:
                out = store(folders, f"wires-{guide.dim}d")
                _sweep(out, n, k, gases, dim=guide.dim, guide=guide)

    def squares() -> None:
        for n, gases in sizes.squares.items():
            k = WEAK + STRONG * (n in sizes.disks)
            _sweep(store(folders, "squares", n), n, k, gases, **_box(n, 2))

    def disks() -> None:
        for n, gases in sizes.disks.items():
            _sweep(store(folders, "disks"), n, STRONG, gases)

    def cubes(n: int) -> None:
        _sweep(out := store(folders, "cubes", n), n, THRESHOLD, sizes.cubes[n], **_box(n, 3))
        if gases := sizes.diffusive_cubes.get(n):
            _sweep(out, n, DIFFUSIVE_3D, gases, **_box(n, 3))

    def detuned(n: int) -> None:
        named = {"model": fg.Detuned, "parameters": {"c": sizes.detunings}, **_box(n, 3)}
        _sweep(store(folders, "detuned", n), n, DENSE, sizes.detuned[n], **named)

    found = {f.__name__: f for f in (wires, squares, disks)}
    found |= {f"detuned-{n}": functools.partial(detuned, n) for n in sizes.detuned}
    return found | {f"cubes-{n}": functools.partial(cubes, n) for n in sizes.cubes}
