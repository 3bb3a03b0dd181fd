"""Solutions in HDF5. docs/file-formats.md describes the layout."""

import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from fmmgas.problem.gas import Gas
from fmmgas.problem.models import MODELS, model_name
from fmmgas.problem.problem import Problem
from fmmgas.problem.sources import PlaneWave, PointSource
from fmmgas.runtime.atomic import PathLike, check_writable, replacing
from fmmgas.runtime.version import VERSION
from fmmgas.solution.report import Report
from fmmgas.solution.solution import Solution
from fmmgas.solution.wave import Shell, scaled_amplitudes

FORMAT, FORMAT_VERSION = "fmmgas solution", 1
_SHELL_ARRAYS = ("start", "members", "charges", "feed_points", "feed_charges")


def write(solution: Solution, path: PathLike, overwrite: bool) -> None:
    import h5py

    check_writable(path, overwrite)
    model, source = solution.model, solution.source
    # Through a Python file, a full disk is an ordinary OSError.
    with (
        replacing(path) as temporary,
        temporary.open("w+b") as stream,
        h5py.File(stream, "w") as file,
    ):
        file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            fmmgas_version=VERSION,
            k=solution.k,
            model=model_name(model),
            source="plane" if isinstance(source, PlaneWave) else "point",
            amplitude_noise=solution._floor,
            report=json.dumps(dataclasses.asdict(solution.report)),
            **dataclasses.asdict(model),
            **{key: value for key, value in dataclasses.asdict(source).items() if value},
        )

        def store(name: str, array: np.ndarray) -> None:
            file.create_dataset(name, data=array, fletcher32=array.size > 0)

        store("positions", solution.gas.positions)
        values, log_scales = scaled_amplitudes(solution._shells, len(solution.gas))
        store("amplitudes", values * np.exp(log_scales))
        for index, shell in enumerate(solution._shells):
            for name in _SHELL_ARRAYS:
                store(f"shells/{index}/{name}", getattr(shell, name))
            file[f"shells/{index}"].attrs["log_scale"] = shell.log_scale


def read(path: PathLike) -> Solution:
    import h5py

    if not Path(path).is_file():
        raise ValueError(f"cannot read {path}: there is no such file")
    try:
        with h5py.File(path, "r", locking=False) as file:
            ours = str(file.attrs.get("format")) == FORMAT
            version = int(file.attrs["format_version"]) if ours else 0
            if version == FORMAT_VERSION:
                return _solution(file)
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged, or is not a solution file: {error}") from None
    if not ours:
        raise ValueError(f"{path} is an HDF5 file, but not a solution saved by fmmgas")
    raise ValueError(
        f"{path} has format {version}, and this fmmgas reads up to {FORMAT_VERSION}: upgrade it"
    )


def _solution(file: Any) -> Solution:
    attributes = file.attrs
    fields = json.loads(attributes["report"])
    report = Report(**fields | {"w": fields["w"] and tuple(fields["w"])})
    gas = Gas(file["positions"][()])
    gas._seed = report.seed
    kind = MODELS[attributes["model"]]
    model = kind(*(attributes[field.name].item() for field in dataclasses.fields(kind)))
    plane = attributes["source"] == "plane"
    source = (
        PlaneWave(attributes["direction"]) if plane else PointSource(attributes.get("position"))
    )
    shells = []
    for index in range(len(file["shells"])):
        group = file[f"shells/{index}"]
        arrays = {name: group[name][()] for name in _SHELL_ARRAYS}
        if "".join(array.dtype.kind for array in arrays.values()) != "ficfc":
            raise ValueError("an array has the wrong type")
        shell = Shell(log_scale=float(group.attrs["log_scale"]), **arrays)
        if shell.members.shape != shell.charges.shape or (shell.members >= len(gas)).any():
            raise ValueError("its amplitudes do not match its positions")
        shells.append(shell)
    problem = Problem(gas, float(attributes["k"]), model, source)
    return Solution(problem, shells, float(attributes["amplitude_noise"]), report)
