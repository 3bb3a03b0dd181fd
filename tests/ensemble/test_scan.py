import csv
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fmmgas as fg
from fmmgas.cli.main import main
from fmmgas.workers import pools

GASES = [fg.Gas.random(n, seed=seed) for n, seed in [(12, 1), (12, 2), (30, 3)]]


def test_its_rows_are_the_gases_solves_and_it_goes_on(tmp_path, monkeypatch):
    store = tmp_path / "a.db"
    first = fg.scan(GASES[1], [1, 2], store).rows()
    frame = pd.DataFrame(fg.scan(GASES, [1, 2, 3], store).rows())
    assert len(frame) == 9
    assert set(first["seconds"]) <= set(frame["seconds"])
    for name, gas in zip(["gas 1", "gas 0", "gas 2"], GASES, strict=True):
        expected = [fg.solve(gas, k).report.w2 for k in (1, 2, 3)]
        assert frame[frame["gas"] == name]["w2"].tolist() == expected
    # Neither another order nor other last bits make new gases.
    monkeypatch.setattr(pools, "Local", None)
    again = [fg.Gas(np.nextafter(gas.positions, 0)) for gas in GASES[::-1]]
    assert fg.scan(again, [2, 3], store).summary()["solved"].tolist() == [2, 2, 2, 1, 1, 1]


def test_what_would_mix_gases_is_refused(tmp_path):
    store = tmp_path / "a.db"
    fg.scan({"a": GASES[0]}, 1, store)
    for call, message in [
        (lambda: fg.scan({"a": GASES[1]}, 1, store), "another gas under the name a"),
        (lambda: fg.sweep(12, 1, 1, store), "holds your own gases"),
        (lambda: fg.scan([GASES[0], fg.Gas.random(5, 3)], 1, store), "gas 1: it is 3D"),
        (lambda: fg.scan([GASES[0], fg.Gas([[0, 0]])], 1, store), "gas 1: .*on scatterer 0"),
        (lambda: fg.scan([GASES[0].positions], 1, store), "must be a Gas"),
        (lambda: fg.scan([], 1, store), "at least one gas"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert len(fg.Ensemble(store).rows()["k"]) == 1


def test_a_files_name_stays_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1", "007", r"_a$\frac$.txt"]
    for name, gas in zip(names, GASES, strict=True):
        gas.save(name)
    assert main(["sweep", "--positions", *names, "--k-log", "1:9:4", "--out", "a.db"]) == 0
    assert main(["export", "a.db", "--csv", "a.csv"]) == 0
    with Path("a.csv").open() as file:
        assert {row["gas"] for row in csv.DictReader(file)} == {"'=1+1", "'007", names[2]}
    ensemble = fg.Ensemble("a.db")
    assert set(ensemble.rows()["gas"]) == set(names)
    figure = ensemble.plot()
    figure.savefig("a.png")
    labels = [
        text.get_text().strip().replace(r"\$", "$") for text in figure.axes[0].get_legend().texts
    ]
    assert labels == names


def test_its_correlation_does_not_depend_on_the_unit(tmp_path):
    points = fg.Gas.random(200, seed=1).positions
    curves = [
        fg.scan(
            fg.Gas(points * unit), 9 / unit, tmp_path / f"{unit}.db", correlation=True
        ).correlation(200, 9 / unit)
        for unit in (1, 1e-9)
    ]
    assert np.allclose(curves[0][:2], curves[1][:2])


def test_the_frozen_store_of_format_2_opens_and_grows(tmp_path):
    store = shutil.copy(Path(__file__).parents[1] / "data/scan-2.db", tmp_path / "a.db")
    assert fg.Ensemble(store).rows()["gas"].tolist() == ["first", "second"]
    found = fg.scan(GASES[:2], [2, 3], store).rows()["w2"]
    assert found == pytest.approx([fg.solve(g, k).report.w2 for k in (2, 3) for g in GASES[:2]])


def test_a_sweeps_rows_and_its_aspect(tmp_path):
    frame = pd.DataFrame(fg.sweep(1500, 2, 2, tmp_path / "a.db", shape="cube", aspect=1.2).rows())
    solution = fg.solve(fg.Gas.random(1500, seed=1, shape="cube", aspect=1.2), 2)
    assert frame["seed"].tolist() == [0, 1]
    assert frame["w_x"][1] == pytest.approx(solution.directionality[0], abs=1e-6)
    assert frame["localization_length"][1] == pytest.approx(solution.localization_length, rel=1e-4)
    with pytest.raises(ValueError, match=r"aspect = 1\.2"):
        fg.sweep(1500, 2, 2, tmp_path / "a.db", shape="cube")
