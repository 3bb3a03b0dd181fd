"""The prediction for many cores, on traces whose answer is known."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def seconds(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    names = runpy.run_module("studies.performance.cores.replay")

    def replayed(events, cores):
        """An event is a code, the time since the last one, and the part of it under the lock."""
        rows = np.array([(-2, 0, 0), *events, (-2, 0, 0)], dtype=float)
        rows[:, 1:] = rows[:, 1:].cumsum(axis=0)
        return names["replayed"](names["Trace"](rows, ["here"], 8, (0, 0)), cores).total()

    return replayed


def loop(threads, tasks, before=0.0, locked=0.0):
    ends = [(0, task, locked * task) for task in tasks[:-1]]
    return [(threads, before, 0), (0, 0, 0), *ends, (-1, tasks[-1], locked * tasks[-1])]


def test_amdahls_law_the_last_task_and_the_lock(seconds):
    assert [seconds(loop(8, [1] * 8, before=2), cores) for cores in (1, 2, 8, 64)] == [10, 6, 3, 3]
    assert seconds(loop(8, [1, 1, 1, 1, 4]), 2) == 6
    assert seconds(loop(8, [1] * 8, locked=0.5), 8) == 4


def test_a_loop_within_a_task_has_its_own_share_of_the_cores(seconds):
    inner = loop(4, [1] * 4)
    both = [(8, 0, 0), (0, 0, 0), *inner, (0, 0, 0), *inner, (-1, 0, 0)]
    assert [seconds(both, cores) for cores in (1, 2, 4, 8)] == [8, 4, 2, 1]


@pytest.mark.skipif(sys.platform != "linux", reason="the recorder is for Linux")
def test_a_real_trace_has_the_loops_of_python_and_of_cpp():
    code = """if True:
        import time, fmmgas as fg
        from fmmgas.runtime.threads import thread_pool
        from studies.performance.cores.replay import replayed
        from studies.performance.cores.trace import traced
        def spin(_):
            end = time.thread_time() + 0.01
            while time.thread_time() < end: pass
        def looped(task):
            def work(threads):
                with thread_pool(threads) as pool: pool.map(task, range(16))
            return work
        matrix = lambda threads: fg.operator(gas, 2, engine="direct", threads=threads)
        gas = fg.Gas.random(20_000, seed=1)
        summed = lambda threads: matrix(threads) @ gas.positions[:, 0]
        looped(abs)(1), matrix(1)
        for work in looped(lambda _: time.sleep(0.01)), looped(spin), summed:
            trace = traced(work, 8)
            print(replayed(trace, 1).total() / replayed(trace, 8).total())
    """
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    asleep, locked, summing = map(float, done.stdout.split())
    assert locked < min(asleep, summing)
