"""Scattering matrices in HDF5. docs/file-formats.md describes the layout."""

from typing import Any

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.io import stored_scatterers
from fmmgas.io.hdf5 import Format
from fmmgas.problem import checks
from fmmgas.problem.gas import gas_of
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.space.channels import Channels
from fmmgas.response.delays import Delays, are_resolved
from fmmgas.response.guided import GuideScattering
from fmmgas.response.scattering import ScatteringMatrix
from fmmgas.response.scattering_solve import Scattering
from fmmgas.runtime.atomic import PathLike
from fmmgas.solution.guided.response import Response
from fmmgas.solvers.method import Choices

FORMAT = Format("scattering matrix", 2)
# In a guide, each block's way out and way in. 0 is towards +x.
_BLOCKS = {"t": (0, 0), "r_back": (0, 1), "r": (1, 0), "t_back": (1, 1)}


def write(
    matrix: Matrix,
    found: Scattering,
    choices: Choices,
    delays: Delays | None,
    path: PathLike,
    overwrite: bool,
) -> None:
    with FORMAT.writing(path, overwrite) as (file, store):
        file.attrs.update(k=matrix.k, tol=choices.tol, error_estimate=found.error)
        file.attrs.update(order=found.basis.order, centre=matrix.centre)
        store("positions", matrix.gas.positions)
        stored_scatterers.write(file, store, matrix)
        store("matrix", found.values)
        if delays:
            store("delays", delays.lengths)
            store("delay_waves", delays.vectors)
            file.attrs["delay_error"] = delays.error


def write_guided(
    matrix: Matrix,
    response: Response,
    error: float,
    choices: Choices,
    path: PathLike,
    overwrite: bool,
) -> None:
    with FORMAT.writing(path, overwrite) as (file, store):
        file.attrs.update(k=matrix.k, tol=choices.tol, error_estimate=error)
        store("positions", matrix.gas.positions)
        stored_scatterers.write(file, store, matrix)
        for name, ways in _BLOCKS.items():
            values, log_scale = response.block(*ways)
            store(name, values)
            file[name].attrs["log_scale"] = log_scale


def read(path: PathLike) -> ScatteringMatrix:
    return FORMAT.read(path, _parsed)


def _parsed(file: Any, version: int) -> ScatteringMatrix:
    attributes = file.attrs
    matrix = stored_scatterers.read(file, gas_of(file["positions"][()], None))
    choices = Choices(tol=checks.tolerance(attributes["tol"]), threads=checks.thread_count(None))
    if guide := matrix.space.guide:
        response = _response(file, Channels(guide, matrix.k).count)
        return GuideScattering(matrix, response, float(attributes["error_estimate"]), choices)
    basis, values = Basis(matrix.dim, int(attributes["order"])), file["matrix"][()].astype(complex)
    shapes, delays = [values.shape], None
    if "delays" in file:
        lengths, vectors = file["delays"][()], file["delay_waves"][()]
        delays = Delays(lengths, vectors, float(attributes["delay_error"]))
        shapes += [2 * delays.lengths.shape, delays.vectors.shape]
    if set(shapes) != {(basis.size,) * 2}:
        raise ValueError("its arrays do not match its channels")
    if delays and not are_resolved(delays, matrix, values, choices.tol):
        # They are found again when they are asked for.
        delays = None
    found = Scattering(basis, values, float(attributes["error_estimate"]))
    return ScatteringMatrix(matrix, found, choices, delays)


def _response(file: Any, count: int) -> Response:
    leaving, log_scales = np.zeros((2, count, 2, count), dtype=complex), np.zeros((2, 2, count))
    for name, (out, into) in _BLOCKS.items():
        if file[name].shape != (count, count):
            raise ValueError("its arrays do not match its channels")
        leaving[out, :, into], log_scales[out, into] = file[name][()], file[name].attrs["log_scale"]
    columns = 2 * count
    no_sources = np.zeros((0, columns), dtype=complex)
    return Response(leaving.reshape(2, count, columns), log_scales.reshape(2, columns), no_sources)
