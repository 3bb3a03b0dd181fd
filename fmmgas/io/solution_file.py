"""Solutions in HDF5. docs/file-formats.md describes the layout."""

import dataclasses
import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from fmmgas.problem.gas import gas_of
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
    texts = {
        "format": FORMAT,
        "fmmgas_version": VERSION,
        "model": model_name(model),
        "source": "plane" if isinstance(source, PlaneWave) else "point",
        "report": json.dumps(dataclasses.asdict(solution.report)),
    }
    # It is built in memory, since HDF5 crashes when a write fails.
    image = io.BytesIO()
    # From 1.10, HDF5 has a checksum on all its records, except texts of variable length.
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            k=solution.k,
            amplitude_noise=solution._floor,
            **{name: np.bytes_(text) for name, text in texts.items()},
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
    with replacing(path) as temporary:
        temporary.write_bytes(image.getbuffer())


def _opened(path: PathLike) -> Any:
    """Without a lock, which a cluster's file system may lack; or as the user has it open."""
    import h5py

    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")


def read(path: PathLike) -> Solution:
    if not Path(path).is_file():
        raise ValueError(f"cannot read {path}: there is no such file")
    try:
        with _opened(path) as file:
            ours = np.array_equal(file.attrs.get("format"), np.bytes_(FORMAT))
            version = int(file.attrs["format_version"]) if ours else 0
            if version == FORMAT_VERSION:
                return _solution(file)
    except (OSError, AttributeError, KeyError, TypeError, ValueError, RuntimeError) as error:
        if "open for write" in str(error):
            raise ValueError(
                f"{path} is open for writing in another program: close it there. If that program "
                "has ended without closing it, run h5clear -s on the file"
            ) from None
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
    gas = gas_of(file["positions"][()], report.seed)
    kind = MODELS[attributes["model"].decode()]
    model = kind(*(attributes[field.name].item() for field in dataclasses.fields(kind)))
    plane = attributes["source"] == b"plane"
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
