"""The scatterers' part of a solution's file: their models, their guide and their rings.

`rings/<i>/`, `probe`: Only with finite scatterers. Those of one `order` have `members`, and points
at `radii` times `directions` from their centres, with quadrature `weights`. The shell's charges are
on the point scatterers, and then on those rings in turn. `probe` is a sample of their error.

`shifts`, `shift_errors`: Only with two-level atoms: what each one with a coupling adds to its `1/(F
I0)`. All of the above is then the elastic wave.
"""

from typing import Any

import numpy as np

from fmmgas.io.hdf5 import StoreArray, store_all
from fmmgas.problem.gas import Gas
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.mixture import COLUMNS, NAMES, Mixture
from fmmgas.problem.space.guide import Guide
from fmmgas.problem.space.protocol import space_of

# A stored solution brings its own rings, so the first ones may be the cheapest.
_ANY_TOL = 0.5


def write(file: Any, store: StoreArray, matrix: Matrix) -> None:
    file.attrs["model"] = np.bytes_(matrix.mixture.name)
    if guide := matrix.space.guide:
        file.attrs.update(widths=guide.widths, walls=np.bytes_(guide.walls), bloch=guide.bloch)
    for name, column in matrix.mixture.columns.items():
        if np.ndim(column):
            store(f"model/{name}", column)
        elif name != "kind":
            file.attrs[name] = column
    if matrix.levels and matrix.diagonal.doubts is not None:
        # An atom's own offset is 0, so this is its shift.
        store("shifts", matrix.diagonal.offsets[matrix.levels.atoms])
        store("shift_errors", matrix.diagonal.doubts[matrix.levels.atoms])
    store_all(file, store, matrix.diagonal.stored())


def read(file: Any, gas: Gas) -> Matrix:
    columns = {name: file.attrs[name].item() for name in COLUMNS if name in file.attrs}
    columns |= {name: array[()] for name, array in file.get("model", {}).items()}
    if (name := file.attrs["model"].decode()) != "mixed":
        columns["kind"] = NAMES.index(name)
    elif not np.isin(columns["kind"], range(len(NAMES))).all():
        raise ValueError("it has an unknown kind of scatterer")
    guide = None
    if "walls" in file.attrs:
        guide = Guide(file.attrs["widths"], file.attrs["walls"].decode(), file.attrs["bloch"])
    model = Mixture(columns).model()
    matrix = Matrix(gas, float(file.attrs["k"]), model, _ANY_TOL, space_of(guide))
    if matrix.levels and "shifts" in file:
        return matrix.shifted(matrix.levels.atoms, file["shifts"][()], file["shift_errors"][()])
    return with_rings(file, matrix)


def with_rings(group: Any, matrix: Matrix) -> Matrix:
    """Return the matrix with the rings that are stored in that group, if it has any."""
    if not (bodies := matrix.bodies):
        return matrix
    from fmmgas.problem.finite.patterns import Patterns
    from fmmgas.problem.finite.rings import Rings

    groups = [group[f"rings/{place}"] for place in range(len(group["rings"]))]
    members = np.sort(np.concatenate([one["members"] for one in groups]))
    if not np.array_equal(members, bodies.members):
        raise ValueError("its rings do not match its scatterers")
    rings = []
    for one in groups:
        places, order = np.searchsorted(bodies.members, one["members"]), int(one.attrs["order"])
        patterns = Patterns.on(order, one["directions"][()], one["weights"][()])
        rings.append(Rings(bodies, places, patterns, one["radii"][()]))
    return matrix.on_rings(rings)
