"""A dissection that is killed goes on, and a full disk loses nothing."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas.runtime import progress
from fmmgas.solvers.dissection import checkpoint
from fmmgas.solvers.dissection.leaves import Leaves

DATA, GAS = Path(__file__).parents[1] / "data", fg.Gas.random(1500, seed=1)


@pytest.fixture(autouse=True)
def after_every_row(monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL", 0)
    monkeypatch.setattr(checkpoint, "SHARE", np.inf)


def run(folder, k=2, source=fg.PointSource(), method="dissection"):
    return fg.solve(GAS, k, source=source, method=method, tol=1e-3, checkpoint=folder)


def interrupt(folder, number, **settings):
    def listen(task, share):
        if f"pass {number} of" in task and share > 0.4:
            raise KeyboardInterrupt

    with progress.listening(listen), pytest.raises(KeyboardInterrupt):
        run(folder, **settings)


@pytest.mark.parametrize(
    ("number", "source"),
    [
        (1, fg.PointSource()),
        (2, fg.PlaneWave([1, 0])),
        (2, fg.GaussianBeam([1, 1], 4) + fg.PointSource()),
    ],
)
def test_an_interrupted_run_goes_on_and_repeats_no_leaf(tmp_path, monkeypatch, number, source):
    made, box = [], Leaves.box
    monkeypatch.setattr(Leaves, "box", lambda *given: made.append(1) or box(*given))
    expected, whole = run(None, source=source), len(made)
    interrupt(tmp_path, number, source=source)
    resumed = run(tmp_path, source=source, method="auto")
    assert len(made) == 2 * whole
    assert resumed.report.method == "dissection"
    assert truth.gap(resumed, expected) < 1e-11
    assert not (tmp_path / "dissection-front.npz").exists()


def test_another_problems_files_and_damaged_ones_are_refused(tmp_path):
    interrupt(tmp_path / "ours", 2)
    with pytest.raises(ValueError, match="differs in source"):
        run(tmp_path / "ours", source=fg.PlaneWave([1, 0]))
    front = tmp_path / "ours/dissection-front.npz"
    front.write_bytes(front.read_bytes()[:9000])
    with pytest.raises(ValueError, match=r"front\.npz is damaged"):
        run(tmp_path / "ours")
    interrupt(tmp_path / "other", 1, k=2.01)
    shutil.copy(tmp_path / "other/dissection-front.npz", front)
    with pytest.raises(ValueError, match="belongs to another problem"):
        run(tmp_path / "ours")


def test_a_full_disk_keeps_what_was_saved(tmp_path, monkeypatch):
    interrupt(tmp_path, 2)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(np, "savez", full)
        with pytest.raises(OSError, match=r"No space left.*is kept"):
            run(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert truth.gap(run(tmp_path), fg.solve(GAS, 2)) < 1e-3


def test_the_frozen_sample_goes_on(tmp_path):
    folder = shutil.copytree(DATA / "checkpoint-2-dissection", tmp_path / "run")
    gas = fg.Gas.random(60, seed=1)
    resumed = fg.solve(gas, 0.5, tol=1e-2, checkpoint=folder)
    assert resumed.report.method == "dissection"
    assert truth.gap(resumed, fg.solve(gas, 0.5)) < resumed.report.error_estimate


def test_a_resumed_run_that_misses_tol_is_handed_over(tmp_path, monkeypatch):
    interrupt(tmp_path, 2)
    monkeypatch.setattr("fmmgas.solvers.dissection.solver.SAFETY", 1e20)
    monkeypatch.setattr("fmmgas.solvers.dissection.solver.MOST_PASSES", 2)
    assert run(tmp_path, method="auto").report.method == "iterative"
