"""Sweeps with the user's own gases, parameters and observables."""

import csv
import functools
import json
import shutil
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fmmgas as fg
from fmmgas.cli.main import main
from fmmgas.ensemble.rows import Row
from fmmgas.ensemble.store import Store

DATA, ANGLES = Path(__file__).parents[1] / "data", np.arange(4.0)


def shaken(n, seed, disorder):
    return fg.Gas.random(n, seed=seed, shape="lattice", jitter=disorder)


def far(solution):
    return solution.far_field(ANGLES)


def study(path, configs=4, disorder=(0.05, 0.4), **changes):
    given = {"gas": shaken, "observe": {"far": far, "ldos": lambda s: s.ldos}, "workers": 1}
    return fg.sweep(16, [1, 2], configs, path, parameters={"disorder": disorder}, **given | changes)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    study(path := tmp_path_factory.mktemp("own") / "a.db")
    return path


def exported(path, *flags):
    assert main(["export", str(path), "--csv", f"{path}.csv", "--overwrite", *flags]) == 0
    with Path(f"{path}.csv").open() as file:
        return list(csv.DictReader(file))


def test_each_row_is_the_solve_of_its_gas(stored):
    ensemble = fg.Ensemble(stored)
    for disorder in (0.05, 0.4):
        solutions = [fg.solve(shaken(16, seed, disorder), 2) for seed in range(4)]
        expected, where = np.array([*map(far, solutions)]), {"n": 16, "k": 2, "disorder": disorder}
        assert ensemble.samples("far", **where) == pytest.approx(expected)
        mean, error = ensemble.mean("far", k=2, disorder=disorder)
        assert mean == pytest.approx(expected.mean(axis=0))
        assert error == pytest.approx(expected.std(axis=0, ddof=1) / 2)
        squares = [one.report.w2 for one in solutions]
        assert ensemble.mean("w2", **where) == pytest.approx(
            (np.mean(squares), np.std(squares, ddof=1) / 2)
        )
        table = pd.DataFrame(ensemble.summary()).query("k == 2 and disorder == @disorder")
        assert table["ldos_mean"].tolist() == pytest.approx(
            [np.mean([one.ldos for one in solutions])]
        )
        rows = pd.DataFrame(ensemble.rows()).query("k == 2 and disorder == @disorder")
        assert rows["ldos"].tolist() == pytest.approx([one.ldos for one in solutions])


def test_two_strengths_of_disorder_are_not_pooled(stored):
    with pytest.raises(ValueError, match="several values of disorder"):
        fg.Ensemble(stored).mean("w2", 16, 2)
    with pytest.raises(ValueError, match=r"no solve at k = 2, disorder = 0\.3"):
        fg.Ensemble(stored).samples("w2", k=2, disorder=0.3)
    with pytest.raises(ValueError, match="did you mean disorder"):
        fg.Ensemble(stored).samples("w2", k=2, disorders=0.4)


def test_it_goes_on_and_adds(stored, tmp_path):
    path = shutil.copy(stored, tmp_path / "a.db")
    before = fg.Ensemble(path).rows()["seconds"].tolist()
    assert study(path, disorder=[0.1 + 0.2 + 0.1 + 1e-16]).rows()["seconds"].tolist() == before
    assert study(path, 5, [0.2, 0.4]).summary()["solved"].tolist() == [4, 5, 5] * 2


def test_a_changed_function_is_refused(stored, monkeypatch):
    with pytest.raises(ValueError, match="the observable ldos has changed"):
        study(stored, observe={"far": far, "ldos": lambda s: 2 * s.ldos})
    with pytest.raises(ValueError, match="the gas function has changed"):
        study(stored, gas=lambda n, seed, disorder: shaken(n, seed + 1, disorder))
    monkeypatch.setitem(globals(), "ANGLES", ANGLES + 1e-6)
    with pytest.raises(ValueError, match="the observable far has changed"):
        study(stored)


def test_a_gas_function_that_raises_costs_its_row(tmp_path):
    def make(n, seed):
        return fg.Gas.random(n + 0 // seed, seed=seed)

    first, *others = fg.sweep(5, 2, 3, tmp_path / "a.db", gas=make, workers=1).rows()["failure"]
    line = make.__code__.co_firstlineno + 1
    assert f"the gas function raised ZeroDivisionError at line {line} of test_own.py" in first
    assert others == ["", ""]


def test_a_function_that_failed_on_every_gas_may_be_mended(tmp_path):
    sweep = functools.partial(fg.sweep, 5, 2, 2, tmp_path / "a.db", workers=1)
    with pytest.warns(UserWarning, match="2 of 2 rows: the observable x must return a number"):
        sweep(observe={"x": lambda s: s.report})
    mended = sweep(observe={"x": lambda s: s.report.n})
    assert mended.mean("x") == (5, 0)
    assert "x_failure" not in mended.rows()


def test_the_model_and_the_source_may_be_functions(tmp_path):
    ensemble = fg.sweep(
        8,
        [1, 3],
        1,
        tmp_path / "a.db",
        dim=3,
        workers=1,
        model=lambda detuning, k: fg.SoftSphere(1 / (k * detuning)),
        source=lambda side: fg.PlaneWave([1, 0, 0] if side == "left" else [0, 1, 0]),
        parameters={"detuning": np.array([0.5, 2]), "side": ["left", "-1"], "aspect": 2},
        observe={"twice": lambda s, detuning: detuning * 2},
    )
    gas = fg.Gas.random(8, 3, 0, aspect=2)
    expected = fg.solve(gas, 3, fg.SoftSphere(1 / 6), fg.PlaneWave([0, 1, 0])).cross_section
    assert ensemble.samples("cross_section", k=3, detuning=2, side="-1") == pytest.approx(
        [expected]
    )
    last = exported(tmp_path / "a.db")[-1]
    assert (last["side"], last["detuning"], last["twice"]) == ("'-1", "2.0", "4.0")
    for against in ("k", "side", "detuning"):
        assert against in ensemble.plot("twice", against=against).axes[0].get_xlabel()


def test_a_scan_observes_too(tmp_path):
    gas, model = fg.Gas.random(9, seed=1), lambda loss: fg.Lossy(fg.Maximal(), loss)
    given = {"parameters": {"loss": [0.1, 1]}, "observe": {"ldos": lambda s: s.ldos}}
    ensemble = fg.scan(gas, 2, tmp_path / "a.db", model=model, workers=1, **given)
    solution = fg.solve(gas, 2, model(1))
    assert ensemble.samples("ldos", loss=1) == pytest.approx([solution.ldos])
    assert float(exported(tmp_path / "a.db")[1]["absorbed_share"]) == pytest.approx(
        solution.absorbed_share
    )


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"parameters": {"disorder": [1]}}, "no function takes the parameter disorder"),
        ({"parameters": {"k": [1]}}, "has a meaning already"),
        ({"parameters": {"a b": [1]}}, "like a Python variable"),
        ({"parameters": {"aspect": []}}, "at least one value"),
        ({"parameters": {"aspect": [1j]}}, "finite real number"),
        ({"parameters": [1]}, "must map names to values"),
        ({"observe": far}, "must map names to functions"),
        ({"observe": {"w2": far}}, "has a meaning already"),
        ({"observe": {"x": lambda s, lock=threading.Lock(): 1}}, "observable x cannot"),  # noqa: B008
        ({"gas": fg.Gas([[1, 0]])}, "see scan"),
        ({"gas": lambda n, seed: np.ones((n, 2))}, "must return a Gas"),
        ({"gas": shaken}, "missing 1 required"),
        ({"gas": fg.Gas.random, "shape": "cube"}, "does not go with a gas function"),
        ({"model": fg.HardSphere}, "the model function raised TypeError"),
        ({"observe": {"x": far, "x_count": far}}, "has a meaning already"),
        ({"part": (0, 4)}, "parts count from 1"),
        ({"part": "1/4"}, "must be a pair"),
        ({"jitter": 0.1}, "jitter is for a lattice"),
    ],
)
def test_bad_input_leaves_no_store(given, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        fg.sweep(5, 2, 2, tmp_path / "a.db", **given)
    assert not list(tmp_path.iterdir())


def test_arrays_are_exported_and_drawn(stored, tmp_path):
    path, ensemble = shutil.copy(stored, tmp_path / "a.db"), fg.Ensemble(stored)
    last, (mean, error) = (
        exported(path, "--observable", "far")[-1],
        ensemble.mean("far", k=2, disorder=0.4),
    )
    found = [float(last[name]) for name in ("disorder", "index", "mean", "mean_imag", "stderr")]
    assert found == pytest.approx([0.4, 3, mean[3].real, mean[3].imag, error[3]])
    assert ensemble.plot("far", k=2, disorder=0.4).axes[0].lines[0].get_ydata() == pytest.approx(
        abs(mean)
    )
    (line,) = ensemble.plot("ldos", against="disorder", k=1).axes[0].lines
    assert line.get_ydata() == pytest.approx(
        [ensemble.mean("ldos", k=1, disorder=x)[0] for x in (0.05, 0.4)]
    )
    cloud = ensemble.plot("directions", n=16, k=1, disorder=0.05).axes[0].lines[1]
    assert cloud.get_xdata() == pytest.approx(ensemble.samples("w_x", k=1, disorder=0.05))
    assert len(ensemble.plot().axes) == 4
    assert "<td" in ensemble._repr_html_()
    assert "ldos_mean" in ensemble.summary()._repr_html_()


def test_a_mean_holds_few_arrays_at_a_time(stored, tmp_path):
    store, peaks = Store(shutil.copy(stored, tmp_path / "a.db")), []
    for n, count in ((1, 200), (2, 4000)):
        store.add(
            Row(n, 2.0, seed, observed={"far": np.full(300, float(seed))}) for seed in range(count)
        )
        tracemalloc.start()
        mean, _ = fg.Ensemble(store.path).mean("far", n, 2, disorder=0.05)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert mean == pytest.approx(np.full(300, (count - 1) / 2))
    assert peaks[1] < 1.2 * peaks[0]


SCRIPT = """
import sys, time, numpy as np, fmmgas as fg
def slow(solution):
    time.sleep(0.02)
    return solution.field([[1, 0], [0, 3]])
fg.sweep(9, 2, 30, sys.argv[1],
         gas=lambda n, seed, spacing: fg.Gas.random(n, 2, seed, spacing=spacing),
         parameters={"spacing": [1, 2]}, observe={"psi": slow}, scheduler=sys.argv[2] or None)
"""


def test_an_observable_survives_a_kill_and_is_the_same_on_dask(tmp_path):
    import distributed

    def command(name, scheduler=""):
        return [sys.executable, "-c", SCRIPT, tmp_path / name, scheduler]

    def count():
        try:
            return len(fg.Ensemble(tmp_path / "a.db").rows()["n"])
        except ValueError:
            return 0

    with subprocess.Popen(command("a.db"), stderr=subprocess.DEVNULL) as child:
        while child.poll() is None and not count():
            time.sleep(0.02)
        child.send_signal(signal.SIGKILL)
    assert 0 < count() < 60
    subprocess.run(command("a.db"), check=True)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        subprocess.run(command("b.db", cluster.scheduler_address), check=True)
    here, there = (
        fg.Ensemble(tmp_path / name).samples("psi", spacing=2) for name in ("a.db", "b.db")
    )
    assert np.array_equal(here, there)
    assert here[29] == pytest.approx(
        fg.solve(fg.Gas.random(9, 2, 29, spacing=2), 2).field([[1, 0], [0, 3]])
    )


def test_a_lattice_is_shaken_within_its_jitter():
    still, moved = (fg.Gas.random(4096, 3, 1, "lattice", 2.0, jitter=x).positions for x in (0, 0.2))
    assert abs(moved - still).max() == pytest.approx(0.4, abs=1e-3)
    assert (moved - still).std() == pytest.approx(0.4 / np.sqrt(3), rel=0.02)


@pytest.mark.parametrize("version", [3, 4])
def test_a_frozen_store_with_functions_opens_and_goes_on(version, tmp_path):
    path = shutil.copy(DATA / f"sweep-{version}.db", tmp_path / "a.db")
    with pytest.raises(ValueError, match="the gas function has changed"):
        study(path, gas=lambda n, seed, disorder: shaken(n, seed, disorder + 1e-4))
    with pytest.raises(ValueError, match="the observable far has changed"):
        study(path, observe={"far": lambda s: far(s).conj()})
    assert path.read_bytes() == (DATA / f"sweep-{version}.db").read_bytes()
    assert study(path, 5).summary()["far_count"].tolist() == [5] * 4
    ensemble = fg.Ensemble(DATA / f"sweep-{version}.db")
    assert ensemble.samples("far", k=2, disorder=0.4)[1] == pytest.approx(
        far(fg.solve(shaken(16, 1, 0.4), 2))
    )
    assert ensemble.rows()["ldos"][0] == pytest.approx(fg.solve(shaken(16, 0, 0.05), 1).ldos)


def test_the_shell_plans_prints_and_describes(tmp_path, capsys):
    def printed(line):
        assert main([*line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    line = f"sweep -n 9 --k-linear 1:2:3 --beam 1,0 --waist 3 --out {tmp_path}/a.db --configs"
    assert printed(f"{line} 2 --dry-run")["solves"] == 6
    assert not list(tmp_path.iterdir())
    found = printed(f"{line} 2")
    assert [row["k"] for row in found["summary"]] == [1, 1.5, 2]
    assert found["source"] == {"beam": [1, 0], "waist": 3, "focus": [0, 0]}
    assert printed(f"{line} 5 --dry-run")["solves"] == 9
    assert printed(f"info {tmp_path}/a.db") == found
    for name in ("sweep-1.db", "scan-2.db", "sweep-3.db", "solution-1.h5", "solution-2-rings.h5"):
        assert printed(f"info {DATA / name}")["version"]
        assert main(["info", str(DATA / name)]) == 0
        assert "model" in capsys.readouterr().out


def test_a_solve_can_be_repeated_from_its_json(capsys):
    line = "solve -n 30 -k 2 --shape lattice --jitter 0.2 --model soft-sphere --alpha 0.3 --json"
    assert main([*line.split(), "--beam", "0,1", "--waist", "2", "--focus", "-1,0"]) == 0
    found = json.loads(capsys.readouterr().out)
    gas = fg.Gas.random(
        found["n"], found["dim"], found["seed"], found["shape"], jitter=found["jitter"]
    )
    model, beam = (
        fg.SoftSphere(float(found["model"]["alpha"])),
        fg.GaussianBeam(*found["source"].values()),
    )
    assert fg.solve(gas, found["k"], model, beam).cross_section == found["cross_section"]
    assert (found["version"], found["model"]["name"]) == (fg.__version__, "soft-sphere")
