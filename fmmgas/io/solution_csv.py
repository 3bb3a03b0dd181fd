"""A solution's arrays as labelled CSV. Logarithms stand beside values that can underflow."""

import math
from collections.abc import Callable

import numpy as np

from fmmgas.io import csv_file
from fmmgas.problem import checks
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.atomic import PathLike, check_writable
from fmmgas.solution import grids
from fmmgas.solution.solution import Solution, remark_on_miss, wave_of

Table = dict[str, Reals]

_MOST_ROWS = 2e7


def write(
    solution: Solution, path: PathLike, table: str, samples: int | None, overwrite: bool
) -> None:
    make = TABLES[checks.choice("table", table, TABLES)]
    if samples is not None:
        if table in ("positions", "amplitudes"):
            raise ValueError(f"the {table} have a row per scatterer, and take no samples")
        samples = checks.whole("samples", samples, 2)
        if samples ** (2 if table == "field" else solution.gas.dim - 1) > _MOST_ROWS:
            raise ValueError(f"{samples} samples make over {_MOST_ROWS:.0e} rows; take fewer")
    check_writable(path, overwrite)
    if table != "positions":
        remark_on_miss(solution)
    csv_file.write(csv_file.rows_of(make(solution, samples)), path)


def _coordinates(points: Reals) -> Table:
    return dict(zip("xyz", points.T, strict=False))


def _wave(name: str, logarithms: Complexes) -> Table:
    with np.errstate(invalid="ignore"):
        values = np.exp(logarithms)
    return {
        f"{name}_real": values.real,
        f"{name}_imag": values.imag,
        f"log10_abs_{name}": logarithms.real / math.log(10),
        f"arg_{name}": logarithms.imag,
    }


def _positions(solution: Solution, _: int | None) -> Table:
    return _coordinates(solution.gas.positions)


def _amplitudes(solution: Solution, _: int | None) -> Table:
    values = _wave("a", solution.log_amplitudes) | {"a_noise": solution.amplitude_noise}
    return _coordinates(solution.gas.positions) | values


def _angular(solution: Solution, samples: int | None) -> Table:
    angles, directions = grids.sky(wave_of(solution).problem, samples)
    columns = {name: angle.ravel() for name, angle in angles.items()}
    if solution.report.w is None:
        values = solution.differential_cross_section(directions)
        return columns | {"differential_cross_section": values.ravel()}
    return columns | {"angular_pdf": solution.angular_pdf(directions).ravel()}


def _field(solution: Solution, samples: int | None) -> Table:
    points = grids.plane(wave_of(solution).problem, samples or 200).reshape(-1, solution.gas.dim)
    values = _wave("psi", solution.log_field(points)) | {"psi_noise": solution.field_noise(points)}
    return _coordinates(points) | values


TABLES: dict[str, Callable[[Solution, int | None], Table]] = {
    "positions": _positions,
    "amplitudes": _amplitudes,
    "angular": _angular,
    "field": _field,
}
