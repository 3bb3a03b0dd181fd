"""The limits that a cluster sets, and BLAS as other builds have it."""

import ctypes
import re
import subprocess
import sys
import tempfile
import threading
import types

import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas import _core
from fmmgas.problem import checks
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.runtime import blas, machine, scratch
from fmmgas.solvers.method import Choices
from fmmgas.solvers.planning.planner import Planner
from fmmgas.sums import fmm2d


@pytest.mark.parametrize(
    "files",
    [
        {"memory.max": "max", "memory.high": "900", "memory.stat": "anon 100\nfile 500\nshmem 200"},
        {"memory.limit_in_bytes": "900", "memory.stat": "shmem 5\ntotal_rss 100\ntotal_shmem 200"},
    ],
)
def test_a_control_groups_limit_less_what_cannot_be_given_back(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "control_groups", lambda _: [tmp_path])
    assert machine.available_memory() == 600


def test_omp_num_threads_sets_the_default(monkeypatch):
    monkeypatch.setattr(machine, "cores", lambda: 8)
    monkeypatch.setattr(checks, "cores", lambda: 8)
    for value, expected in ("3", 3), ("2,4", 2), ("99", 8), ("", 8), ("0", 8), ("many", 8):
        monkeypatch.setenv("OMP_NUM_THREADS", value)
        assert (checks.thread_count(None), checks.thread_count(5)) == (expected, 5)


def test_a_network_file_system_is_known_by_its_mount(tmp_path, monkeypatch):
    mounts = f"/dev/a / ext4 rw 0 0 host:/b {tmp_path} nfs4 rw 0 0 c {tmp_path}/own xfs rw 0 0"
    words = machine.words_of
    monkeypatch.setattr(
        machine, "words_of", lambda p: mounts.split() if p.name == "mounts" else words(p)
    )
    assert machine.network_file_system(tmp_path / "own/a.db") is None
    assert machine.network_file_system(tmp_path / "a.db") == "nfs4"


@pytest.mark.parametrize("routines", [blas.numpys_routines, blas.scipys_routines])
def test_blas_of_either_integer_width(routines, request):
    """NumPy's wheels have 64-bit integers, and SciPy's 32-bit."""
    if not (addresses := routines()):
        pytest.skip("this NumPy has no BLAS of its own")
    blas.thread_pools()
    request.addfinalizer(blas._link.cache_clear)
    _core.link_blas(**addresses)
    gas = fg.Gas.random(1500, seed=1)
    found = fg.solve(gas, 3, method="iterative", engine="native")
    assert found.report.iterations < 6
    assert truth.gap(found, fg.solve(gas, 3, method="dense")) < 1e-6


def test_a_limit_that_counts_by_thread_holds_on_every_thread(monkeypatch, request):
    """As MKL has it. Each matrix product records the limit of the thread that calls it."""
    blas.thread_pools()
    real, limits, seen = blas.scipys_routines(), {}, []

    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)
    def set_local(count):
        before, limits[threading.get_native_id()] = limits.get(threading.get_native_id(), 0), count
        return before

    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)

    @kind
    def dgemm(*arguments):
        seen.append((threading.get_native_id(), limits.get(threading.get_native_id())))
        kind(real["dgemm"])(*arguments)

    mkl = types.SimpleNamespace(internal_api="mkl", filepath="mkl")
    mkl.dynlib = types.SimpleNamespace(MKL_Set_Num_Threads_Local=set_local)
    pools = types.SimpleNamespace(lib_controllers=[mkl])
    monkeypatch.setattr("threadpoolctl.ThreadpoolController.select", lambda *_, **__: pools)
    monkeypatch.setattr(checks, "cores", lambda: 2)
    for cache in (blas._link, blas._pools):
        request.addfinalizer(cache.cache_clear)
    request.addfinalizer(lambda: _core.limit_helper_threads([]))
    blas._pools.cache_clear()
    _core.link_blas(**real | {"dgemm": ctypes.cast(dgemm, ctypes.c_void_p).value})
    fg.solve(fg.Gas.random(1200, seed=1), 3, method="iterative", threads=2)
    assert len({thread for thread, _ in seen}) > 1
    assert {limit for _, limit in seen} == {1}
    assert limits[threading.get_native_id()] == 0


@pytest.mark.skipif(not fmm2d.installed(), reason="fmm2dpy has no wheel here")
def test_fmm2d_is_silent_and_swallows_no_other_threads_output():
    code = """if True:
        import os, threading, time, fmmgas as fg
        operator = fg.operator(fg.Gas.random(6000, seed=1), 10, engine="fmm2d")
        worker, count = threading.Thread(target=operator.matvec, args=([1] * 6000,)), 0
        worker.start()
        while worker.is_alive():
            count += os.write(1, b".")
            time.sleep(0.005)
        print(count)"""
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert out.count(".") == int(out.lstrip(".")) > 10


@pytest.mark.parametrize("turned_into", ["", "ImportError"])
def test_ctrl_c_during_start_up(tmp_path, turned_into):
    """A stand-in for NumPy is interrupted as it loads. A real one may then raise anything."""
    (tmp_path / "numpy.py").write_text(
        "import signal\ntry:\n    signal.raise_signal(signal.SIGINT)\n"
        f"except KeyboardInterrupt:\n    raise {turned_into}\n"
    )
    code = "import signal, runpy; signal.signal(signal.SIGINT, signal.default_int_handler);"
    code += "runpy.run_module('fmmgas', run_name='__main__')"
    line = [sys.executable, "-c", code, "solve", "-n", "9", "-k", "1"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "fmmgas: interrupted\n")


def test_a_temporary_folder_in_memory_is_no_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "file_system", lambda path: "tmpfs" * (path == tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.delenv("TMPDIR", raising=False)
    assert scratch.folder() == "/var/tmp"
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    gas = fg.Gas.random(200_000, 3, 1)
    with machine.supposed_memory(3 * 10**9), pytest.raises(fg.CapacityError) as caught:
        fg.solve(gas, 2.3, method="iterative")
    assert f"{tmp_path} is in memory, and not on a disk" in str(caught.value)


def test_a_refusal_blames_the_memory_and_adds_up():
    gas, pattern = (
        fg.Gas.random(50_000, 3, 1),
        r"and ([\d.]+) MB; only ([\d.]+) MB of memory are free$",
    )
    for free in np.geomspace(2e8, 4e8, 8):
        with machine.supposed_memory(int(free)), pytest.raises(fg.CapacityError) as caught:
            problem = Problem(Matrix(gas, 3.5, fg.Maximal()), fg.PointSource())
            Planner.of(problem, Choices("iterative", "native")).choose()
        assert "at k = 3.5 is" in (message := str(caught.value))
        assert "disk" not in message
        assert all(float(need) > float(has) for need, has in re.findall(pattern, message, re.M))
