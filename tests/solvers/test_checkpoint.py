"""A checkpoint serves its own problem, on any processor, and can make no answer wrong."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import truth

import fmmgas as fg

DATA = Path(__file__).parents[1] / "data"
POINTS, SPHERES = np.load(DATA / "checkpoint-1-gas.npy"), fg.HardSphere(0.15)


def run(folder, points=POINTS, k=1):
    return fg.solve(fg.Gas(points), k, SPHERES, method="relay", checkpoint=folder)


def frozen(version, folder):
    return shutil.copytree(DATA / f"checkpoint-{version}", folder / "run")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_frozen_checkpoint_goes_on_though_the_gass_last_bits_differ(tmp_path, version):
    moved = POINTS.copy()
    moved[::7] = np.nextafter(moved[::7], np.inf)
    resumed, fresh = run(frozen(version, tmp_path), moved), run(None)
    assert truth.gap(resumed, fresh) < 1e-6
    assert version < 3 or resumed.report.iterations < fresh.report.iterations


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_gas_with_one_moved_scatterer_is_another(tmp_path, version):
    moved, folder = POINTS.copy(), frozen(version, tmp_path)
    moved[np.hypot(*POINTS.T).argsort()[30]] += 1e-4
    if version == 1:
        # Its label cannot tell, and is replaced by one that can.
        run(folder)
    with pytest.raises(ValueError, match="another problem"):
        run(folder, moved)


@pytest.mark.parametrize("other", [{"k": 1.001}, {"points": POINTS[::-1] * [1, -1]}])
def test_stage_files_of_another_problem_do_no_harm(tmp_path, other):
    expected = run(tmp_path / "ours")
    run(tmp_path / "other", **other)
    paths = [*(tmp_path / "other").glob("relay-*")]
    assert paths
    for path in paths:
        shutil.copy(path, tmp_path / "ours")
    assert truth.gap(run(tmp_path / "ours"), expected) < 1e-6


def test_a_newer_checkpoint_is_refused(tmp_path):
    label = frozen(2, tmp_path) / "problem.json"
    label.write_text(json.dumps(json.loads(label.read_text()) | {"version": 99}))
    with pytest.raises(ValueError, match="newer"):
        run(label.parent)


@pytest.mark.parametrize("method", ["dissection", "relay"])
def test_any_flipped_bit_of_a_checkpoints_directory_is_harmless_or_named(method, tmp_path):
    from fmmgas.solvers.checkpoint import read_file

    fg.solve(fg.Gas.random(60, seed=1), 2, method=method, checkpoint=tmp_path)
    path = min(tmp_path.glob("*.npz"))
    sound, first = path.read_bytes(), read_file(path, dict, "")
    start, refused = sound.index(b"PK\1\2"), 0
    for bit in range(8 * start, 8 * (start + 46)):
        damaged = bytearray(sound)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        try:
            found = read_file(path, lambda file: {name: file[name] for name in first}, "delete it")
        except ValueError as error:
            refused += "is damaged; delete it" in str(error)
        else:
            np.testing.assert_equal(found, first)
    assert refused > 100
    damaged = bytearray(sound)
    damaged[start + 8] ^= 1 << 5
    path.write_bytes(damaged)
    with pytest.raises(ValueError, match="is damaged"):
        fg.solve(fg.Gas.random(60, seed=1), 2, method=method, checkpoint=tmp_path)
