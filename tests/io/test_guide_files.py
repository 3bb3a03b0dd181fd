"""Guides in files, sweeps, pictures and on the command line."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import fmmgas as fg
from fmmgas.cli.main import main

DATA = Path(__file__).parents[1] / "data"
GUIDE = fg.Guide(4, bloch=0.2)


def medium(seed=1, model=fg.Maximal()):
    return fg.Medium(
        fg.Gas.random(12, seed=seed, pair_exclusion=0.5, guide=GUIDE), 3, model, guide=GUIDE
    )


@pytest.mark.parametrize("model", [fg.Lossy(fg.Maximal(), 0.1), fg.Penetrable(0.1, 2)], ids=repr)
def test_a_matrix_and_its_waves_survive_files_and_pickles(tmp_path, model):
    found = pickle.loads(pickle.dumps(medium(model=model))).scattering_matrix()
    found.save(tmp_path / "s.h5")
    loaded = fg.ScatteringMatrix.load(tmp_path / "s.h5")
    assert loaded.guide == GUIDE and np.array_equal(loaded.matrix, found.matrix)
    solution = medium(model=model).solve(loaded.eigenchannel(0))
    solution.save(tmp_path / "a.h5")
    for other in fg.Solution.load(tmp_path / "a.h5"), pickle.loads(pickle.dumps(solution)):
        assert other.report == solution.report and other.source == solution.source
        assert np.array_equal(other.outgoing, solution.outgoing)
        assert other.field([[0, 0], [9, 1]]) == pytest.approx(solution.field([[0, 0], [9, 1]]))
        assert other.extinction_cross_section == solution.extinction_cross_section


def test_the_frozen_samples_open():
    found, solution = medium().scattering_matrix(), medium().solve()
    assert fg.ScatteringMatrix.load(DATA / "scattering-2.h5").t == pytest.approx(found.t, abs=1e-9)
    loaded = fg.Solution.load(DATA / "solution-5.h5")
    assert loaded.outgoing == pytest.approx(solution.outgoing, abs=1e-9)
    assert loaded.amplitudes == pytest.approx(solution.amplitudes, abs=1e-8)
    stored = fg.Ensemble(DATA / "sweep-5.db").samples("conductance")
    assert stored[1] == pytest.approx(found.conductance)


def test_a_sweep_keeps_the_conductance(tmp_path):
    def eigenvalues(solution, medium):
        return medium.scattering_matrix().transmission_eigenvalues

    named = {"guide": GUIDE, "pair_exclusion": 0.5, "workers": 1, "observe": {"T": eigenvalues}}
    gases = fg.sweep(12, [2, 3], 2, tmp_path / "a.db", **named)
    expected = [medium(seed).scattering_matrix().conductance for seed in (0, 1)]
    assert gases.samples("conductance", k=3) == pytest.approx(expected)
    assert gases.samples("T", k=3).sum(axis=1) == pytest.approx(expected)
    assert gases.mean("log10_conductance", k=3)[0] == pytest.approx(np.log10(expected).mean())
    assert "theory" not in str(gases.plot("w2").axes[0].get_legend_handles_labels()[1])
    own = fg.scan(medium().gas, 3, tmp_path / "b.db", guide=GUIDE, workers=1)
    assert own.rows()["conductance"] == pytest.approx(expected[1:])
    with pytest.raises(ValueError, match="holds a sweep with guide"):
        fg.sweep(12, 3, 2, tmp_path / "a.db", **named | {"guide": None})
    with pytest.raises(ValueError, match="correlation is for open space"):
        fg.sweep(12, 3, 2, tmp_path / "c.db", guide=GUIDE, correlation=True)


def test_in_open_space_an_observable_may_still_be_called_conductance(tmp_path):
    observe = {"conductance": lambda solution: 1 / solution.report.w2}
    gases = fg.sweep(5, 2, 3, tmp_path / "a.db", observe=observe, workers=1)
    assert gases.samples("conductance") == pytest.approx(1 / gases.samples("w2"))
    assert gases.summary()["conductance_mean"] == pytest.approx(gases.mean("conductance")[0])


def test_the_command_line_takes_a_guide(tmp_path, capsys):
    shutil.copy(DATA / "sweep-5.db", store := tmp_path / "a.db")
    flags = "-n 12 -k 3 --guide 4 --bloch 0.2 --pair-exclusion 0.5"
    assert not main(f"solve {flags} --seed 1 --json".split())
    printed = json.loads(capsys.readouterr().out)
    assert printed["log10_conductance"] == pytest.approx(
        medium().scattering_matrix().log10_conductance
    )
    assert fg.Guide(**printed["guide"]) == GUIDE
    for line, shown in (
        (f"solve {flags} --seed 1", "log10 g ="),
        (f"solve {flags} --seed 1 --dry-run --method slices", "slices"),
        (f"validate {flags} --seed 1", "agrees"),
        (f"sweep {flags} --configs 3 --workers 1 --out {store}", "mean conductance"),
        (f"info {store}", "walls: periodic"),
    ):
        assert not main(line.split())
        assert shown in capsys.readouterr().out
    for line in "--walls neumann", "--guide 4 --dim 3", "--guide 4 --plane-wave 1,0":
        assert main(f"solve -n 5 -k 2 --seed 1 {line}".split()) == 2


def test_the_pictures_show_the_channels():
    solution, found = medium().solve(), medium().scattering_matrix()
    forth, back = (line.get_ydata() for line in solution.plot("angular").axes[0].lines)
    assert forth.sum() + back.sum() == pytest.approx(1)
    decades = found.plot("transmission").axes[0].images[0].get_array()
    assert np.sum(10**decades) == pytest.approx(found.conductance)
