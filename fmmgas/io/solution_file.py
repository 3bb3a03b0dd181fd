"""Solutions in HDF5. docs/file-formats.md describes the layout."""

import io
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from fmmgas.io import stored_scatterers
from fmmgas.problem.gas import gas_of
from fmmgas.problem.problem import Problem
from fmmgas.problem.sources import PlaneWave, PointSource
from fmmgas.runtime.atomic import PathLike, check_writable, remark_on_name, replacing
from fmmgas.runtime.version import VERSION
from fmmgas.solution.report import Report
from fmmgas.solution.solution import Solution, remark_on_miss, wave_of
from fmmgas.solution.tiling import Interior, Tiling
from fmmgas.solution.wave import Shell, Wave, scaled_amplitudes

FORMAT, FORMAT_VERSION = "fmmgas solution", 2
_SHELL_ARRAYS = {
    **{"start": "f", "members": "i", "charges": "c"},
    **{"feed_points": "f", "feed_charges": "c", "noise": "f"},
}
_REPORT = (
    *("n", "dim", "k", "seed", "w", "w2", "log10_flux", "cross_section", "error_estimate"),
    *("method", "engine", "iterations", "residual", "seconds", "peak_memory_bytes"),
)
_ABSORPTION = ("absorbed_share", "absorption_cross_section")


def write(solution: Solution, path: PathLike, overwrite: bool) -> None:
    import h5py

    check_writable(path, overwrite)
    remark_on_name(path, "an HDF5")
    remark_on_miss(solution)
    wave, source = wave_of(solution), solution.source
    plane = isinstance(source, PlaneWave)
    vector = source.direction if isinstance(source, PlaneWave) else source.position
    texts = {
        "format": FORMAT,
        "fmmgas_version": VERSION,
        "source": "plane" if plane else "point",
        "report": json.dumps(
            {name: getattr(solution.report, name) for name in _REPORT + _ABSORPTION}
        ),
    }
    # It is built in memory, since HDF5 crashes when a write fails.
    image = io.BytesIO()
    # From 1.10, HDF5 has a checksum on all its records, except texts of variable length.
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs.update(
            format_version=FORMAT_VERSION,
            k=solution.k,
            tol=wave.tol,
            amplitude_noise=wave.floor,
            **{name: np.bytes_(text) for name, text in texts.items()},
            **({"direction" if plane else "position": vector} if vector else {}),
        )

        def store(name: str, array: np.ndarray) -> None:
            file.create_dataset(name, data=array, fletcher32=array.size > 0)

        store("positions", solution.gas.positions)
        stored_scatterers.write(file, store, wave.problem)
        if wave.probe is not None:
            store("probe", wave.probe)
        values, log_scales = scaled_amplitudes(wave)
        store("amplitudes", values * np.exp(log_scales))
        for index, shell in enumerate(wave.shells):
            for name in _SHELL_ARRAYS:
                store(f"shells/{index}/{name}", getattr(shell, name))
            file[f"shells/{index}"].attrs.update(log_scale=shell.log_scale, spill=shell.spill)
        if wave.interior:
            store("watched", wave.interior.watched)
            store("watched_amplitudes", wave.interior.watched_amplitudes)
            for index, tiling in enumerate(wave.interior.tilings):
                store(f"tilings/{index}/amplitudes", tiling.amplitudes)
                store(f"tilings/{index}/proxies", tiling.proxies)
                file[f"tilings/{index}"].attrs.update(corner=tiling.corner, side=tiling.side)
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
            if 1 <= version <= FORMAT_VERSION:
                return _solution(file, version)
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


def _solution(file: Any, version: int) -> Solution:
    attributes = file.attrs
    stored = json.loads(attributes["report"])
    stored["w"] = stored["w"] and tuple(stored["w"])
    report = Report(
        **{name: stored[name] for name in _REPORT},
        **{name: stored.get(name) for name in _ABSORPTION},
    )
    matrix = stored_scatterers.read(file, gas_of(file["positions"][()], report.seed))
    plane = attributes["source"] == b"plane"
    source = (
        PlaneWave(attributes["direction"]) if plane else PointSource(attributes.get("position"))
    )
    floor = float(attributes["amplitude_noise"])
    shells = [
        _shell(file[f"shells/{index}"], matrix.n, floor if version == 1 else None)
        for index in range(len(file["shells"]))
    ]
    problem = Problem(matrix, source)
    tol = math.nan if version == 1 else float(attributes["tol"])
    interior = _interior(file, problem) if "tilings" in file else None
    probe = file["probe"][()].astype(complex) if matrix.bodies else None
    if probe is not None and not probe.shape == shells[0].charges.shape == (matrix.n,):
        raise ValueError("its charges do not match its rings")
    return Solution(Wave(problem, shells, floor, tol, interior, probe), report)


def _interior(file: Any, problem: Problem) -> Interior:
    tilings = [
        Tiling(
            one.attrs["corner"], float(one.attrs["side"]), one["amplitudes"][()], one["proxies"][()]
        )
        for one in (file["tilings/0"], file["tilings/1"])
    ]
    watched, amplitudes = file["watched"][()], file["watched_amplitudes"][()]
    fitting = [watched.shape == amplitudes.shape, ((watched >= 0) & (watched < problem.n)).all()]
    for tiling in tilings:
        count, rows, _ = tiling.proxies.shape
        fitting += [count == rows, tiling.amplitudes.shape == (problem.n,), tiling.side > 0]
        fitting.append(tiling.corner.shape == (2,) and tiling.holds(problem.points).all())
    if not all(fitting):
        raise ValueError("its tilings do not match its positions")
    return Interior(problem, watched, amplitudes, tilings)


def _shell(group: Any, n: int, floor: float | None) -> Shell:
    """Version 1 has only the `floor`: the rms noise of a plain solve, or 0."""
    arrays = {name: group[name][()] for name in _SHELL_ARRAYS if name != "noise" or floor is None}
    if floor is None:
        spill = float(group.attrs["spill"])
    else:
        # All of that noise could lie on one scatterer.
        spill = floor * math.sqrt(n) or math.nan
        arrays["noise"] = np.full(arrays["charges"].shape, spill)
    if any(arrays[name].dtype.kind != kind for name, kind in _SHELL_ARRAYS.items()):
        raise ValueError("an array has the wrong type")
    shell = Shell(log_scale=float(group.attrs["log_scale"]), spill=spill, **arrays)
    if (
        not shell.members.shape == shell.charges.shape == shell.noise.shape
        or (shell.members >= n).any()
    ):
        raise ValueError("its amplitudes do not match its positions")
    return shell
