"""What a sweep and a scan share: price the work, find what the store lacks, and have it solved."""

import contextlib
import dataclasses
import functools
import itertools
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from fmmgas.ensemble import lacks, parameters, pricing, quantities, trials
from fmmgas.ensemble.database import Database, check_new
from fmmgas.ensemble.dispatch import Dispatcher
from fmmgas.ensemble.examiner import Examiner
from fmmgas.ensemble.lease import Lease
from fmmgas.ensemble.parameters import Values
from fmmgas.ensemble.parts import Part
from fmmgas.ensemble.pricing import SolveCost
from fmmgas.ensemble.rows import Group
from fmmgas.ensemble.settings import Settings
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.ensemble.store import Store
from fmmgas.ensemble.worker import Shipment, Task
from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.matrix import remark_on_overlap
from fmmgas.problem.mixture import Mixture
from fmmgas.runtime import functions, machine
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import Remark, collecting, warn
from fmmgas.runtime.remarks import tallied
from fmmgas.solvers.planning.plan import BASE_MEMORY
from fmmgas.workers import pools, shipping

# Workers are counted so that each has this much more than its predicted memory.
_HEADROOM = 1.3
# So many seeds are tried for a gas to price, if a user's function fails on the first.
_TRIES = 3
# A trial has so many gases at the parameters' first point, and one at each of so many others.
_TRIAL_SEEDS, _TRIAL_POINTS = 4, 4


class Series(NamedTuple):
    """Gases of one size: those of some seeds, or the user's own one under its number."""

    n: int
    seeds: range
    gas: Gas | None = None


class _Lack(NamedTuple):
    """Some seeds of one group, of which `count` need work."""

    series: Series
    group: Group
    values: Values
    cost: SolveCost
    count: int  # type: ignore[assignment]


class Forecast(NamedTuple):
    solves: int
    """Those that the store lacks."""
    workers: int
    seconds: float
    peak_memory_bytes: int


# It lists the gases, given the store, if there is one yet, and whether that may be written to.
Enrol = Callable[[Store | None, bool], list[Series]]


class Campaign:
    """First `check` each size, and set `enrol`. Then `run` it, or take its `forecast`."""

    enrol: Enrol

    def __init__(
        self,
        k: ArrayLike,
        out: PathLike,
        parameters_given: Mapping[str, Any] | None,
        workers: int | None,
        scheduler: str | None,
        part: tuple[int, int] | None = None,
        **settings: Any,
    ) -> None:
        self._points = parameters.points(parameters_given, quantities.TAKEN)
        self._given = Settings(parameters=tuple(self._points[0]), **settings).checked()
        self._wavenumbers = sorted(set(checks.positive_array("k", k).ravel().tolist()))
        if not self._wavenumbers:
            raise ValueError("k needs at least one value")
        if workers is not None and scheduler is not None:
            raise ValueError("give workers or a scheduler, not both")
        self._workers = machine.cores() if workers is None else checks.whole("workers", workers, 1)
        self._out, self._scheduler, self._part = out, scheduler, Part.of(part)
        check_new(out)
        # Only copies of the user's functions are ever called, so their own state does not change.
        self._packed = shipping.packed(self._given, self._given.functions())
        self._copy: Settings = shipping.unpacked(self._packed).thing
        self._costs: dict[tuple[int, int], list[SolveCost]] = {}
        self._is_fitted, self._fault = False, ValueError()
        self._remarks: list[Remark] = []

    def check(self, series: Series) -> None:
        """Refuse bad input, and a size that this machine cannot solve, before the work starts.

        The first gas of a size is priced for all of that size.
        """
        with shipping.importing(), collecting() as remarks:
            for place, values in enumerate(self._points):
                for seed in series.seeds[:_TRIES]:
                    try:
                        self._check(series, seed, place, values)
                        break
                    except functions.FunctionError as error:
                        self._fault = error
        self._remarks += remarks

    def _check(self, series: Series, seed: int, place: int, values: Values) -> None:
        is_priced, gas, costs = (series.n, place) in self._costs, series.gas, []
        for k in self._wavenumbers[:: max(len(self._wavenumbers) - 1, 1) if is_priced else 1]:
            gas = (case := self._copy.case(series.n, k, seed, values, gas)).gas
            if not self._is_fitted:
                self._copy, self._is_fitted = self._copy.fitted_to(case), True
                remark_on_overlap(gas, Mixture.of(case.model))
            self._copy.check_kind(case)
            planner = self._copy.planner(case)
            if not is_priced:
                costs.append(pricing.cost(planner, self._copy, bool(self._scheduler)))
                if self._part.total > 1:
                    costs[-1] = costs[-1]._replace(price=pricing.price(self._copy, case))
        self._costs.setdefault((series.n, place), costs)

    def _settings(self) -> Settings:
        if not self._costs:
            raise self._fault
        return dataclasses.replace(self._given, dim=self._copy.dim, emits=self._copy.emits)

    def _existing(self, recorded: dict[str, Any], lease: Lease | None = None) -> Store | None:
        """Open the store as it is, if there is one."""
        if not Path(self._out).exists() or Database(self._out, lease).is_empty():
            return None
        (store := Store(self._out, lease=lease)).refuse_other(recorded)
        return store

    def forecast(self) -> Forecast:
        """Return what the work that is left would take. It writes nothing."""
        with tallied("rows") as tally:
            tally.note(self._remarks)
            store = self._existing(self._settings().recorded())
            lacking = self._lacking(store, self.enrol(store, False), write=False)
        count, workers = sum(one.count for one in lacking), self._fitting(lacking)
        memory = workers * (max((one.cost.memory for one in lacking), default=0) + BASE_MEMORY)
        return Forecast(count, workers, _seconds(lacking) / min(workers, count or 1), round(memory))

    def run(self) -> Ensemble:
        settings, lease = self._settings(), Lease(self._out)
        recorded, has_functions = settings.recorded(), bool(settings.functions())
        with tallied("rows") as tally, lease.held(), contextlib.ExitStack() as stack:
            tally.note(self._remarks)
            found = self._existing(recorded, lease)
            all_series = self.enrol(found, False)
            lacking = self._lacking(found, all_series, write=False)
            if not lacking and found and not has_functions:
                return Ensemble(self._out)
            pool = stack.enter_context(contextlib.closing(self._pool(lacking)))
            shared = recorded | {"spacing": (found.settings if found else recorded)["spacing"]}
            shipment = Shipment(self._packed, shared, uuid.uuid4().hex)
            gases = {one.seeds[0]: one.gas for one in all_series if one.gas is not None}
            examiner, tried = Examiner(pool, shipment, settings, gases), []
            if has_functions:
                # The stores of a job array have no row in common, so a merge compares their trials.
                is_first_of_part = self._part.total > 1 and not found
                tried = examiner.try_out(self._trial(all_series), is_first_of_part)
                if found:
                    examiner.verify(found, _seconds(lacking))
            store = Store(self._out, recorded, lease)
            all_series = self.enrol(store, True)
            lacking = self._lacking(store, all_series, write=True)
            smallest = min(all_series, key=lambda series: series.n)
            is_wider = not found or found.settings["observe"] != store.settings["observe"]
            # A later scan may bring other gases, and then needs one whose rows it can repeat.
            if smallest.gas is not None and tried and (is_wider or not store.kept_gases()):
                store.keep_gas(smallest.seeds[0], smallest.gas)
            add = functools.partial(examiner.add, store)
            if has_functions:
                add([])
                trials.keep(store, tried, self._points)
            dispatcher = Dispatcher(pool, shipment, add, tally, has_functions=has_functions)
            dispatcher.run(self._tasks(store, lacking, pool.threads), _seconds(lacking))
        if lacking and not store.query("SELECT 1 FROM solves WHERE NOT retry LIMIT 1"):
            warn(f"every solve failed: {store.query('SELECT failure FROM solves LIMIT 1')[0][0]}")
        return Ensemble(self._out)

    def _pool(self, lacking: list[_Lack]) -> pools.Pool:
        if self._scheduler is not None:
            return pools.Cluster(self._scheduler)
        return pools.Local(self._fitting(lacking) if lacking else 1)

    def _trial(self, all_series: list[Series]) -> list[Task]:
        """Return a few of the cheapest solves. They are the same for every part of a job array."""
        ordered = sorted(all_series, key=lambda series: series.n)
        n = ordered[0].n
        gases = ((seed, one.gas) for one in ordered if one.n == n for seed in one.seeds)
        first = list(itertools.islice(gases, _TRIAL_SEEDS))
        pairs = zip(self._costs_of(n, 0), self._wavenumbers, strict=True)
        cost, k = min(pairs, key=lambda pair: pair[0].price or pair[0].seconds)
        places = range(len(self._points) - 1, 0, -(len(self._points) // _TRIAL_POINTS or 1))
        return [
            Task(n, k, seed, place, self._points[place], cost.seconds, gas, (*self._given.observe,))
            for place, (seed, gas) in [*((0, x) for x in first), *((x, first[0]) for x in places)]
        ]

    def _tasks(self, store: Store, lacking: list[_Lack], threads: int) -> Iterator[Task]:
        """Yield the tasks. The first of each size and point call the user's functions twice."""
        observe = tuple(self._given.observe)
        is_new = not store.query("SELECT 1 FROM solves LIMIT 1")
        counters: dict[tuple[int, int], Iterator[int]] = {}
        for (_, seeds, gas), group, values, cost, count in lacking:
            counter = counters.setdefault((group.n, group.point), itertools.count())
            wanted = (
                ((seed, observe, False) for seed in seeds)
                if count == len(seeds) and (is_new or not observe)
                else lacks.missing(store, group, seeds, observe)
            )
            for seed, names, is_stored in wanted:
                task = Task(group.n, group.k, seed, group.point, values, cost.seconds, gas, names)
                yield task._replace(is_stored=is_stored, twice=next(counter) < threads)

    def _fitting(self, lacking: list[_Lack]) -> int:
        """Return how many local workers are asked for and fit this machine."""
        each = _HEADROOM * max((one.cost.memory for one in lacking), default=0) + BASE_MEMORY
        return max(min(self._workers, machine.cores(), int(machine.available_memory() / each)), 1)

    def _costs_of(self, n: int, place: int) -> list[SolveCost]:
        """Return the costs by wavenumber. Where a function has failed, another point's stand in."""
        return self._costs.get((n, place)) or next(iter(self._costs.values()))

    def _lacking(self, store: Store | None, all_series: list[Series], write: bool) -> list[_Lack]:
        numbers = store.number(self._points, write) if store else range(len(self._points))
        groups = []
        for series in all_series:
            wavenumbers = self._wavenumbers
            if store:
                stored = zip(store.as_stored(series.n, wavenumbers), wavenumbers, strict=True)
                wavenumbers = [old or new for old, new in stored]
            for place, (point, values) in enumerate(zip(numbers, self._points, strict=True)):
                for k, cost in zip(wavenumbers, self._costs_of(series.n, place), strict=True):
                    groups.append(_Lack(series, Group(series.n, k, point), values, cost, 0))

        @functools.cache
        def done(n: int, seeds: range, point: int) -> dict[float, int]:
            return lacks.counts_done(store, n, seeds, point, self._given.observe) if store else {}

        shares = self._part.shares([(one.series.seeds, one.cost.price) for one in groups])
        return [
            one._replace(series=one.series._replace(seeds=seeds), count=count)
            for one, share in zip(groups, shares, strict=True)
            for seeds in share
            if (count := len(seeds) - done(one.group.n, seeds, one.group.point).get(one.group.k, 0))
        ]


def _seconds(lacking: list[_Lack]) -> float:
    return sum(one.cost.seconds * one.count for one in lacking)
