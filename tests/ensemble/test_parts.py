"""A job array: parts, their merge, and the lease that keeps a second machine out."""

import contextlib
import json
import re
import shutil
import sqlite3
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fmmgas as fg
from fmmgas.cli.main import main
from fmmgas.ensemble import lease, store
from fmmgas.ensemble.parts import Part
from fmmgas.ensemble.rows import Row
from fmmgas.ensemble.store import Store
from fmmgas.runtime import machine

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests/data"


def untimed(ensemble, order=("n", "k", "seed")):
    table = {name: x.tolist() for name, x in ensemble.rows().items() if name != "seconds"}
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    return repr(sorted(rows, key=lambda row: [row[name] for name in order]))


@given(
    st.lists(st.tuples(st.integers(1, 40), st.floats(1e-3, 1e3)), min_size=1), st.integers(1, 20)
)
def test_parts_share_out_every_solve_once_and_evenly(listed, total):
    groups = [(range(5, 5 + count), price) for count, price in listed]
    shares = [Part(place, total).shares(groups) for place in range(total)]
    for index, (seeds, _) in enumerate(groups):
        assert sorted(x for share in shares for one in share[index] for x in one) == list(seeds)
    prices = [price for _, price in groups]
    loads = [np.dot([sum(map(len, ranges)) for ranges in share], prices) for share in shares]
    assert max(loads) - min(loads) <= max(prices) + 0.01 * max(loads)


def test_the_split_is_even_in_time_and_the_same_whatever_memory_is_free(tmp_path, capsys):
    def forecasts():
        line = f"sweep -n 100,3000,5000 -k 1,8,30 --configs 3 --workers 1 --out {tmp_path}/a.db"
        for place in range(1, 5):
            assert main([*line.split(), "--part", f"{place}/4", "--dry-run", "--json"]) == 0
        return [json.loads(one) for one in capsys.readouterr().out.splitlines()]

    found = forecasts()
    assert sum(one["solves"] for one in found) == 27
    assert max(one["seconds"] for one in found) < 1.2 * min(one["seconds"] for one in found)
    with machine.supposed_memory(300_000_000):
        assert [one["solves"] for one in forecasts()] == [one["solves"] for one in found]


def test_the_manuals_job_array_with_a_part_that_is_killed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:/usr/bin:/bin")
    page = (ROOT / "docs/sweeps.md").read_text()
    job, merge = re.findall(r"^    sbatch .*--wrap '(.*)'", page, re.M)
    job = re.sub(r"-n \S+ -k \S+ --configs \S+", "-n 5,60 -k 1,2 --configs 301", job)

    def start(place):
        line = f"SLURM_ARRAY_TASK_ID={place}; exec {job.replace('/16', '/3')} --workers 1"
        return subprocess.Popen(["sh", "-c", line], stdout=subprocess.DEVNULL)

    with start(2) as victim:
        while not Path("part-2.db").exists() and victim.poll() is None:
            time.sleep(0.01)
        victim.kill()
    assert Path("part-2.db.lock").exists()
    assert [one.wait() for one in [*map(start, (1, 2, 3))]] == [0] * 3
    parts = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert len(parts) == 3
    assert sum(fg.Ensemble(path).summary()["solved"].sum() for path in parts) == 4 * 301
    subprocess.run(merge, shell=True, check=True, stdout=subprocess.DEVNULL)
    assert parts == {path: path.read_bytes() for path in parts}
    whole = fg.sweep([5, 60], [1, 2], 301, "whole.db")
    assert untimed(fg.Ensemble("w.db")) == untimed(whole)


def test_a_sweep_that_was_killed_while_it_made_its_store_starts_again(tmp_path):
    script = (
        "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]);"
        "db.execute('PRAGMA cache_size = 1'); db.execute('BEGIN IMMEDIATE');"
        "db.execute('CREATE TABLE half AS SELECT zeroblob(1000000)'); os._exit(0)"
    )
    for name in ("a.db", "b.db"):
        subprocess.run([sys.executable, "-c", script, tmp_path / name], check=True)
        assert (tmp_path / name).stat().st_size
    assert fg.sweep(5, 2, 3, tmp_path / "a.db", workers=1).summary()["solved"] == [3]
    with pytest.raises(ValueError, match="is empty; if its sweep was stopped"):
        fg.merge([tmp_path / "a.db", tmp_path / "b.db"], tmp_path / "all.db")


def test_parts_with_functions_merge_and_go_on_unless_they_disagree(sweep, tmp_path):
    def run(out, gain, configs=4, **named):
        (tmp_path / "gain").write_text(gain)
        observe = {"o": lambda s: float((tmp_path / "gain").read_text()) * s.far_field([0, 1])}
        return sweep(6, 2, configs, out, observe=observe, **named)

    run("1.db", "1", part=(1, 2))
    run("2.db", "1", part=(2, 2))
    run("other.db", "1.001", part=(2, 2))
    with pytest.raises(ValueError, match=r"other\.db disagrees.*the observable o"):
        fg.merge(["1.db", "other.db"], "all.db")
    assert {path.name for path in tmp_path.iterdir()} == {"1.db", "2.db", "other.db", "gain"}
    fg.merge(["1.db", "2.db"], "all.db")
    expected = [fg.solve(fg.Gas.random(6, seed=seed), 2).far_field([0, 1]) for seed in range(5)]
    assert run("all.db", "1", 5).samples("o") == pytest.approx(np.array(expected))


def test_a_merge_matches_points_by_value_and_keeps_one_of_each_solve(inline):
    def run(out, k, jitters, configs):
        return fg.sweep(9, k, configs, out, shape="lattice", parameters={"jitter": jitters})

    run("a.db", 0.3, [0.3, 0.1], 2)
    run("b.db", 0.1 + 0.2, [0.2, 0.1 + 0.2, 0.1], 3)
    Store("a.db").add([Row(9, 0.3, 2, failure="no memory", retry=True)])
    merged, whole = fg.merge(["a.db", "b.db", "a.db"], "c.db"), run("d.db", 0.3, [0.1, 0.2, 0.3], 3)
    assert merged.summary()["solved"].tolist() == [3, 3, 3]
    for jitter in 0.1, 0.2, 0.3:
        assert merged.samples("w2", jitter=jitter) == pytest.approx(
            whole.samples("w2", jitter=jitter)
        )


def test_a_merge_of_scans_matches_gases_by_their_positions(inline):
    gases = [fg.Gas.random(6, seed=seed) for seed in range(3)]
    fg.scan(gases[:2], 2, "a.db")
    for place in 1, 2:
        fg.scan(gases[:0:-1], [2, 3], f"{place}.db", part=(place, 2))
    rows = fg.merge(["a.db", "1.db", "2.db"], "c.db").rows()
    assert rows["gas"].tolist() == ["gas 0", "gas 1", "gas 2", "gas 1", "gas 2"]
    pairs = zip([*gases, *gases[1:]], [2, 2, 2, 3, 3], strict=True)
    assert rows["w2"] == pytest.approx([fg.solve(*pair).report.w2 for pair in pairs])


def test_what_a_merge_refuses(inline, capsys):
    fg.sweep(6, 2, 2, "a.db")
    fg.sweep(6, 2, 2, "tol.db", tol=1e-3)
    with contextlib.closing(sqlite3.connect(shutil.copy("a.db", "off.db"))) as db, db:
        db.execute("UPDATE solves SET w_x = w_x + 1e-5 WHERE seed = 1")
    for name, power in ("text.db", "2"), ("other.db", "3"):
        Path(f"{name}.py").write_text(text := f"lambda s: s.k ** {power}")
        observe = {"o": eval(compile(text, f"{name}.py", "eval"))}
        fg.sweep(6, 2, 1, name, seed=int(power), observe=observe)
    fg.scan({"x": fg.Gas([[1, 0]])}, 2, "x.db")
    fg.scan({"x": fg.Gas([[2, 0]])}, 2, "y.db")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for line, cause in [
        ("a.db tol.db --out c.db", "tol = 1e-06"),
        ("a.db off.db --out c.db", "another result for seed 1"),
        ("text.db other.db --out c.db", "the observable o has another text"),
        ("x.db y.db --out c.db", "another gas"),
        ("a.db x.db --out c.db", "same settings"),
        ("a.db none.db --out c.db", "no such file"),
        ("a.db text.db.py --out c.db", "not a sweep's store"),
        ("a.db --out tol.db", "--overwrite"),
        ("a.db off.db --out a.db --overwrite", "a name of its own"),
    ]:
        assert main(["merge", *line.split()]) == 2
        assert cause in capsys.readouterr().err
    with pytest.raises(ValueError, match="one of the stores"):
        fg.merge(["a.db"], "./a.db", overwrite=True)
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    "name", ["sweep-1.db", "scan-2.db", "sweep-3.db", "sweep-4.db", "sweep-5.db"]
)
def test_the_stores_of_every_release_merge_whole(name, inline):
    shutil.copy(DATA / name, "a.db")
    old, new = fg.Ensemble("a.db"), fg.merge(["a.db", shutil.copy("a.db", "b.db")], "c.db")
    assert Path("a.db").read_bytes() == (DATA / name).read_bytes()
    assert untimed(new, "k") == untimed(old, "k")
    if name == "sweep-1.db":
        assert np.array_equal(new.correlation(), old.correlation())
        assert fg.sweep(10, 2, 5, "c.db", correlation=True).summary()["solved"] == [5]
    elif name in ("sweep-3.db", "sweep-4.db"):
        assert np.array_equal(*(x.samples("far", k=2, disorder=0.4) for x in (old, new)))


def test_a_merge_compares_functions_wherever_it_can(inline):
    def run(out, k=2, gain=1, spacing=1, **named):
        observe = {"o": lambda s: gain * s.ldos} if gain else {}
        return fg.sweep(
            5,
            k,
            3,
            out,
            gas=lambda n, seed: fg.Gas.random(n, 2, seed, spacing=spacing),
            observe=observe,
            **named,
        )

    for place, gain in enumerate((0, 1, 2), 1):
        run(f"{place}.db", gain=gain, part=(place, 3))
    run("k.db", k=3, spacing=2)
    with contextlib.closing(sqlite3.connect(shutil.copy(DATA / "sweep-3.db", "old.db"))) as db, db:
        db.execute("DELETE FROM solves")
        db.execute(
            "UPDATE settings SET value = ? WHERE name = 'gas'",
            (json.dumps({"made by": f"shaken {'0' * 16}"}),),
        )
    for names, cause in [
        (["1.db", "2.db", "3.db"], "the observable o gave"),
        (["2.db", "k.db"], "the gas function gave"),
        ([shutil.copy(DATA / "sweep-3.db", "a.db"), "old.db"], "the gas function has another"),
    ]:
        with pytest.raises(ValueError, match=cause):
            fg.merge(names, "all.db")
    run("later.db", seed=10)
    with pytest.warns(UserWarning, match="no solve and no trial in common"):
        fg.merge(["2.db", "later.db"], "all.db")


def test_a_part_with_another_text_merges_once_it_is_repeated(inline):
    first, second = {"o": lambda s: s.ldos}, {"o": lambda s: float(s.ldos)}
    fg.sweep(5, 2, 4, "1.db", part=(1, 2), observe=first)
    fg.sweep(5, 2, 4, "2.db", part=(2, 2), observe=second)
    with pytest.raises(ValueError, match="Repeat that sweep"):
        fg.merge(["1.db", "2.db"], "all.db")
    fg.sweep(5, 2, 4, "2.db", part=(2, 2), observe=first)
    assert fg.merge(["1.db", "2.db"], "all.db").summary()["o_count"] == [4]


def test_a_merges_memory_does_not_grow_with_the_rows(inline, monkeypatch):
    monkeypatch.setattr(store, "PAGE", 200)
    values, peaks = dict.fromkeys(("w_x", "w_y", "w2"), 0.1), []
    for count in 3000, 8000:
        fg.sweep(1, 1, 1, name := f"{count}.db")
        Store(name).add(Row(2, 2.0, seed, values=values) for seed in range(count))
        tracemalloc.start()
        merged = fg.merge([name], "all.db", overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert f"{count + 1} solves" in repr(merged)
    assert peaks[1] < 1.1 * peaks[0]


ELSEWHERE = """
import socket, sys
from fmmgas.ensemble import lease, store
socket.gethostname, lease.SECONDS = lambda: "node7", 1.5
with lease.Lease("a.db").held():
    print(flush=True)
    sys.stdin.read()
"""


def test_a_second_machine_is_kept_out_until_the_first_is_dead(sweep, monkeypatch):
    monkeypatch.setattr(lease, "SECONDS", 1.5)
    opened, pipes = sweep(5, 2, 2, "a.db"), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", ELSEWHERE], **pipes) as other:
        other.stdout.readline()
        before = Path("a.db").read_bytes()
        for use in (
            lambda: sweep(5, 2, 3, "a.db"),
            opened.summary,
            lambda: fg.merge(["a.db"], "b.db"),
        ):
            with pytest.raises(OSError, match="in use on another machine, node7"):
                use()
        assert Path("a.db").read_bytes() == before
        other.kill()
    assert sweep(5, 2, 3, "a.db").summary()["solved"] == [3]
    assert [path.name for path in Path().iterdir()] == ["a.db"]
