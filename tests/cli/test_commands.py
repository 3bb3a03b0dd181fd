import json
import os
import signal
import subprocess
import sys
import time

import matplotlib.image
import numpy as np
import pandas as pd
import psutil
import pytest
import truth

import fmmgas as fg
from fmmgas.cli.main import main
from fmmgas.sums.multipole import MultipoleSum

KEYS = {"n", "dim", "k", "seed", "error_estimate", "method", "engine", "iterations", "residual"}
KEYS |= {"seconds", "peak_memory_bytes", "version", "tol", "model", "source", "shape"}


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capfd.readouterr())


def test_json_is_all_that_stdout_holds(run):
    code, out, _ = run(
        "solve -n 1e2 -k 2 --seed 1 --source -1,2 --model resonant --pole 2-0.5j --json"
    )
    expected = fg.solve(
        fg.Gas.random(100, seed=1), 2, fg.Resonant(2 - 0.5j), fg.PointSource([-1, 2])
    )
    assert code == 0
    assert json.loads(out).keys() == KEYS | {"w", "w2", "log10_flux", "localization_length"}
    assert json.loads(out)["w"] == list(expected.directionality)
    assert json.loads(run("solve -n 9 -k 2 --plane-wave -1,0 --json")[1]).keys() == KEYS | {
        "cross_section"
    }


def test_a_drawn_seed_is_printed(run):
    _, out, err = run("solve -n 10 -k 1")
    seed = int(err.split()[1])
    assert f"{fg.solve(fg.Gas.random(10, seed=seed), 1).directionality[0]:.10f}" in out


@pytest.mark.parametrize(
    "problem",
    [
        "-n 0",
        "-n 1",
        "-n 50 --dim 3",
        "-n 50 --plane-wave 0,1",
        "-n 50 --dim 3 --plane-wave 0,0,1",
        "-n 900 --model hard-sphere --alpha 0.15",
    ],
)
def test_outputs_are_written(run, problem):
    assert run(f"solve {problem} --seed 1 -k 1 --out a.h5 --plot a.png")[0] == 0
    assert fg.Solution.load("a.h5").k == 1
    assert matplotlib.image.imread("a.png").std() > 0.1
    assert run(f"solve {problem} -k 2 --out a.h5")[0] == 2
    assert fg.Solution.load("a.h5").k == 1


def test_a_file_is_solved_and_its_solution_drawn(run):
    np.savetxt("gas.csv", [[1, 0]], delimiter=",")
    assert "(0.7002482009, " in run("solve --positions gas.csv -k 0.55 --out a.h5")[1]
    assert run("plot a.h5 --out a.png")[0] == 0
    assert matplotlib.image.imread("a.png").std() > 0.1


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("solv", 2, "did you mean solve"),
        ("solve -n 10 -k 1 --sead 1", 2, "did you mean --seed"),
        ("solve -n 10 -k 1 --tolerance 1", 2, "did you mean --tol?"),
        ("solve -N 10 -k 1", 2, "did you mean -n"),
        ("export a.h5 --out a.csv", 2, "did you mean --csv"),
        ("solve -n 50 -k 1e10 --seed 1", 3, "so large a phase"),
        ("solve -n 50 -k 1e10 --seed 1 --method relay", 3, "so large a phase"),
        ("sweep -n 1e300 -k 1 --configs 1 --out a.db", 3, "take N under"),
        ("solve -n 10 -k 1 --model hardsphere", 2, "did you mean hard-sphere"),
        ("solve -n 10 -k 1 --model hard-sphere", 2, "needs --alpha"),
        ("solve -n 10 -k 1 --alpha 1", 2, "does not apply"),
        ("solve -n 10 -k -1e-3", 2, "k must be positive"),
        ("solve -n 10 -k nan", 2, "finite"),
        ("sweep -n 1,000 -k 1 --configs 1 --out a.db", 2, "commas separate"),
        ("sweep -n 10 -k 1,05 --configs 1 --out a.db", 2, "commas separate"),
        ("sweep -n 10 -k 1 --out a.db", 2, "needs --configs"),
        ("sweep -n 10 -k 1 --configs 1 --out :memory:", 2, "a store is a file"),
        ("benchmark -n 10,20 -k 1 --method dense,rely", 2, "did you mean relay"),
        ("validate -n 1e6 -k 1", 3, "out of reach"),
        ("solve -n 1.5 -k 1", 2, "whole number"),
        ("solve -n 1e6 -k 1 --out missing/a.h5", 2, "folder missing does not exist"),
        ("solve -n 1e6 -k 1 --out -", 2, "name a file"),
        ("solve -n 1e6 -k 1 --out /dev/null", 2, "a device"),
        ("solve -n 1e6 -k 1 --plot a.txt", 2, ".png"),
        ("solve --positions none.csv -k 1", 2, "cannot read"),
        ("solve -n 1e12 -k 1", 3, "take N under"),
        ("solve -n 1e6 -k 1 --method dense --plane-wave 1,0 --dry-run", 3, "TB"),
        (
            "solve -n 2000 -k 1 --seed 12 --model hard-sphere --alpha 0.15 --method dense",
            3,
            "rounding",
        ),
    ],
)
def test_failures_name_their_cause_and_print_no_result(run, line, code, message):
    result = run(line)
    assert result[:2] == (code, "")
    assert message in result[2]


def test_the_gass_flags(run):
    line = "solve -n 30 -k 1 --seed 2 --dim 3 --shape cube --pair-exclusion 0.3 --threads 99 --json"
    gas = fg.Gas.random(30, 3, 2, "cube", pair_exclusion=0.3)
    expected = fg.solve(gas, 1).directionality
    assert json.loads(run(line)[1])["w"] == pytest.approx(expected)
    np.savetxt("gas.txt", np.column_stack([np.ones(30), gas.positions[:, ::-1]]))
    out = run("solve --positions gas.txt --columns 4,3,2 -k 1 --json")[1]
    assert json.loads(out)["w"] == pytest.approx(expected)


def test_a_broken_link_is_found_before_the_solve(run, tmp_path):
    (tmp_path / "loop.h5").symlink_to("loop.h5")
    (tmp_path / "lost.h5").symlink_to("missing/a.h5")
    for name, cause in (("loop", "back to itself"), ("lost", "does not exist")):
        code, out, err = run(f"solve -n 10 -k 1 --out {name}.h5")
        assert (code, out) == (2, "")
        assert cause in err


def test_help_shows_examples(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    assert "fmmgas solve -n" in capsys.readouterr().out


def test_dry_run_and_info(run):
    assert run("solve -n 1e5 -k 2 --seed 1 --dry-run")[1].split()[:2] == ["plan", "dissection:"]
    assert "native" in run("info")[1]


@pytest.mark.parametrize("work", ["-n 12000 --method dense", "-n 2e5 --plane-wave 1,0"])
def test_ctrl_c_stops_the_cpp(work, tmp_path):
    line = f"-m fmmgas solve {work} -k 2 --seed 1 --verbose --out {tmp_path}/a.h5"
    with subprocess.Popen(
        [sys.executable, *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline().startswith("plan")
        # The C++ is at work once the process has spent another second of CPU time.
        watched = psutil.Process(process.pid)
        began = watched.cpu_times().user
        while process.poll() is None and watched.cpu_times().user < began + 1:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        assert process.wait(8) == 130
        assert "Traceback" not in process.stderr.read()
    assert not list(tmp_path.iterdir())


def test_validate_tabulates_every_way(run):
    code, out, _ = run("validate -n 500 -k 2 --seed 1 --json")
    rows = {(row["method"], row["engine"]): row for row in json.loads(out)["rows"]}
    assert code == 0
    assert {"dense", "iterative", "dissection", "relay"} <= {method for method, _ in rows}
    assert {engine for _, engine in rows} == {"direct", "native", "fmm2d"}
    gas = fg.Gas.random(500, seed=1)
    apart = truth.gap(
        fg.solve(gas, 2, method="iterative", engine="native"), fg.solve(gas, 2, method="dense")
    )
    assert rows["iterative", "native"]["distance"] == pytest.approx(apart, abs=1e-14)
    out = run("validate -n 50 -k 1 --dim 3 --plane-wave 0,0,1 --engine direct")[1]
    assert out.endswith("agrees\n")
    assert "dissection" not in out


def test_validate_sees_a_wrong_engine_and_the_dense_floor(run, monkeypatch):
    code, out, _ = run("validate -n 900 -k 1 --seed 1 --detuning 1.5 --engine direct --json")
    rows = {row["method"]: row["verdict"] for row in json.loads(out)["rows"]}
    assert (code, rows.pop("dense stages"), rows.pop("iterative")) == (0, "reference", "skipped")
    assert rows == {"relay": "agrees"}
    code, _, err = run("validate -n 50 -k 1e10 --seed 1 --engine direct --method dense")
    assert code == 3
    assert "dense solver itself is under its floor" in err
    build = MultipoleSum.__init__
    monkeypatch.setattr(
        MultipoleSum, "__init__", lambda self, x, y, k, *rest: build(self, x, y, k * 1.0001, *rest)
    )
    code, out, err = run("validate -n 300 -k 2 --seed 1 --method iterative --engine native")
    assert (code, out.split()[-1]) == (3, "differs")
    assert "iterative with native" in err


def test_benchmark(run):
    line = "benchmark -n 200,1e3,1e6 -k 2 --method dense --json --csv a.csv --plot a.png"
    code, out, _ = run(line)
    small, large, refused = json.loads(out)["rows"]
    assert code == 0
    power = np.log(large["seconds"] / small["seconds"]) / np.log(5)
    assert json.loads(out)["time_exponents"]["dense"] == pytest.approx(power)
    plan = json.loads(run("solve -n 1e3 -k 2 --seed 1 --method dense --dry-run --json")[1])
    assert large["predicted_seconds"] == plan["seconds"]
    assert large["peak_memory_bytes"] > small["peak_memory_bytes"] + 4e6
    assert "out of reach" in refused["failure"]
    assert pd.read_csv("a.csv")["n"].tolist() == [200, 1000, 10**6]
    assert matplotlib.image.imread("a.png").std() > 0.05


def test_slips_are_said_once_and_the_work_goes_on(run):
    code, _, err = run("solve -n 10 -k 1 --seed 1 --out a.csv --model resonant --pole 1+1j")
    assert code == 0
    assert (err.count("warning: the pole"), err.count("a.csv will be an HDF5 file")) == (1, 1)
    with pytest.raises(fg.AccuracyError) as caught:
        fg.solve(fg.Gas.random(10, seed=1), 1, method="dense", tol=1e-17)
    with pytest.warns(UserWarning, match="missed its tol"), pytest.warns(RuntimeWarning):
        caught.value.solution.save("a.h5")
    code, _, err = run("export a.h5 --csv b.csv --angular")
    assert code == 0
    assert "missed its tol of 1e-17" in err


def test_the_json_has_the_localization_length(run):
    length = json.loads(run("solve -n 2000 -k 2 --seed 1 --json")[1])["localization_length"]
    assert length == pytest.approx(fg.solve(fg.Gas.random(2000, seed=1), 2).localization_length)


def test_a_plot_under_a_notebooks_backend(tmp_path):
    words = [
        sys.executable,
        "-m",
        "fmmgas",
        *["solve", "-n", "20", "-k", "2", "--seed", "1", "--plot", "gas.png"],
    ]
    for backend in ("module://matplotlib_inline.backend_inline", "inline"):
        environment = os.environ | {"MPLBACKEND": backend}
        subprocess.run([*words, "--overwrite"], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "gas.png").stat().st_size > 10_000
