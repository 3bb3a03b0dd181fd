"""The choice of a preconditioner by its name."""

import json
import pickle

import pytest
import truth

import fmmgas as fg
from fmmgas.cli.main import main

GAS = fg.Gas.random(2000, 3, seed=1)


@pytest.fixture(scope="module")
def dense():
    return fg.solve(GAS, 4.5, method="dense")


@pytest.mark.parametrize("name", ["none", "skeleton", "patches", "thinned"])
def test_each_is_used_and_reported(name, dense):
    solution = fg.solve(GAS, 4.5, tol=1e-4, preconditioner=name)
    assert (solution.report.method, solution.report.preconditioner) == ("iterative", name)
    assert truth.gap(solution, dense) < 1e-4
    assert dense.report.preconditioner is None


def test_the_relay_takes_it_and_files_and_copies_keep_it(tmp_path):
    gas = fg.Gas.random(700, seed=1)
    medium = pickle.loads(
        pickle.dumps(fg.Medium(gas, 0.5, fg.HardSphere(0.3), preconditioner="skeleton"))
    )
    medium.solve().save(tmp_path / "deep.h5")
    report = fg.Solution.load(tmp_path / "deep.h5").report
    assert (report.method, report.preconditioner) == ("relay", "skeleton")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"preconditioner": "skeletn"}, "must be one of.*skeleton"),
        ({"preconditioner": None}, "must be one of"),
        ({"preconditioner": "patches"}, "3D; use preconditioner auto"),
        ({"preconditioner": "thinned", "method": "relay"}, "2000 points or more"),
        ({"preconditioner": "none", "method": "dense"}, "takes no preconditioner"),
        ({"preconditioner": "none", "method": "dissection"}, "takes no preconditioner"),
    ],
)
def test_one_that_does_not_apply_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        fg.solve(fg.Gas.random(50, seed=1), 2, **settings)


def test_a_sweep_uses_it_and_its_store_remembers_it(tmp_path):
    arguments = 30, 20.0, 2, tmp_path / "w.db"
    seen = {"is_bare": lambda solution: solution.report.preconditioner == "none"}
    found = fg.sweep(*arguments, preconditioner="none", observe=seen, workers=1)
    assert found.mean("is_bare")[0] == 1
    with pytest.raises(ValueError, match="preconditioner = none, not auto"):
        fg.sweep(*arguments, observe=seen, workers=1)


@pytest.mark.parametrize("command", ["solve", "solve --dry-run", "validate", "benchmark"])
def test_each_command_shows_it(command, capfd):
    line = f"{command} -n 60 -k 20 --seed 1 --preconditioner skeleton --engine direct".split()
    assert not main([*line, "--json"])
    printed = json.loads(capfd.readouterr().out)
    assert printed.get("rows", [printed])[-1]["preconditioner"] == "skeleton"
    assert not main(line)
    assert "skeleton" in capfd.readouterr().out
