import contextlib
import csv
import logging
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import matplotlib.image
import numpy as np
import psutil
import pytest

import fmmgas as fg
from fmmgas.cli.main import main
from fmmgas.ensemble.rows import Row
from fmmgas.ensemble.store import Store
from fmmgas.harmonics.quadrature import quadrature

FROZEN = Path(__file__).parents[1] / "data/sweep-1.db"
LONG = "sweep -n 10,150 -k 0.5,2 --configs 900 --out"


def exported(store, *flags):
    path = Path(store).with_suffix(".csv")
    assert main(["export", str(store), "--csv", str(path), "--overwrite", *flags]) == 0
    with path.open() as file:
        return list(csv.DictReader(file))


def untimed(store):
    return [row | {"seconds": None} for row in exported(store)]


def count(store):
    with contextlib.suppress(ValueError):
        return Store(store).query("SELECT count(*) FROM solves")[0][0]
    return 0


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    store = tmp_path_factory.mktemp("sweep") / "whole.db"
    assert main([*LONG.split(), str(store), "--workers", "1"]) == 0
    return untimed(store)


def test_a_row_is_the_solve_of_its_seed(undisturbed):
    row = undisturbed[-1]
    released = "n,dim,k,seed,w_x,w_y,w2,log10_flux,error_estimate,method,seconds"
    assert ",".join(row) == released + ",localization_length"
    assert (len(undisturbed), row["seed"]) == (3600, "899")
    assert float(row["w_x"]) == fg.solve(fg.Gas.random(150, seed=899), 2).directionality[0]


def test_a_killed_sweep_goes_on_to_the_same_rows(tmp_path, undisturbed):
    store, rng = tmp_path / "killed.db", random.Random(0)
    for _ in range(2):
        with subprocess.Popen([sys.executable, "-m", "fmmgas", *LONG.split(), store]) as process:
            before = count(store)
            wait_until(lambda before=before: count(store) > before)
            time.sleep(0.1 * rng.random())
            workers = psutil.Process(process.pid).children(recursive=True)
            process.kill()
        wait_until(lambda workers=workers: not any(map(alive, workers)))
    assert 0 < count(store) < 3600
    # Two writers at once finish it.
    with subprocess.Popen([sys.executable, "-m", "fmmgas", *LONG.split(), store]) as rival:
        assert main([*LONG.split(), str(store)]) == 0
    assert rival.returncode == 0
    assert untimed(store) == undisturbed


@pytest.mark.parametrize("stop", ["early Ctrl-C", "Ctrl-C", "Ctrl-C after a worker's death"])
def test_an_endless_sweep_stops_cleanly(tmp_path, stop):
    store = tmp_path / "a.db"
    with subprocess.Popen(
        [sys.executable, *f"-m fmmgas sweep -n 10 -k 2 --configs 1e12 --out {store}".split()],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:

        def workers():
            children = psutil.Process(process.pid).children()
            return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]

        try:
            wait_until(workers if stop == "early Ctrl-C" else lambda: count(store))
            time.sleep(0.1)
            if "death" in stop:
                workers()[0].kill()
                before = count(store)
                wait_until(lambda: count(store) > before + 3000)
                assert not fg.Ensemble(store).summary()["failed"].any()
            os.killpg(process.pid, signal.SIGINT)
            assert process.wait(20) == 130
        finally:
            process.kill()
        assert "Traceback" not in process.stderr.read()


def test_only_the_machines_failures_are_retried_or_replaced(tmp_path):
    path = tmp_path / "a.db"
    expected = fg.sweep(10, 2, 2, path, dim=3).samples("w2", 10, 2).tolist()
    Store(path).add(Row(10, 2, seed, failure="no memory", retry=True) for seed in (1, 2))
    Store(path).add([Row(10, 2, 3, failure="rounding")])
    expected += [fg.solve(fg.Gas.random(10, 3, seed=2), 2).report.w2, np.nan]
    assert fg.sweep(10, 2, 4, path, dim=3).samples("w2", 10, 2) == pytest.approx(
        expected, nan_ok=True
    )
    row = exported(path)[0]
    assert sum(float(row[f"w_{axis}"]) ** 2 for axis in "xyz") == pytest.approx(expected[0])


def test_a_sweep_keeps_the_localization_length(tmp_path):
    lengths = [fg.solve(fg.Gas.random(3000, seed=s), 2).localization_length for s in (0, 1)]
    table = fg.sweep(3000, 2, 2, tmp_path / "a.db").summary()
    assert table["localization_length_mean"] == pytest.approx([np.mean(lengths)], rel=1e-4)


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_cluster_that_loses_a_worker(tmp_path, undisturbed, request):
    import distributed

    # The command turns logging off for its process.
    request.addfinalizer(lambda: logging.disable(logging.NOTSET))
    store = tmp_path / "dask.db"
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        victim, stored = psutil.Process(cluster.workers[0].pid), []

        def kill():
            wait_until(lambda: count(store))
            victim.kill()
            stored.append(count(store))

        killer = threading.Thread(target=kill)
        killer.start()
        assert main([*LONG.split(), str(store), "--scheduler", cluster.scheduler_address]) == 0
        killer.join()
    assert stored[0] < 3600
    assert untimed(store) == undisturbed


def test_a_dask_scheduler_that_dies(tmp_path):
    store = tmp_path / "a.db"
    scheduler = """if True:
        import time, distributed
        cluster = distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://",
            host="127.0.0.1", dashboard_address="127.0.0.1:0",
        )
        print(cluster.scheduler_address, flush=True)
        time.sleep(100)"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", scheduler], **pipes) as cluster:
        line = f"-m fmmgas sweep -n 10 -k 2 --configs 1e12 --out {store} --scheduler"
        address = cluster.stdout.readline().strip()
        with subprocess.Popen([sys.executable, *line.split(), address], **pipes) as sweep:
            try:
                wait_until(lambda: count(store))
                cluster.kill()
                message = sweep.communicate(timeout=60)[1]
            finally:
                cluster.kill()
                sweep.kill()
    assert "Traceback" not in message, message
    assert sweep.returncode == 3
    assert "finished solves are kept" in message


def test_only_what_is_new_is_solved_and_other_physics_is_refused(tmp_path):
    store = tmp_path / "a.db"
    fg.sweep(10, 2, 3, store, seed=5)
    first = exported(store)
    ensemble = fg.sweep(10, [2, 3], 4, store, seed=5)
    assert exported(store)[:3] == first
    values = ensemble.samples("w2", 10, 3)
    assert values.tolist() == [
        fg.solve(fg.Gas.random(10, seed=s), 3).report.w2 for s in range(5, 9)
    ]
    row = exported(store, "--summary")[1]
    assert float(row["w2_stderr"]) == pytest.approx(values.std(ddof=1) / 2)
    assert float(row["w2_median"]) == pytest.approx(np.median(values))
    with pytest.raises(ValueError, match="holds a sweep with model"):
        fg.sweep(10, 2, 3, store, model=fg.HardSphere(0.1))


def test_failures_are_recorded_and_counted(tmp_path, capsys):
    line = "sweep -n 10,900 -k 1 --configs 2 --model hard-sphere --alpha 0.15 --method dense --out"
    assert main([*line.split(), str(tmp_path / "a.db")]) == 0
    assert "2 solves failed" in capsys.readouterr().err
    assert [row["failed"] for row in exported(tmp_path / "a.db", "--summary")] == ["0", "2"]
    last = exported(tmp_path / "a.db")[-1]
    assert last["w2"] == ""
    assert "lost in rounding" in last["method"]


def test_a_full_disk_keeps_what_was_stored(tmp_path, monkeypatch):
    store, connect = tmp_path / "a.db", sqlite3.connect
    fg.sweep(10, 2, 3, store)

    def small(*arguments, **settings):
        db = connect(*arguments, **settings)
        db.execute("PRAGMA max_page_count = 8")
        return db

    with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
        patch.setattr(sqlite3, "connect", small)
        fg.sweep(10, 2, 600, store)
    assert count(store) == 3
    assert fg.sweep(10, 2, 600, store).summary()["solved"].tolist() == [600]


def test_the_correlation_is_the_mean_product_of_two_directions(tmp_path):
    tau, mean, _ = fg.sweep(40, 2, 1, tmp_path / "a.db", correlation=True).correlation(40, 2)
    solution, angles = fg.solve(fg.Gas.random(40, seed=0), 2), np.arange(300) * np.pi / 150
    expected = [
        np.mean(solution.angular_pdf(angles) * solution.angular_pdf(angles + t)) for t in tau[::25]
    ]
    assert mean[::25] == pytest.approx(4 * np.pi**2 * np.array(expected), rel=1e-8)


def test_the_correlation_of_a_million_harmonics(tmp_path):
    k = 1e6
    _, mean, _ = fg.sweep(2, k, 1, tmp_path / "a.db", correlation=True).correlation(2, k)
    weights = np.append(1, np.abs(fg.solve(fg.Gas.random(2, seed=0), k).amplitudes) ** 2)
    # Three waves of unrelated phases.
    assert mean[0] - 1 == pytest.approx(1 - np.sum(weights**2) / weights.sum() ** 2, rel=0.02)


def test_the_correlation_in_3d(tmp_path):
    """Its first two Legendre moments are 1 and w², and C(0) and C(π) are plain means."""
    ensemble = fg.sweep(20, 2, 1, tmp_path / "a.db", dim=3, pair_exclusion=0.5, correlation=True)
    tau, mean, _ = ensemble.correlation(20, 2)
    solution = fg.solve(fg.Gas.random(20, 3, seed=0, pair_exclusion=0.5), 2)
    directions, weights = quadrature(3, 60)
    here, opposite = (4 * np.pi * solution.angular_pdf(sign * directions) for sign in (1, -1))
    assert mean[[0, -1]] == pytest.approx([weights @ here**2, weights @ (here * opposite)])
    moments = np.trapezoid([np.sin(tau) * mean / 2, np.sin(2 * tau) * mean / 4], tau)
    assert moments == pytest.approx([1, solution.report.w2], abs=1e-4)


@pytest.mark.parametrize("flags", ["--correlation", "--dim 3", "--plane-wave 1,0"])
def test_a_sweep_is_drawn(tmp_path, flags):
    assert (
        main(f"sweep -n 5,20 --k-log 0.1:10:3 --configs 4 {flags} --out {tmp_path}/a.db".split())
        == 0
    )
    assert main(f"plot {tmp_path}/a.db --out {tmp_path}/a.png".split()) == 0
    assert matplotlib.image.imread(tmp_path / "a.png").std() > 0.05


def test_the_frozen_store_of_format_1_opens_and_grows(tmp_path):
    store = shutil.copy(FROZEN, tmp_path / "a.db")
    expected = [fg.solve(fg.Gas.random(10, seed=seed), 2).report.w2 for seed in range(4)]
    assert fg.Ensemble(store).samples("w2", 10, 2) == pytest.approx(expected[:3])
    assert fg.sweep(10, 2, 4, store, correlation=True).samples("w2", 10, 2) == pytest.approx(
        expected
    )
    assert len(exported(store, "--correlation")) == 301


def test_other_files_are_not_taken_for_stores(tmp_path):
    path = tmp_path / "a.db"
    path.write_text("a thesis " * 100)
    with pytest.raises(ValueError, match="not a sweep's store"):
        fg.sweep(10, 2, 1, path)
    assert path.read_text() == "a thesis " * 100
    path.write_bytes(FROZEN.read_bytes()[:-100])
    with pytest.raises(ValueError, match="damaged"):
        fg.Ensemble(path)
    shutil.copy(FROZEN, path)
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(ValueError, match="newer"):
        fg.Ensemble(path)


def test_a_finer_grid_finds_the_points_of_a_coarser_one(tmp_path):
    assert main(f"sweep -n 3 --k-log 0.01:100:9 --configs 2 --out {tmp_path}/a.db".split()) == 0
    table = fg.sweep(3, np.geomspace(0.01, 100, 25), 2, tmp_path / "a.db").summary()
    assert table["solved"].tolist() == [2] * 25
