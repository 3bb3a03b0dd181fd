"""Scattering matrices in HDF5. docs/file-formats.md describes the layout."""

from typing import Any

from fmmgas.harmonics.basis import Basis
from fmmgas.io import stored_scatterers
from fmmgas.io.hdf5 import Format
from fmmgas.problem import checks
from fmmgas.problem.gas import gas_of
from fmmgas.problem.matrix import Matrix
from fmmgas.response.delays import Delays, are_resolved
from fmmgas.response.scattering import ScatteringMatrix
from fmmgas.response.scattering_solve import Scattering
from fmmgas.runtime.atomic import PathLike
from fmmgas.solvers.method import Choices

FORMAT = Format("scattering matrix", 1)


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


def read(path: PathLike) -> ScatteringMatrix:
    return FORMAT.read(path, _parsed)


def _parsed(file: Any, version: int) -> ScatteringMatrix:
    attributes = file.attrs
    matrix = stored_scatterers.read(file, gas_of(file["positions"][()], None))
    basis, values = Basis(matrix.dim, int(attributes["order"])), file["matrix"][()].astype(complex)
    shapes, delays = [values.shape], None
    if "delays" in file:
        lengths, vectors = file["delays"][()], file["delay_waves"][()]
        delays = Delays(lengths, vectors, float(attributes["delay_error"]))
        shapes += [2 * delays.lengths.shape, delays.vectors.shape]
    if set(shapes) != {(basis.size,) * 2}:
        raise ValueError("its arrays do not match its channels")
    choices = Choices(tol=checks.tolerance(attributes["tol"]), threads=checks.thread_count(None))
    if delays and not are_resolved(delays, matrix, values, choices.tol):
        # They are found again when they are asked for.
        delays = None
    found = Scattering(basis, values, float(attributes["error_estimate"]))
    return ScatteringMatrix(matrix, found, choices, delays)
