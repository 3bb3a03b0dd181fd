"""A batch of solves, each on one thread so that any worker gives the same bits."""

import contextlib
import dataclasses
import gc
import math
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fmmgas.ensemble import quantities, rows
from fmmgas.ensemble.parameters import Values
from fmmgas.ensemble.rows import Row
from fmmgas.ensemble.settings import Case, Settings
from fmmgas.medium import Medium
from fmmgas.problem.gas import Gas
from fmmgas.runtime import functions
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.errors import AccuracyError, CapacityError, GasError, Remark, collecting
from fmmgas.runtime.forking import Lock
from fmmgas.runtime.machine import memory_allowance, release_memory
from fmmgas.solution.solution import Solution
from fmmgas.workers import shipping

T = TypeVar("T")

# Dask kills a worker at this share of its memory_limit.
_DASK_TERMINATES = 0.95
# The threads of one worker make their gases in turn, since a function may seed a global generator.
_making = Lock()


class Task(NamedTuple):
    n: int
    k: float
    seed: int
    point: int
    """The store's number for the parameters' `values`."""
    values: Values
    seconds: float
    """The predicted time."""
    gas: Gas | None = None
    """The user's own, of which `seed` is the number."""
    observe: tuple[str, ...] = ()
    """The observables that are wanted."""
    solves: bool = True
    """If not, only the sketches of the gas, the model and the source are wanted."""
    is_stored: bool = False
    """Whether the store has its solve, so that C(τ) and the like need not be found again."""
    twice: bool = False
    """Whether each function is called twice, to see that it repeats itself."""
    is_optional: bool = False
    """Whether it is left out once the batch's time is up."""


class Shipment(NamedTuple):
    """What all batches of one sweep carry."""

    settings: bytes
    """The `Settings`, as `shipping` has packed them."""
    recorded: dict[str, Any]
    job: str
    """A name that no other sweep has."""


class Unrepeatable(ValueError):
    """A user's function has given two results for the same arguments."""

    @classmethod
    def of(cls, label: str) -> "Unrepeatable":
        return cls(
            f"{label} does not repeat itself: for the same arguments it must always give the same "
            "result. Let it take the argument seed, and draw its random numbers from "
            "np.random.default_rng(seed), made inside the function"
        )


def payload_of(shipment: Shipment, tasks: list[Task], seconds: float = math.inf) -> bytes:
    """Return the argument of `solve_batch`. Optional tasks are done within so many `seconds`."""
    return pickle.dumps((shipment, tasks, seconds))


def solve_batch(payload: bytes) -> list[Row] | Unrepeatable:
    """Return the rows, or the error: the pool takes one that is raised for a broken worker."""
    shipment, tasks, seconds = pickle.loads(payload)
    try:
        with shipping.importing(shipment.job), memory_allowance(_dask_limit()):
            found = (batch := Batch(shipment)).solve(tasks, seconds)
    except Unrepeatable as error:
        return error
    for module in batch.copy.doubled():
        return Unrepeatable(
            f"a function imports {module} in its body, and also uses a class of it that was "
            "imported outside. On a worker those are two classes: import it in one place"
        )
    if any(row.failure or row.faults for row in found):
        # An error's traceback holds the solve's arrays in a cycle.
        gc.collect()
    # Other workers plan by the free memory, and loky takes a worker that has grown for a leak.
    release_memory()
    return found


def _dask_limit() -> float:
    """Return the bytes that this process may hold, less its other Dask threads' shares."""
    if "distributed" not in sys.modules:
        return math.inf
    import distributed
    import psutil

    try:
        worker = distributed.get_worker()
    except ValueError:
        return math.inf
    if not (limit := worker.memory_manager.memory_limit):
        return math.inf
    held = psutil.Process().memory_info().rss
    return float(held + (_DASK_TERMINATES * limit - held) / worker.state.nthreads)


def _cause(error: Exception) -> str:
    kind = "" if isinstance(error, AccuracyError | ValueError) else f"{type(error).__name__}: "
    return kind + " ".join(str(error).split())


class Batch:
    """It solves tasks in this process, with a fresh copy of the user's functions."""

    def __init__(self, shipment: Shipment) -> None:
        self.copy, self._recorded = shipping.unpacked(shipment.settings), shipment.recorded
        fitted = {name: shipment.recorded[name] for name in ("dim", "emits")}
        self._settings: Settings = dataclasses.replace(self.copy.thing, **fitted)
        observe = self._settings.observe
        self._asks = {name: functions.open_arguments(one) for name, one in observe.items()}

    def solve(self, tasks: list[Task], seconds: float) -> list[Row]:
        found, deadline = [], time.perf_counter() + seconds
        with serial_blas():
            for task in tasks:
                started = time.perf_counter()
                if not task.is_optional or started + task.seconds < deadline:
                    with collecting() as remarks:
                        row = self._attempt(task)
                    remarks += [Remark(cause, UserWarning) for cause in (row.faults or {}).values()]
                    elapsed = time.perf_counter() - started
                    found.append(row._replace(remarks=tuple(remarks), elapsed=elapsed))
        return found

    def _attempt(self, task: Task) -> Row:
        """Return the task's row. A failure is final only if it is the gas's own, on any machine."""
        values: dict[str, Any] = {}
        try:
            case, values = self._case(task)
            return self._solve(task, case, values) if task.solves else Row(*task[:4], values)
        except Unrepeatable:
            raise
        except Exception as error:
            own = isinstance(error, AccuracyError | GasError)
            retry = not own or isinstance(error, CapacityError)
            faults = dict.fromkeys(task.observe if task.is_stored else (), _cause(error))
            return Row(*task[:4], values, failure=_cause(error), retry=retry, faults=faults)

    def _case(self, task: Task) -> tuple[Case, dict[str, Any]]:
        settings = self._settings

        def make() -> tuple[Case, dict[str, Any]]:
            with _making:
                case = settings.case(task.n, task.k, task.seed, task.values, task.gas)
            settings.check_kind(case)
            return case, settings.sketches(case)

        def culprit(first: tuple[Case, Any], second: tuple[Case, Any]) -> str:
            return rows.difference(Row(*task[:4], first[1]), Row(*task[:4], second[1]))

        return self._repeated(" or ".join(settings.makers()), make, culprit, task.twice)

    def _repeated(
        self, label: str, work: Callable[[], T], culprit: Callable[[T, T], str], twice: bool
    ) -> T:
        """Return `work()`, after a second call if asked to, or if it has drawn random numbers.

        A generator that the function holds starts again in each batch. So it must be in the same
        state after both calls, as it is if the function seeds it.
        """
        before = self.copy.states()
        first = work()
        if (after := self.copy.states()) != before or (twice and label):
            with _repeating(label):
                second = work()
            if (named := culprit(first, second)) or self.copy.states() != after:
                raise Unrepeatable.of(named or label)
        return first

    def _solve(self, task: Task, case: Case, sketches: dict[str, Any]) -> Row:
        settings = self._settings
        offered: dict[str, Any] = {"n": task.n, "k": task.k, "seed": task.seed}
        offered["medium"] = Medium(*case[:3], **settings.choices()._asdict(), guide=settings.guide)
        solution = offered["medium"].solve(case.source)
        if not any("medium" in self._asks[name] for name in task.observe):
            # Its factors would take the observables' memory.
            del offered["medium"]
        values = sketches | {
            quantity.column: quantity.value(solution, task.n, self._recorded)
            for quantity in quantities.QUANTITIES
            if quantity.applies(self._recorded) and not (task.is_stored and quantity.kind == "BLOB")
        }
        observed, faults = {}, {}
        for name in task.observe:
            try:
                observed[name] = self._observe(name, solution, offered, task)
            except Unrepeatable:
                raise
            except (ValueError, MemoryError) as error:
                faults[name] = _cause(error)
        return Row(*task[:4], values, observed, faults=faults)

    def _observe(
        self, name: str, solution: Solution, offered: dict[str, Any], task: Task
    ) -> np.ndarray:
        function, label = self._settings.observe[name], rows.observable_label(name)
        named = {key: x for key, x in offered.items() if key in self._asks[name]}
        slack = rows.slack_of(2 * solution.report.error_estimate) if "medium" in named else 0
        named |= functions.taken(function, task.values)
        return self._repeated(
            label,
            lambda: quantities.as_observation(
                label, functions.call(label, function, solution, **named)
            ),
            lambda first, second: "" if rows.agree(first, second, slack) else label,
            task.twice,
        )


@contextlib.contextmanager
def _repeating(label: str) -> Iterator[None]:
    """Raise Unrepeatable if a function that has just worked fails in this block."""
    try:
        yield
    except functions.FunctionError as error:
        raise Unrepeatable(
            f"{label} does not repeat itself: called again with the same arguments, {error}"
        ) from None
