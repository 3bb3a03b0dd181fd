"""Solutions in HDF5. docs/file-formats.md describes the layout.

These groups hold the wave, in the form of the method that found it.

`shells/<i>/`: What fmmgas itself reads: the scatterers `members`, their `charges`, and
`feed_points` with `feed_charges`, which stand in for the source and all earlier shells from the
front `start` outwards. `start` holds radii at even angles from the x axis. `noise` is a sample of
each charge's error, and the attribute `spill` the error left on earlier shells' other scatterers.
All these are over `exp(log_scale)`. On an axis where a point source is more than twice as far from
0 as the gas reaches from it, `feed_points` are measured from the source.

`tilings/0/`, `tilings/1/`: Only from dissection: the answer, and the solve that checks it. Each is
a grid of squares, with the attributes `corner` and `side`, and has the `amplitudes` and the
`proxies`, by column, row and angle. In a square, ψ is the wave of the source and the scatterers in
it and its eight neighbours, and of the proxies: charges at even angles from the x axis, 1.5 sides
from its centre. Outside the grid, the one shell's feed gives the wave. With finite
scatterers each tiling has `rings/` of its own, and its `amplitudes` are the charges on those.

`watched`, `watched_amplitudes`: Only from dissection: the scatterers to which ξ is fitted, or the
atoms with a coupling.
"""

import json
import math
from typing import Any

import numpy as np

from fmmgas.io import stored_excitations, stored_scatterers, stored_stages
from fmmgas.io.hdf5 import Format, store_all
from fmmgas.problem.gas import gas_of
from fmmgas.problem.incident.plane import PlaneWave
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.incident.protocol import Source, record_of
from fmmgas.problem.incident.records import source_of
from fmmgas.problem.problem import Problem
from fmmgas.runtime.atomic import PathLike
from fmmgas.solution.excited import ExcitedSolution
from fmmgas.solution.guided.response import Amplitudes
from fmmgas.solution.report import Report
from fmmgas.solution.solution import (
    Solution,
    log_flux_of,
    remark_on_miss,
    resolved_amplitudes,
    wave_of,
)
from fmmgas.solution.tiling import Interior, Tiling
from fmmgas.solution.waves.plain import guided_wave, plain_wave, tile_wave
from fmmgas.solution.waves.protocol import Shell, Standing, Wave, log_far_field_error
from fmmgas.solution.waves.shells import ShellWave
from fmmgas.solvers.driver.deepening import deepened, solved_anew
from fmmgas.solvers.guided.interior import interiors

FORMAT = Format("solution", 5)
# A point source and a plane wave also have a name, and their vector as an attribute.
_SIMPLE = {"position": "point", "direction": "plane"}
_SHELL_ARRAYS = {
    **{"start": "f", "members": "i", "charges": "c"},
    **{"feed_points": "f", "feed_charges": "c", "noise": "f"},
}
_REPORT = (
    *("n", "dim", "k", "seed", "w", "w2", "log10_flux", "cross_section", "error_estimate"),
    *("method", "engine", "iterations", "residual", "seconds", "peak_memory_bytes"),
)
_OPTIONAL: tuple[str, ...] = (
    "absorbed_share",
    "absorption_cross_section",
    "excited_share",
    "preconditioner",
)
_OPTIONAL += ("log10_conductance",)


def write(solution: Solution, path: PathLike, overwrite: bool) -> None:
    wave, record = wave_of(solution), record_of(solution.source, solution.gas.dim)
    kind = next(iter(record))
    report = solution.elastic.report if isinstance(solution, ExcitedSolution) else solution.report
    texts = {
        "source": _SIMPLE.get(kind, kind),
        "report": json.dumps({name: getattr(report, name) for name in _REPORT + _OPTIONAL}),
    }
    vector = getattr(solution.source, kind, None) if kind in _SIMPLE else None
    with FORMAT.writing(path, overwrite) as (file, store):
        remark_on_miss(solution)
        file.attrs.update(
            k=solution.k,
            tol=wave.standing.tol,
            absorbed=wave.absorbed,
            amplitude_noise=wave.floor,
            **{name: np.bytes_(text) for name, text in texts.items()},
            **({kind: vector} if vector else {}),
        )
        store("positions", solution.gas.positions)
        if kind not in _SIMPLE:
            # A long sum would not fit in an attribute.
            store("incident", np.frombuffer(json.dumps(record).encode(), np.uint8))
        stored_scatterers.write(file, store, wave.problem.matrix)
        if isinstance(solution, ExcitedSolution):
            stored_excitations.write(file, store, solution)
        # In a guide they are found anew when they are asked for, and may be out of reach.
        if not solution.guide:
            values, log_scales = resolved_amplitudes(solution)
            store("amplitudes", values * np.exp(log_scales))
        for index, shell in enumerate(wave.shells):
            for name in _SHELL_ARRAYS:
                store(f"shells/{index}/{name}", getattr(shell, name))
            file[f"shells/{index}"].attrs.update(log_scale=shell.log_scale, spill=shell.spill)
        store_all(file, store, wave.stored())


def written_by(path: PathLike) -> str:
    """Return the release of fmmgas that wrote the file."""
    return FORMAT.read(path, lambda file, _: str(file.attrs["fmmgas_version"].decode()))


def read(path: PathLike) -> Solution:
    return FORMAT.read(path, _solution)


def _solution(file: Any, version: int) -> Solution:
    attributes = file.attrs
    stored = json.loads(attributes["report"])
    stored["w"] = stored["w"] and tuple(stored["w"])
    report = Report(
        **{name: stored[name] for name in _REPORT},
        **{name: stored.get(name) for name in _OPTIONAL},
    )
    matrix = stored_scatterers.read(file, gas_of(file["positions"][()], report.seed))
    floor = float(attributes["amplitude_noise"])
    shells = [
        _shell(file[f"shells/{index}"], matrix.n, floor if version == 1 else None)
        for index in range(len(file.get("shells", ())))
    ]
    problem = Problem(matrix, _source(file), is_stored=True)
    wave = _wave(file, problem, shells, floor)
    tol = math.nan if version == 1 else float(attributes["tol"])
    absorbed = float(attributes["absorbed"]) if version > 2 else None
    log_error = log_far_field_error(report.error_estimate, log_flux_of(Solution(wave, report)))
    standing = Standing(tol, log_error, absorbed, deepen=deepened, solve_anew=solved_anew)
    solution = Solution(wave.with_standing(standing), report)
    return stored_excitations.read(file, solution) if "excitations" in file else solution


def _source(file: Any) -> Source:
    if "incident" in file:
        return source_of(json.loads(file["incident"][()].tobytes()))
    if file.attrs["source"] == b"plane":
        return PlaneWave(file.attrs["direction"])
    return PointSource(file.attrs.get("position"))


def _wave(file: Any, problem: Problem, shells: list[Shell], floor: float) -> Wave:
    if problem.matrix.space.guide:
        values, log_scale = (
            file["outgoing"][()].astype(complex),
            file["outgoing"].attrs["log_scale"],
        )
        if values.shape != (2 * problem.matrix.space.channels(problem.k).count,):
            raise ValueError("its amplitudes do not match its channels")
        return guided_wave(problem, Amplitudes(values, float(log_scale)), interiors)
    if "stages" in file:
        return stored_stages.read(file, problem)
    if "tilings" in file:
        return tile_wave(problem, shells[0], _interior(file, problem))
    is_scalar = problem.matrix.diagonal.is_scalar
    if len(shells) > 1 or (not floor and problem.is_unit_point and is_scalar):
        return ShellWave(problem, shells)
    probe = (shells[0].noise if is_scalar else file["probe"][()]).astype(complex)
    if not shells[0].charges.shape == probe.shape == (problem.n,):
        raise ValueError("its charges do not match its positions or its rings")
    return plain_wave(problem, shells[0].charges, floor, probe)


def _interior(file: Any, problem: Problem) -> Interior:
    tilings = []
    for one in file["tilings/0"], file["tilings/1"]:
        corner, side = one.attrs["corner"], float(one.attrs["side"])
        own = problem.on(stored_scatterers.with_rings(one, problem.matrix))
        tilings.append(Tiling(own, corner, side, one["amplitudes"][()], one["proxies"][()]))
    watched, amplitudes = file["watched"][()], file["watched_amplitudes"][()]
    fitting = [watched.shape == amplitudes.shape, ((watched >= 0) & (watched < problem.n)).all()]
    for tiling in tilings:
        count, rows, _ = tiling.proxies.shape
        fitting += [count == rows, tiling.charges.shape == (tiling.problem.n,), tiling.side > 0]
        fitting.append(tiling.corner.shape == (2,) and tiling.holds(tiling.problem.points).all())
    if not all(fitting):
        raise ValueError("its tilings do not match its positions")
    return Interior(watched, amplitudes, tilings)


def _shell(group: Any, n: int, floor: float | None) -> Shell:
    """Read one shell. Version 1 has only the `floor`: the rms noise of a plain solve, or 0."""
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
    is_aligned = shell.members.shape == shell.charges.shape == shell.noise.shape
    if not is_aligned or (shell.members >= n).any():
        raise ValueError("its amplitudes do not match its positions")
    return shell
