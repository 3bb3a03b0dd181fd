"""Knows a user's functions by what they do, so that a store never mixes the rows of two.

Before a sweep starts, a *trial* runs a few cheap gases both here and on a worker, in different
orders. Then some of the store's rows are repeated. A function whose text has changed must repeat
all of them, since the change may lie in a branch that a few rows miss.
"""

import math
from collections.abc import Iterable, Mapping

from fmmgas.ensemble import parameters, rows, witnesses
from fmmgas.ensemble.rows import Row
from fmmgas.ensemble.settings import Settings
from fmmgas.ensemble.store import Store, Texts
from fmmgas.ensemble.worker import Batch, Shipment, Task, Unrepeatable, payload_of, solve_batch
from fmmgas.problem.gas import Gas
from fmmgas.runtime import functions, rates, wording
from fmmgas.workers import shipping
from fmmgas.workers.pools import Pool, gather

# A trial takes about so many seconds here. It leaves out the solves if one would take longer.
TRIAL_SECONDS = 1.0
# Repeats past the first few get so many seconds, and this share of the sweep's own time.
_LEAST_SECONDS, _SHARE = 2.0, 0.03
# A function whose text has changed is refused if repeating all rows takes longer, on one core.
MOST_SECONDS = 120.0
# A store that has no text of a function, as an earlier release's, is repeated whole within so many.
_UNKNOWN_SECONDS = 10.0


class Examiner:
    """It tests the user's functions. `gases` are a scan's that are at hand, by their numbers."""

    def __init__(
        self, pool: Pool, shipment: Shipment, settings: Settings, gases: Mapping[int, Gas]
    ) -> None:
        self._pool, self._shipment = pool, shipment
        self._settings, self._gases = settings, dict(gases)
        self._texts = {x: functions.text_digest(one) for x, one in settings.functions().items()}
        asks = {name: functions.open_arguments(one) for name, one in settings.observe.items()}
        self._solving = [name for name in asks if "medium" in asks[name]]
        self._seen: Texts = {}
        self._verified: set[str] = set()

    def try_out(self, tasks: list[Task], must_solve: bool) -> list[Row]:
        """Return the trial's rows. A worker solves the first task even if it is slow, if it must.

        A function that keeps a state, or that depends on one of this process, is refused.
        """
        first = tasks[0]._replace(twice=True, is_optional=False)
        solves = bool(first.observe) and first.seconds < TRIAL_SECONDS
        if not solves:
            tasks = [x._replace(solves=False, observe=(), seconds=rates.SWEEP_ROW) for x in tasks]
        tasks = [task._replace(is_optional=place > 0) for place, task in enumerate(tasks)]
        self._pool.start(solve_batch.__module__)
        with shipping.importing():
            here = {row.key: row for row in Batch(self._shipment).solve(tasks, TRIAL_SECONDS)}
        tried = [x._replace(twice=True, is_optional=False) for x in tasks if x[:4] in here]
        last = first if must_solve and first.observe else tried[0]
        there = self._run([[*tried[1:], last]], math.inf)
        for row in there:
            if not row.retry and (label := rows.difference(here[row.key], row, self._solving)):
                raise Unrepeatable(
                    f"{Unrepeatable.of(self._blamed(label))}. Here it gave another result on a "
                    "worker than in this process. A worker reads your modules afresh, and lacks "
                    "what this process has set in them or in a library, such as mpmath's precision"
                )
        return [row for row in there if not row.retry]

    def verify(self, store: Store, seconds: float = 0) -> None:
        """Refuse a store whose rows these functions do not repeat. The sweep takes `seconds`."""
        seen = store.texts(self._texts)
        self._gases = store.kept_gases() | self._gases
        at_hand = self._gases.keys() if store.is_scan else None
        chosen = witnesses.choose(store, self._settings, at_hand)
        self._repeat(store, chosen, _LEAST_SECONDS + _SHARE * seconds / self._pool.threads)
        for label, text in self._texts.items():
            observe = [x for x in self._settings.observe if rows.observable_label(x) == label]
            is_new = observe and observe[0] not in store.settings["observe"]
            if text and text != seen.get(label) and not is_new:
                self._repeat_all(store, label, observe, insists=bool(seen.get(label)))
        self._seen = seen

    def add(self, store: Store, new: Iterable[Row]) -> None:
        """Store the rows. If another sweep has brought functions meanwhile, verify it first."""
        listed = list(new)
        labels = {rows.observable_label(name) for row in listed for name in row.observed or ()}
        labels |= set(self._settings.makers()) if any(not row.retry for row in listed) else set()
        labels |= self._verified
        while True:
            texts = self._seen | {x: self._texts[x] or self._seen.get(x) for x in labels}
            if store.add(listed, texts, (self._texts, self._seen)):
                self._seen = texts
                return
            self.verify(store)

    def _repeat_all(self, store: Store, label: str, observe: list[str], insists: bool) -> None:
        """Repeat every row of that function. If that is too slow, refuse or else give up."""
        count, seconds, seeds = witnesses.extent(store, observe)
        limit, done, spent = MOST_SECONDS if insists else _UNKNOWN_SECONDS, 0, 0.0
        self._verified |= {label} if count else set()
        obstacle = f"would take over {wording.duration(limit)}. Restore its text"
        if not seeds <= self._gases.keys():
            obstacle, seconds = "needs their gases. Give all of those, restore its text", math.inf
        for page in witnesses.everything(store, observe):
            if max(seconds, spent / (done or 1) * count) > limit:
                if not insists:
                    return
                raise ValueError(
                    f"the text of {label} has changed since {store.path} got its rows. A few of "
                    f"them come out the same, but to repeat all {count:,} {obstacle}, or name a "
                    "new store"
                )
            spent, done = spent + self._repeat(store, page, math.inf), done + len(page)

    def _repeat(self, store: Store, chosen: list[witnesses.Witness], seconds: float) -> float:
        """Compare stored rows with their repeats, and return the time that those took."""
        points, tasks = store.points(), []
        for (n, k, seed, point), time, observe, solves, is_optional in chosen:
            task = Task(n, k, seed, point, points[point], time, self._gases.get(seed), observe)
            tasks.append(task._replace(solves=solves, is_stored=True, is_optional=is_optional))
        lanes = min(self._pool.threads, len(tasks))
        repeats = self._run([tasks[lane::lanes] for lane in range(lanes)], seconds)
        solved = {task[:4] for task in tasks if task.solves}
        for new in repeats:
            (old,) = store.rows([new.key])
            label = rows.difference(old, new, self._solving)
            if not label and bool(new.failure) != (bool(old.failure) and new.key in solved):
                # A failure before the sketches is the same one if the stored row has none either.
                label = rows.SOLVE if new.retry or not old.failure or new.key in solved else ""
            if label:
                gas = store.names().get(new.seed) or f"seed {new.seed}"
                where = parameters.described({"n": new.n, "k": new.k, **points[new.point]})
                cause = new.failure or next(iter((new.faults or {}).values()), "")
                where += f" ({cause})" if cause else ""
                raise ValueError(
                    f"{self._blamed(label)} has changed since {store.path} got its rows, or "
                    f"something that it uses has: it gives another result for {gas} at {where}. "
                    "Restore it, or name a new store"
                )
        return sum(row.elapsed for row in repeats)

    def _blamed(self, label: str) -> str:
        makers = " or ".join(self._settings.makers())
        return label if label != rows.SOLVE or not makers else makers

    def _run(self, batches: list[list[Task]], seconds: float) -> list[Row]:
        payloads = (payload_of(self._shipment, tasks, seconds) for tasks in batches)
        killed = (
            "a worker was killed while it tried out your functions, most likely for lack "
            "of memory. The finished solves are kept: repeat the command with more"
        )
        return gather(self._pool, payloads, solve_batch, killed)
