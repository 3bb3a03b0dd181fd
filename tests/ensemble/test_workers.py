"""Broken, killed and mismatched workers."""

import contextlib
import gc
import logging
import os
import shutil
import sqlite3
from concurrent.futures import Future
from pathlib import Path

import pytest

import fmmgas as fg
from fmmgas.ensemble import lacks
from fmmgas.ensemble.store import Store
from fmmgas.workers import pools

DATA = Path(__file__).parents[1] / "data"
QUIET = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
with_dask = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")


@pytest.fixture
def sabotage(tmp_path, monkeypatch):
    """Has each new process run some code when it draws a gas, with `seed` set."""

    def install(code):
        (tmp_path / "sitecustomize.py").write_text(
            "import os, fmmgas.ensemble.settings as module\n"
            "draw = module.Settings.gas\n"
            f"def gas(self, n, seed, *rest):\n    {code}\n    return draw(self, n, seed, *rest)\n"
            "module.Settings.gas = gas\n"
        )
        monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{os.environ.get('PYTHONPATH', '')}")
        monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    return install


def failures(ensemble):
    rows = ensemble.rows()
    return {seed: cause for seed, cause in zip(rows["seed"], rows["failure"], strict=True) if cause}


@pytest.mark.parametrize("error", ["ValueError", "ImportError"])
def test_a_broken_workers_failure_is_tried_again(tmp_path, sabotage, error):
    sabotage(f"if seed == 2: raise {error}('not enough values to unpack')")
    assert list(failures(fg.sweep(10, 2, 4, tmp_path / "a.db"))) == [2]
    sabotage("pass")
    assert fg.sweep(10, 2, 4, tmp_path / "a.db").summary()["solved"] == [4]


def test_the_gass_own_failure_is_final(tmp_path, monkeypatch):
    source = fg.PointSource(fg.Gas.random(10, seed=2).positions[0])
    assert "lies on scatterer" in failures(fg.sweep(10, 2, 4, tmp_path / "a.db", source=source))[2]
    monkeypatch.setattr(pools, "Local", None)
    assert list(failures(fg.sweep(10, 2, 4, tmp_path / "a.db", source=source))) == [2]


def test_an_old_stores_doubtful_rows_are_tried_again(tmp_path):
    store = shutil.copy(DATA / "sweep-1.db", tmp_path / "a.db")
    with contextlib.closing(sqlite3.connect(store)) as db, db:
        for seed, cause in (3, "not enough values to unpack"), (4, "the error leaves no digit"):
            db.execute(
                "INSERT INTO solves (n, k, seed, failure, retry) VALUES (10, 2, ?, ?, 0)",
                (seed, cause),
            )
    before = Path(store).read_bytes()
    assert list(failures(fg.Ensemble(store))) == [3, 4]
    assert Path(store).read_bytes() == before
    assert list(failures(fg.sweep(10, 2, 5, store, correlation=True))) == [4]


def test_a_gas_that_kills_its_worker_costs_one_row(tmp_path, sabotage):
    sabotage("if seed == 2: os.kill(os.getpid(), 9)")
    ensemble = fg.sweep(10, 2, 5, tmp_path / "a.db", workers=1)
    assert list(failures(ensemble)) == [2]
    assert "killed its worker" in failures(ensemble)[2]
    assert ensemble.summary()["solved"] == [4]
    assert lacks.counts_done(Store(tmp_path / "a.db"), 10, range(5), 0, ()) == {2: 4}


@with_dask
def test_on_a_cluster_too(tmp_path, sabotage):
    import dask
    import distributed

    sabotage("if seed == 1: os.kill(os.getpid(), 9)")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **QUIET) as cluster,
    ):
        ensemble = fg.sweep(10, 2, 2, tmp_path / "a.db", scheduler=cluster.scheduler_address)
    assert list(failures(ensemble)) == [1]
    assert ensemble.summary()["solved"] == [1]


@with_dask
@pytest.mark.parametrize("fault", ["raises", "hangs"])
def test_a_client_that_trips_over_its_lost_scheduler(tmp_path, monkeypatch, fault):
    """The races of a real loss, made certain."""
    import distributed

    close, tripped = distributed.Client.close, set()

    def submit(executor, *_):
        tripped.add(executor._client.id)
        executor._client.status = "connecting"
        if fault == "raises":
            raise RuntimeError("dictionary changed size during iteration")
        return Future()

    def close_badly(client):
        close(client)
        # Only once: a client's finalizer closes it too, whenever the collector runs.
        if client.id in tripped:
            tripped.remove(client.id)
            raise AssertionError

    with (
        distributed.LocalCluster(n_workers=0, **QUIET) as cluster,
        monkeypatch.context() as patch,
    ):
        patch.setattr(distributed.cfexecutor.ClientExecutor, "submit", submit)
        patch.setattr(distributed.Client, "close", close_badly)
        with pytest.raises(fg.AccuracyError, match="finished solves are kept"):
            fg.sweep(10, 2, 1, tmp_path / "a.db", scheduler=cluster.scheduler_address)
        gc.collect()
    assert not tripped


@with_dask
def test_a_dask_workers_memory_limit_and_version(tmp_path):
    import distributed

    settings = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": "600MB", **QUIET}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        address, before = cluster.scheduler_address, client.run(os.getpid)
        ensemble = fg.sweep(
            [10, 10_000], 3, 1, tmp_path / "a.db", method="dense", scheduler=address
        )
        assert ensemble.summary()["solved"].tolist() == [1, 0]
        assert "MB of memory are free" in failures(ensemble)[0]
        assert client.run(os.getpid) == before
        client.run(exec, "import fmmgas; fmmgas.__version__ = '0.0.9'", {})
        with pytest.raises(ValueError, match=r"a worker has version 0\.0\.9"):
            fg.sweep(10, 3, 2, tmp_path / "b.db", scheduler=address)
    assert not fg.Ensemble(tmp_path / "b.db").summary()


def test_many_wavenumbers_share_batches_and_transactions(tmp_path, monkeypatch):
    connections, connect = [], sqlite3.connect
    monkeypatch.setattr(
        sqlite3, "connect", lambda *a, **k: connections.append(1) or connect(*a, **k)
    )
    table = fg.sweep(10, range(1, 1001), 1, tmp_path / "a.db").summary()
    assert table["solved"].sum() == 1000
    assert len(connections) < 30


def test_a_store_is_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match="a store is a file"):
        fg.sweep(5, 1, 1, ":memory:")
    with pytest.warns(UserWarning, match="SQLite file, whatever its .csv"):
        fg.sweep(5, 1, 1, "file:a.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["file:a.csv"]


def test_a_cluster_on_another_python_is_refused(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    real = distributed.Client.get_versions

    def other(client):
        versions = real(client)
        for worker in versions["workers"].values():
            worker["packages"]["python"] = "3.99.0.final.0"
        return versions

    monkeypatch.setattr(distributed.Client, "get_versions", other)
    settings = {"n_workers": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**settings) as cluster,
        pytest.raises(ValueError, match=r"runs Python 3\.99"),
    ):
        fg.sweep(10, 2, 2, tmp_path / "w.db", scheduler=cluster.scheduler_address)
