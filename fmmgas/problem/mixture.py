"""Any model, or a list of them, as one table: the form in which it is solved and stored."""

import hashlib
import inspect
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fmmgas.problem.models.base import Model, OneModel, PointModel
from fmmgas.problem.models.catalogue import KINDS, MODELS, PARAMETERS
from fmmgas.problem.models.lossy import Lossy
from fmmgas.problem.models.maximal import Maximal
from fmmgas.problem.models.values import Parameter
from fmmgas.runtime.arrays import Indices
from fmmgas.runtime.errors import GasError

NAMES = tuple(MODELS)
COLUMNS = ("kind", *PARAMETERS)
_PLACES = {kind: place for place, kind in enumerate(KINDS)}
# By kind, the point that it scatters as, or None. A two-level atom is maximal in either level.
_AS_POINTS = [
    x if issubclass(x, PointModel) else Maximal if x.name == "two-level" else None for x in KINDS
]
# A point whose |F| I0 is under the inverse of this hardly scatters.
_LARGEST_OFFSET = 1e30


class Mixture:
    """The scatterers' parameters, by column, of which `kind` is a place in NAMES.

    A column is one number for all, or an array with one for each. Only those that some scatterer
    has are present, and they are 0 for the others.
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
        identities = [id(one) for one in model]
        _, first, places = np.unique(identities, return_index=True, return_inverse=True)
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
        """Return a copy with each two-level atom as the point that it is in either level."""
        kinds = self.columns["kind"] * (self.columns["kind"] != NAMES.index("two-level"))
        others = {name: x for name, x in self.columns.items() if name not in ("gap", "coupling")}
        return Mixture(others | {"kind": kinds if len(others) > 1 else NAMES.index("maximal")})

    def part(self, members: Indices) -> "Mixture":
        return Mixture({name: x[members] if np.ndim(x) else x for name, x in self.columns.items()})

    def points(self) -> Iterator[tuple[type[PointModel], Indices | slice, list[Parameter]]]:
        """Yield each kind of point that is present, its scatterers, and their parameters."""
        kinds, is_mixed = self.columns["kind"], self.name == "mixed"
        for place in np.unique(kinds).tolist() if is_mixed else [kinds]:
            members = np.flatnonzero(kinds == place) if is_mixed else slice(None)
            if kind := _AS_POINTS[place]:
                values = [self.columns[column.name] for column in kind.columns]
                yield kind, members, [x[members] if is_mixed else x for x in values]

    def offsets(self, dim: int, k: float) -> Parameter:
        """Return c + i loss, from 1/F = I0 (c + i + i loss). A finite scatterer has 0."""
        found = self._by_point(lambda kind, values: kind.real_detuning(dim, k, *values))
        found = found + 1j * self.columns.get("loss", 0.0)
        # A small gas of the paper's model has no time to lose.
        if len(self.columns) > 1 and not np.all(fine := np.abs(found) < _LARGEST_OFFSET):
            kinds = np.broadcast_to(self.columns["kind"], np.shape(fine))
            name = NAMES[kinds.flat[np.argmin(fine)]]
            raise ValueError(
                f"a {name} scatterer hardly scatters at k = {k:g}: |F| I0 is under 1e-30"
            )
        return found

    @property
    def hard_radii(self) -> Parameter:
        """The radii of the bodies that some points stand for, and 0 for all other scatterers."""
        return self._by_point(lambda kind, values: kind.hard_radius(*values))

    def _by_point(
        self, find: Callable[[type[PointModel], list[Parameter]], Parameter]
    ) -> Parameter:
        """Return a real number for all, or one for each, from what `find` gives for each kind."""
        if self.name != "mixed":
            kind = _AS_POINTS[self.columns["kind"]]
            return find(kind, [self.columns[x.name] for x in kind.columns]) if kind else 0.0
        found = np.zeros(len(self.columns["kind"]))
        for kind, members, values in self.points():
            found[members] = find(kind, values)
        return found

    def model(self) -> Model:
        with warnings.catch_warnings(action="ignore"):
            if self.name != "mixed":
                return _model(self.columns)
            rows = list(zip(*(column.tolist() for column in self.columns.values()), strict=True))
            named = {row: dict(zip(self.columns, row, strict=True)) for row in set(rows)}
            made = {row: _model(values, listed=True) for row, values in named.items()}
            return tuple(made[row] for row in rows)

    def recorded(self) -> dict[str, str]:
        """Return the name and the columns as texts, with a digest for each array."""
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
    places = (_PLACES[kind] for kind in type(model).__mro__ if kind in _PLACES)
    if (place := next(places, None)) is None:
        raise ValueError(_no_model(model))
    return {"kind": place} | {column.name: getattr(model, column.name) for column in model.columns}


def _listed_row(model: object, place: int) -> dict[str, Any]:
    if not isinstance(model, OneModel):
        raise ValueError(f"entry {place} of the list (counted from 0): {_no_model(model)}")
    if not Mixture(row := _row(model)).is_uniform:
        raise ValueError(
            f"model {place} of the list (counted from 0) is for one scatterer, and takes no array"
        )
    return row


def _model(row: dict[str, Any], listed: bool = False) -> OneModel:
    kind = KINDS[row["kind"]]
    model: Any = kind(*(row[column.name] for column in kind.columns))
    return Lossy(model, row["loss"]) if "loss" in row and (not listed or row["loss"]) else model


def _no_model(given: object) -> str:
    calls = (f"{x.__name__}({', '.join(inspect.signature(x).parameters)})" for x in (*KINDS, Lossy))
    return f"model must be {', '.join(calls)} or a list of those, not {given!r:.80}"
