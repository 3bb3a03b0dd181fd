"""Sends a sweep's tasks to a pool in batches, stores their rows, and finds a gas that kills.

A worker's death takes other batches with it. Those are run again alone, and halved while they
still fail, until one gas is left. Only that gas gets a failed row.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

from fmmgas.ensemble.rows import Row
from fmmgas.ensemble.worker import Shipment, Task, payload_of, solve_batch
from fmmgas.runtime import progress
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.remarks import Tally
from fmmgas.workers.pools import CHECK_SECONDS, Pool, result_of

# Long enough to hide the cost of sending and storing a batch, and little to lose to a kill.
_BATCH_SECONDS = 0.25
# The batches under way hold at most so many bytes, unless the threads need more to be busy.
_MOST_BYTES = 2e8
# After so many gases in a row have killed their workers, the fault is not the gases'.
_MOST_KILLS = 5
_KILLED = "it killed its worker, most likely for lack of memory"


class _Sent(NamedTuple):
    tasks: list[Task]
    size: int
    alone: bool


class Dispatcher:
    """It runs a sweep's tasks on the pool. `add` stores rows, and `tally` counts their warnings."""

    def __init__(
        self,
        pool: Pool,
        shipment: Shipment,
        add: Callable[[Iterable[Row]], None],
        tally: Tally,
        has_functions: bool,
    ) -> None:
        self._pool, self._shipment, self._add, self._tally = pool, shipment, add, tally
        self._running: dict[Future[Any], _Sent] = {}
        self._suspects: list[list[Task]] = []
        self._done, self._kills = 0.0, 0
        self._slowdown = math.inf if has_functions else 1.0

    def run(self, tasks: Iterator[Task], seconds: float) -> None:
        """Run the tasks, predicted to take `seconds`, a window at a time to bound the memory."""
        batches = _batches(tasks, self._batch_limit)
        while True:
            if self._suspects and not self._running:
                self._send(self._suspects.pop(), alone=True)
            while self._has_room() and (batch := next(batches, None)):
                self._send(batch, alone=False)
            if not self._running:
                return
            progress.report("sweep", self._done / seconds)
            try:
                while not wait(self._running, CHECK_SECONDS, FIRST_COMPLETED).done:
                    self._pool.check()
            finally:
                # Also on Ctrl-C: what has finished is kept.
                ended = [future for future in self._running if future.done()]
                self._keep([row for future in ended for row in _rows(future)])
            for future in ended:
                self._account(future, self._running.pop(future))

    def _keep(self, rows: list[Row]) -> None:
        self._add(rows)
        for row in rows:
            self._tally.count(row.remarks)

    def _batch_limit(self) -> float:
        """Return a batch's most predicted seconds. A user's function may far outlast its solve."""
        return _BATCH_SECONDS / self._slowdown

    def _has_room(self) -> bool:
        sent = self._running.values()
        if self._suspects or len(sent) >= self._pool.window or any(one.alone for one in sent):
            return False
        return len(sent) <= self._pool.threads or sum(one.size for one in sent) < _MOST_BYTES

    def _send(self, tasks: list[Task], alone: bool) -> None:
        payload = payload_of(self._shipment, tasks)
        self._running[self._pool.submit(payload, solve_batch)] = _Sent(tasks, len(payload), alone)

    def _account(self, future: Future[Any], sent: _Sent) -> None:
        tasks, half = sent.tasks, len(sent.tasks) // 2
        if not self._pool.is_lost(future):
            theirs = result_of(future, kept=". The finished solves are kept")
            self._kills, predicted = 0, sum(task.seconds for task in tasks)
            self._slowdown = max(sum(row.elapsed for row in theirs) / predicted, 1)
        elif not sent.alone or half:
            self._suspects += [tasks[half:], tasks[:half]] if sent.alone else [tasks]
            return
        else:
            faults = dict.fromkeys(tasks[0].observe if tasks[0].is_stored else (), _KILLED)
            self._keep([Row(*tasks[0][:4], failure=_KILLED, retry=True, faults=faults)])
            self._kills += 1
            if self._kills == _MOST_KILLS:
                raise CapacityError(
                    f"{_MOST_KILLS} gases in a row killed their workers, most likely for lack of "
                    "memory. The finished solves are kept: repeat the command with more"
                )
        self._done += sum(task.seconds for task in tasks)


def _rows(future: Future[Any]) -> list[Row]:
    result = None if future.cancelled() or future.exception() else future.result()
    return result if isinstance(result, list) else []


def _batches(tasks: Iterator[Task], limit: Callable[[], float]) -> Iterator[list[Task]]:
    batch: list[Task] = []
    seconds = 0.0
    for task in tasks:
        if batch and seconds + task.seconds > limit():
            yield batch
            batch, seconds = [], 0.0
        batch.append(task)
        seconds += task.seconds
    if batch:
        yield batch
