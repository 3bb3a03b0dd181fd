"""What all the solves of one store have in common, and the problem of each."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from fmmgas.ensemble import parameters, quantities
from fmmgas.ensemble.parameters import Values
from fmmgas.ensemble.rows import observable_label
from fmmgas.problem import checks, fingerprint
from fmmgas.problem.exclusion import exclusions
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.incident.protocol import Source, function_in, incidence_of, record_of
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.mixture import COLUMNS, Mixture
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.problem.problem import Problem
from fmmgas.problem.space.guide import Guide
from fmmgas.problem.space.protocol import space_of
from fmmgas.runtime import functions, wording
from fmmgas.solvers.method import Choices
from fmmgas.solvers.planning.planner import Planner

# The shape of a scan, whose gases are the user's own; and of those that a user's function makes.
OWN, MADE = "own", "function"
# The arguments of Gas.random that can be parameters too, with their defaults.
_DRAWING = {"shape": "ball", "aspect": 1, "jitter": 0, "pair_exclusion": 0, "source_exclusion": 0}
# A summary's columns for an observable end in these.
_SUFFIXES = ("mean", "stderr", "count", "failure")


class Case(NamedTuple):
    """The first arguments of one solve."""

    gas: Gas
    k: float
    model: Model
    source: Source


@dataclasses.dataclass(frozen=True)
class Settings:
    dim: int = 2
    model: Model | Callable[..., Model] = dataclasses.field(default_factory=Maximal)
    source: Source | Callable[..., Source] = dataclasses.field(default_factory=PointSource)
    method: str = "auto"
    engine: str = "auto"
    preconditioner: str = "auto"
    tol: float = 1e-6
    correlation: bool = False
    far_field: bool = False
    shape: str = "ball"
    aspect: float = 1.0
    jitter: float = 0.0
    pair_exclusion: float = 0.0
    source_exclusion: float = 0.0
    guide: Guide | None = None
    make: Callable[..., Gas] | None = None
    observe: Mapping[str, Callable[..., Any]] = dataclasses.field(default_factory=dict)
    parameters: tuple[str, ...] = ()
    spacing: float = 1.0
    """It sets the angles of C(τ). A scan's is that of the first gas in its store."""
    emits: bool = True
    """Whether the incident wave has a point source, as the first one has."""

    def checked(self) -> "Settings":
        if self.make is not None:
            self._check_maker()
        for name in ("correlation", "far_field"):
            if getattr(self, name):
                space_of(self.guide).refuse_walls(name)
        observe = self.observe or {}
        if not isinstance(observe, Mapping) or not all(map(callable, observe.values())):
            raise ValueError(
                'observe must map names to functions, as {"ldos": lambda s: s.ldos} does, not '
                + wording.shown(observe)
            )
        columns = {f"{name}_{end}" for name in observe for end in _SUFFIXES}
        for name in observe:
            parameters.check_name("an observable", name, {*quantities.TAKEN, *self.parameters})
        columns |= quantities.TAKEN_IN_GUIDES if self.guide else set()
        for name in (*observe, *self.parameters):
            parameters.check_name("a parameter or an observable", name, columns)
        takers = [x for x in (self.make, self.model, self.source, *observe.values()) if callable(x)]
        for name in self.parameters:
            is_drawn = name in _DRAWING and self.make is None and self.shape != OWN
            if not is_drawn and not any(functions.taken(one, {name: 0}) for one in takers):
                raise ValueError(
                    f"no function takes the parameter {name}: give gas, model, source or an "
                    "observable an argument of that name"
                )
        shape = "cube" if self.guide and self.shape == "ball" else self.shape
        return dataclasses.replace(
            self,
            dim=checks.dimension(self.dim),
            tol=checks.tolerance(self.tol),
            correlation=bool(self.correlation),
            far_field=bool(self.far_field),
            shape=shape if self.make is None else MADE,
            aspect=checks.positive("aspect", self.aspect),
            jitter=checks.real("jitter", self.jitter),
            pair_exclusion=checks.real("pair_exclusion", self.pair_exclusion),
            source_exclusion=checks.real("source_exclusion", self.source_exclusion),
            observe=dict(observe),
        )

    def _check_maker(self) -> None:
        if not callable(self.make):
            raise ValueError(
                f"gas must be a function of n and seed, not {wording.shown(self.make)}; "
                "for gases that you already have, see scan"
            )
        for name, default in _DRAWING.items():
            if getattr(self, name) != default:
                raise ValueError(f"{name} is for Gas.random, and does not go with a gas function")

    def choices(self, threads: int = 1) -> Choices:
        """Return how each gas is solved, on so many threads."""
        return Choices(
            self.method, self.engine, self.tol, threads, preconditioner=self.preconditioner
        )

    def planner(self, case: Case, threads: int = 1) -> Planner:
        """Return the planner of that case. Raise ValueError if these settings cannot solve it."""
        problem = Problem(Matrix(*case[:3], self.tol, space_of(self.guide)), case.source)
        return Planner.of(problem, self.choices(threads))

    def case(self, n: int, k: float, seed: int, values: Values, gas: Gas | None = None) -> Case:
        """Return one solve's case. A given `gas` is the user's own, or was drawn for another k."""
        model = self._made("model", values, n=n, k=k, seed=seed)
        source = self._made("source", values, n=n, k=k, seed=seed)
        gas = self.gas(n, seed, values, model, source) if gas is None else gas
        return Case(gas, k, model, source)

    def _made(self, name: str, values: Values, **labels: float) -> Any:
        if not callable(given := getattr(self, name)):
            return given
        named = functions.taken(given, values, labels)
        return functions.call(f"the {name} function", given, **named)

    def gas(self, n: int, seed: int, values: Values, model: Model, source: Source) -> Gas:
        if self.make is not None:
            named = functions.taken(self.make, values)
            made = functions.call("the gas function", self.make, n, seed, **named)
            if not isinstance(made, Gas):
                raise ValueError(
                    "the gas function must return a Gas, such as Gas(positions), not "
                    + wording.shown(made)
                )
            return made
        drawing: Any = {name: values.get(name, getattr(self, name)) for name in _DRAWING}
        radii = drawing["pair_exclusion"], drawing["source_exclusion"]
        drawing |= exclusions(model, source, (self.guide or self).dim, drawing["shape"], *radii)
        return Gas.random(n, self.dim, seed, source=source, guide=self.guide, **drawing)

    def fitted_to(self, case: Case) -> "Settings":
        """Return these settings with the dimension and the kind of wave of that case."""
        if case.gas.dim != self.dim == 3:
            raise ValueError("dim is 3, and the gas function has made a 2D gas")
        emits = bool(len(incidence_of(case.source, case.gas.dim).charges))
        if self.correlation and not emits:
            raise ValueError("the angular correlation is for a point source")
        if self.far_field and not emits:
            raise ValueError("far fields are kept for a point source")
        return dataclasses.replace(self, dim=case.gas.dim, emits=emits)

    def check_kind(self, case: Case) -> None:
        """Refuse another dimension or kind of wave, since the store's columns depend on both."""
        if case.gas.dim != self.dim:
            raise ValueError(f"it is {case.gas.dim}D, and the first gas is {self.dim}D")
        if callable(self.source) and self.fitted_to(case).emits != self.emits:
            raise ValueError("either all of a sweep's waves have a point source, or none has")

    def makers(self) -> dict[str, Any]:
        """Return the user's functions for the gas, the model and the source, by their labels."""
        source = self.source if callable(self.source) else function_in(self.source)
        given = zip(quantities.SKETCHES, (self.make, self.model, source), strict=True)
        return {label: one for label, one in given if callable(one)}

    def functions(self) -> dict[str, Any]:
        """Return all of the user's functions, by their labels."""
        return self.makers() | {observable_label(x): one for x, one in self.observe.items()}

    def sketches(self, case: Case) -> dict[str, float]:
        """Return, by column, a number that stands for what each of the makers has made."""
        gas, model, source = quantities.SKETCHES
        arrays: dict[str, Callable[[], list[Any]]] = {
            gas: lambda: [case.gas.positions],
            model: lambda: [Mixture.of(case.model).columns.get(name, ()) for name in COLUMNS],
            source: lambda: incidence_of(case.source, case.gas.dim).on(case.gas.positions, case.k),
        }
        return {quantities.SKETCHES[x]: fingerprint.blend(arrays[x]()) for x in self.makers()}

    def recorded(self) -> dict[str, Any]:
        """Return the settings as JSON values, under the names that the store gives them."""
        names = ["dim", *_DRAWING, "method", "engine", "preconditioner", "tol"]
        names += ["correlation", "far_field", "spacing"]
        model, source, name_of = self.model, self.source, functions.name_of
        return {name: getattr(self, name) for name in names} | {
            "model": {"name": MADE, "made by": name_of(model)}
            if callable(model)
            else Mixture.of(model).recorded(),
            "source": {"made by": name_of(source)}
            if callable(source)
            else record_of(source, self.dim),
            "guide": space_of(self.guide).record(),
            "emits": self.emits,
            "gas": {"made by": name_of(self.make)} if self.make is not None else None,
            "observe": {name: name_of(one) for name, one in self.observe.items()},
            "parameters": sorted(self.parameters),
        }
