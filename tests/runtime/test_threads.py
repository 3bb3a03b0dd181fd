"""The limits on threads, and what a fork or a tight address space must not cost."""

import os
import resource
import signal
import subprocess
import sys
import threading
import time

import pytest
from truth import relative

import fmmgas as fg
from fmmgas import _core
from fmmgas.problem import checks
from fmmgas.runtime import buffers, progress


def test_no_more_threads_than_blas_has_buffers_for(monkeypatch):
    monkeypatch.setattr(checks, "cores", lambda: 256)
    assert 16 <= checks.thread_count(256) <= 64
    seats, inside, most = buffers.Seats(), [], []

    def work():
        with seats.taken(16), seats.taken(16):
            inside.append(16)
            time.sleep(0.05)
            most.append(sum(inside))
            inside.pop()

    threads = [threading.Thread(target=work) for _ in range(12)]
    [one.start() for one in threads]
    [one.join() for one in threads]
    assert len(most) == 12
    assert 16 < max(most) <= 64


@pytest.mark.parametrize("spare", [5, 30, 60, 200])
def test_a_tight_address_space_does_not_end_the_interpreter(spare):
    code = f"""
import resource, psutil, fmmgas as fg
medium = fg.Medium(fg.Gas.random(1500, seed=1), 2, method="iterative")
limit = psutil.Process().memory_info().vms + {spare} * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, {resource.RLIM_INFINITY}))
try:
    medium.solve()
except fg.CapacityError:
    pass
print("alive")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stdout == "alive\n", done.stderr


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_finds_amplitudes():
    gas, entered, leave = fg.Gas.random(40, seed=1), threading.Event(), threading.Event()
    deep, plain = fg.solve(gas, 2, method="dissection"), fg.solve(gas, 2)

    def find():
        with progress.listening(lambda *_: (entered.set(), leave.wait())):
            return deep.amplitudes

    (thread := threading.Thread(target=find)).start()
    entered.wait()
    if not (child := os.fork()):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(30)
        os._exit(int(not relative(deep.amplitudes, plain.amplitudes) < 1e-6))
    leave.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("model", [fg.Maximal(), fg.Dirichlet(0.01)])
def test_observables_keep_to_the_solves_threads(model, monkeypatch):
    solution, asked = fg.solve(fg.Gas.random(30, seed=1), 2, model, threads=1), []
    for name in ("wave_sum", "target_sum"):
        real = getattr(_core, name)
        monkeypatch.setattr(_core, name, lambda *x, real=real: asked.append(x[-1]) or real(*x))
    solution.field([[0.3, 0.2]]), solution.angular_pdf([0.1]), solution.rim_pdf([0.1])
    assert set(asked) == {1}


def test_helpers_work_side_by_side_in_a_forked_child_too_and_then_end():
    code = """if True:
        import os, threading, time, psutil
        from fmmgas.runtime.threads import thread_pool
        def meet():
            barrier = threading.Barrier(3, timeout=60)
            with thread_pool(3) as pool:
                assert sorted(pool.map(lambda _: barrier.wait(), range(3))) == [0, 1, 2]
        with thread_pool(1): before = psutil.Process().num_threads()
        meet()
        if not (child := os.fork()):
            meet(), os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
        while psutil.Process().num_threads() > before: time.sleep(0.01)
    """
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True, timeout=120)
