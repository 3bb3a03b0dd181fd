import functools
import logging
import warnings
from concurrent.futures import Future

import pytest

import fmmgas as fg
from fmmgas.workers import pools


@pytest.fixture(scope="module")
def scheduler():
    import distributed

    quiet = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with warnings.catch_warnings(action="ignore"):
        cluster = distributed.LocalCluster(n_workers=1, threads_per_worker=2, **quiet)
    yield cluster.scheduler_address
    with warnings.catch_warnings(action="ignore"):
        cluster.close()


@pytest.fixture(params=["local", "dask"])
def where(request):
    """The arguments that send a sweep to local processes, or to a cluster that lives on."""
    if request.param == "local":
        return {"workers": 1}
    return {"scheduler": request.getfixturevalue("scheduler")}


@pytest.fixture
def sweep(where, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return functools.partial(fg.sweep, **where)


class Inline(pools.Local):
    def _submit(self, work, *arguments):
        (future := Future()).set_result(work(*arguments))
        return future


@pytest.fixture
def inline(monkeypatch, tmp_path):
    """For tests of very many sweeps: the batches run in this process."""
    monkeypatch.setattr(pools, "Local", Inline)
    monkeypatch.chdir(tmp_path)
