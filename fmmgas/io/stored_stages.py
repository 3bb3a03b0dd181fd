"""The relay's stages in a solution's file, which `StagedWave.stored` has written.

`stages/<i>/`, `rows/`: Only from the relay, in place of the shells. For each point, `rows/done` is
the stage that gave it its charge, and `rows/hidden` the one after which a screen stands for it;
`rows/errors` is a sample of each amplitude's error, on its stage's scale. A stage has the `charges`
that it adds on the points that are done by its end, and the `screen_points` that feed it, whose
`screen_strengths` are a charge q and dipoles p that send out `q h + p·∇h/k`, with `h = -G/I0`.
`near` marks the cells, from the attributes `corner` and `side`, in which that screen's wave does
not hold. The attributes `threshold` and `floor` are the least bright charge and the typical error.
All are over `exp(log_scale)`. The attribute `leaving` of `stages` names the stage that has the far
field. Up to that stage a wave from outside comes on top of the screen's, and later screens stand
for it too.
"""

from typing import Any

import numpy as np

from fmmgas.problem.problem import Problem
from fmmgas.solution.waves.region import Region
from fmmgas.solution.waves.stages import Rows, Stage, StagedWave
from fmmgas.sums.emitters import Emitters


def read(file: Any, problem: Problem) -> StagedWave:
    stages = [_stage(file[f"stages/{index}"]) for index in range(len(file["stages"]))]
    rows = Rows(*(file[f"rows/{name}"][()] for name in Rows._fields))
    leaving, count = int(file["stages"].attrs["leaving"]), len(stages)
    fitting = [0 <= leaving < count, rows.errors.shape == (len(problem.matrix.gas),)]
    for own in rows.done, rows.hidden:
        fitting += [own.shape == (problem.n,), bool(np.isin(own, range(count)).all())]
    for index, (_, (points, strengths), near, charges, _, _) in enumerate(stages):
        fitting.append(charges.shape == (np.sum(rows.done <= index),))
        fitting.append(points.shape == (strengths.shape[2], problem.dim))
        fitting.append(near.cells.ndim == len(near.corner) == problem.dim and near.side > 0)
    if not all(fitting):
        raise ValueError("its stages do not match its positions")
    return StagedWave(problem, stages, rows, leaving)


def _stage(group: Any) -> Stage:
    attributes = group.attrs
    return Stage(
        screen=Emitters(*(group[f"screen_{name}"][()] for name in Emitters._fields)),
        near=Region(attributes["corner"], float(attributes["side"]), group["near"][()] > 0),
        charges=group["charges"][()],
        **{name: float(attributes[name]) for name in ("log_scale", "threshold", "floor")},
    )
