"""The relay's stages in a solution's file, which `StagedWave.stored` has written."""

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
