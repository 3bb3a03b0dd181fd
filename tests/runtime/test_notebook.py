import itertools
import subprocess
import sys
import time
import types
from pathlib import Path

import nbformat
import numpy as np
import pytest

import fmmgas as fg
from fmmgas.runtime import bars


@pytest.fixture
def slow_clock(monkeypatch):
    """Every report comes a minute after the last."""
    ticks = itertools.count(time.time() - 1e6, 60)
    monkeypatch.setattr(bars, "time", types.SimpleNamespace(time=lambda: next(ticks)))


@pytest.mark.parametrize(
    ("in_notebook", "asked", "stream"),
    [(True, None, "out"), (True, False, ""), (False, None, ""), (False, True, "err")],
)
def test_a_notebook_has_bars_and_a_script_has_none(
    in_notebook, asked, stream, monkeypatch, capsys, slow_clock, tmp_path
):
    monkeypatch.setattr(bars, "in_notebook", lambda: in_notebook)
    fg.solve(fg.Gas.random(300, seed=1), 2, method="dissection", progress=asked)
    fg.sweep(5, 2, 3, tmp_path / "a.db", workers=1, progress=asked)
    printed = capsys.readouterr()._asdict()
    assert not any(text for name, text in printed.items() if name != stream)
    assert not stream or ("dissection, pass" in printed[stream] and "sweep" in printed[stream])


def test_the_manuals_notebook_shows_tables_and_figures_in_a_real_kernel(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[2] / "docs/notebook.ipynb", 4)
    asking = "from fmmgas.runtime import bars; assert bars.in_notebook()"
    notebook.cells.append(nbformat.v4.new_code_cell(asking))
    nbformat.write(notebook, tmp_path / "a.ipynb")
    line = ["-m", "jupyter", "execute", "--inplace", "a.ipynb"]
    subprocess.run([sys.executable, *line], cwd=tmp_path, check=True)
    cells = nbformat.read(tmp_path / "a.ipynb", 4).cells[:-1]
    shown = [cell.outputs[-1].data for cell in cells if cell.cell_type == "code"]
    assert ["image/png" in one for one in shown] == [False, True, True, False, True]
    assert "directionality" in shown[0]["text/html"]
    assert "brightest_mean" in shown[3]["text/html"]


def test_a_map_takes_an_extent_and_marks_the_incident_direction():
    solution = fg.solve(fg.Gas.random(10, seed=1), 2, source=fg.GaussianBeam([0, -1], 2))
    axes = solution.plot("map", extent=[-1, 5, 2, 4]).axes[0]
    assert (*axes.get_xlim(), *axes.get_ylim()) == (-1, 5, 2, 4)
    (arrow,) = axes.texts
    assert np.sign(np.subtract(arrow.xy, arrow.xyann)).tolist() == [0, -1]
