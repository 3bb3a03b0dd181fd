"""The time that a trace would take on more cores.

What lies between the loops keeps its time. A loop's tasks go in their order to whichever thread is
free first, and its threads are woken one after another. A loop cannot take less than its whole work
over the cores, nor less than the time for which its tasks hold Python's lock. All else is left out:
the memory's bandwidth, shared caches, the kernel's locks, and the handing over of Python's lock.
"""

import dataclasses
import heapq
from collections import Counter

from studies.performance.cores.trace import END, MARK, TASK, Trace


@dataclasses.dataclass
class _Loop:
    threads: int
    began: float
    locked_before: float
    tasks: list[float] = dataclasses.field(default_factory=list)

    def seconds(self, call: float, delay: float) -> float:
        """Return when its last task ends."""
        threads = min(self.threads, len(self.tasks))
        if threads <= 1:
            return sum(self.tasks)
        free = sorted([call * (threads - 1), *(call * i + delay for i in range(threads - 1))])
        for task in self.tasks:
            heapq.heapreplace(free, free[0] + task)
        return max(free)


def replayed(trace: Trace, cores: int) -> Counter[str]:
    """Return the seconds on so many cores, by the function that was running and what bound it."""
    seconds, unplaced, loops = Counter[str](), Counter[str](), list[_Loop]()
    before, inner_place = float(trace.events[0, 1]), None
    for code, time, locked in trace.events.tolist():
        if not loops:
            unplaced["serial"] += time - before
        elif loops[-1].tasks:
            loops[-1].tasks[-1] += time - before
        before, place = time, None
        if code > 0:
            loops.append(_Loop(max(round(code * cores / trace.threads), 1), time, locked))
        elif code == TASK:
            loops[-1].tasks.append(0.0)
        elif code == END:
            loop = loops.pop()
            bounds = {
                "tasks": max(loop.seconds(*trace.waking), (time - loop.began) / cores),
                "lock": min(locked - loop.locked_before, time - loop.began),
            }
            bound = max(bounds, key=bounds.__getitem__)
            if loops:
                loops[-1].tasks[-1] += bounds[bound]
            else:
                unplaced[bound] += bounds[bound]
                place, inner_place = inner_place, None
        elif loops:
            inner_place = trace.places[MARK - int(code)]
        else:
            place = trace.places[MARK - int(code)]
        if place:
            seconds.update({f"{place} ({bound})": own for bound, own in unplaced.items()})
            unplaced.clear()
    return seconds
