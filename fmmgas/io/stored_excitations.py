"""The part of a solution's file that has the waves of the excited atoms.

`excitations/`: Their channels. The attribute `report` has the figures of all channels together, and
`probabilities` one value for each scatterer. The other arrays have a row for each atom with a
coupling: its elastic `amplitudes`; its entry of the `diagonal` of `(M(k')/I0)⁻¹`; and that column's
far field, as a `series` of unit norm in channels up to the attribute `order`, with `log_fluxes`.
`amplitude_errors`, `doubts` and `errors` are the errors of the amplitudes, the diagonal and the far
fields.
"""

import json
from typing import Any

import numpy as np

from fmmgas.harmonics.basis import Basis
from fmmgas.io.hdf5 import StoreArray
from fmmgas.response.excitations import slow_solution
from fmmgas.solution.excited import Excitations, ExcitedSolution, SlowWaves
from fmmgas.solution.solution import Solution, wave_of

_WHOLE = "w", "w2", "log10_flux", "cross_section", "error_estimate", "excited_share"


def write(file: Any, store: StoreArray, solution: ExcitedSolution) -> None:
    waves, amplitudes, errors = solution.excitations
    arrays = {name: getattr(waves, name) for name in SlowWaves._fields[1:]}
    arrays |= {"amplitudes": amplitudes, "amplitude_errors": errors}
    arrays["probabilities"] = solution.excitation_probabilities
    for name, array in arrays.items():
        store(f"excitations/{name}", array)
    whole = json.dumps({name: getattr(solution.report, name) for name in _WHOLE})
    file["excitations"].attrs.update(order=waves.basis.order, report=np.bytes_(whole))


def read(file: Any, elastic: Solution) -> ExcitedSolution:
    if "shifts" not in file:
        raise ValueError("its atoms lack their shifts")
    group, matrix = file["excitations"], wave_of(elastic).problem.matrix
    basis = Basis(matrix.dim, int(group.attrs["order"]))
    count = len(matrix.levels.atoms) if matrix.levels else -1
    names = *SlowWaves._fields[1:], "amplitudes", "amplitude_errors"
    arrays = [group[name][()] for name in names]
    waves = SlowWaves(basis, *arrays[:-2])
    if waves.series.shape != (count, basis.size) or any(len(array) != count for array in arrays):
        raise ValueError("its excitations do not match its atoms")
    return ExcitedSolution(elastic, Excitations(waves, *arrays[-2:]), slow_solution)
