"""Any model, or a list of them, as one table: the form in which it is solved and stored."""

import hashlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from fmmgas.problem.models import MODELS, PARAMETERS, Lossy, Model, OneModel, Parameter
from fmmgas.runtime.arrays import Indices
from fmmgas.runtime.errors import GasError

NAMES = tuple(MODELS)
COLUMNS = (
    *("kind", "alpha", "pole", "loss", "radius", "index", "density", "gap", "coupling"),
    "detuning",
)
_KINDS = {kind: place for place, kind in enumerate(MODELS.values())}


class Mixture:
    """`kind` is a place in NAMES. A column is one number for all, or an array with one for each.

    Only the columns that some scatterer has are present, and they are 0 for the others.
    """

    def __init__(self, columns: dict[str, Parameter]) -> None:
        self.columns = columns
        self.name = "mixed" if isinstance(kind := columns["kind"], np.ndarray) else NAMES[kind]

    @classmethod
    def of(cls, model: Model) -> "Mixture":
        if isinstance(model, OneModel):
            return cls(_row(model))
        if not isinstance(model, list | tuple | np.ndarray) or getattr(model, "ndim", 1) != 1:
            raise ValueError(_no_model(model))
        # A long list often repeats a few objects.
        _, first, places = np.unique(
            [id(one) for one in model], return_index=True, return_inverse=True
        )
        rows = [_listed_row(model[place], place) for place in first]
        used = [name for name in COLUMNS if any(name in row for row in rows)] or ["kind"]
        return cls({name: np.array([row.get(name, 0) for row in rows])[places] for name in used})

    def check_count(self, n: int) -> None:
        for name, column in self.columns.items():
            if isinstance(column, np.ndarray) and len(column) != n:
                what = "models" if name == "kind" else f"values of {name}"
                raise GasError(
                    f"there are {len(column)} {what} for {n} scatterers: give one for each, or "
                    "one for all"
                )

    @property
    def is_uniform(self) -> bool:
        return not any(isinstance(x, np.ndarray) for x in self.columns.values())

    @property
    def widest(self) -> float:
        """The largest radius."""
        return float(np.max(self.columns["radius"], initial=0)) if "radius" in self.columns else 0.0

    @property
    def has_levels(self) -> bool:
        return "gap" in self.columns

    def without_levels(self) -> "Mixture":
        """With each two-level atom as the point that it is in either level."""
        kinds = self.columns["kind"] * (self.columns["kind"] != NAMES.index("two-level"))
        others = {
            name: x for name, x in self.columns.items() if name not in PARAMETERS["two-level"]
        }
        return Mixture(others | {"kind": kinds if len(others) > 1 else NAMES.index("maximal")})

    def part(self, members: Indices) -> "Mixture":
        return Mixture({name: x[members] if np.ndim(x) else x for name, x in self.columns.items()})

    def by_kind(self) -> Iterator[tuple[str, Indices | slice, dict[str, Parameter]]]:
        """Each kind that is present, its scatterers, and their columns."""
        if not np.ndim(kinds := self.columns["kind"]):
            yield self.name, slice(None), self.columns
            return
        for kind in np.unique(kinds).tolist():
            members = np.flatnonzero(kinds == kind)
            yield NAMES[kind], members, self.part(members).columns

    def model(self) -> Model:
        with warnings.catch_warnings(action="ignore"):
            if self.name != "mixed":
                return _model(self.columns)
            rows = list(zip(*(column.tolist() for column in self.columns.values()), strict=True))
            made = {
                row: _model(dict(zip(self.columns, row, strict=True)), listed=True)
                for row in set(rows)
            }
            return tuple(made[row] for row in rows)

    def recorded(self) -> dict[str, str]:
        """As texts, with a digest for each array."""
        texts = {
            name: "sha256 " + hashlib.sha256(x.astype("<c16").tobytes()).hexdigest()[:16]
            if np.ndim(x)
            else str(x)
            for name, x in self.columns.items()
            if name != "kind" or np.ndim(x)
        }
        return {"name": self.name, **texts}


def _row(model: OneModel) -> dict[str, Any]:
    if isinstance(model, Lossy):
        return _row(model.model) | {"loss": model.loss}
    for one in type(model).__mro__:
        if (kind := _KINDS.get(one)) is not None:
            break
    row: dict[str, Any] = {"kind": kind}
    for name in PARAMETERS[NAMES[row["kind"]]]:
        row[name] = getattr(model, name)
    return row


def _listed_row(model: object, place: int) -> dict[str, Any]:
    if not isinstance(model, OneModel):
        raise ValueError(f"entry {place} of the list (counted from 0): {_no_model(model)}")
    if not Mixture(row := _row(model)).is_uniform:
        raise ValueError(
            f"model {place} of the list (counted from 0) is for one scatterer, and takes no array"
        )
    return row


def _model(row: dict[str, Any], listed: bool = False) -> OneModel:
    name = NAMES[row["kind"]]
    model: Any = MODELS[name](*(row[key] for key in PARAMETERS[name]))
    return Lossy(model, row["loss"]) if "loss" in row and (not listed or row["loss"]) else model


def _no_model(given: object) -> str:
    return (
        "model must be Maximal(), HardSphere(alpha), SoftSphere(alpha), Resonant(pole), "
        "Detuned(c), Lossy(model, loss), TwoLevel(gap, coupling), Dirichlet(radius), "
        f"Neumann(radius), Penetrable(radius, index) or a list of those, not {given!r:.80}"
    )
