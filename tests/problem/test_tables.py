"""Positions in named columns, stretched gases, and a gas's own files."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fmmgas as fg
from fmmgas.problem import stream

X, Y, Z = fg.Gas.random(6, 3, seed=1).positions.T
KINDS = [dict, pd.DataFrame, lambda named: pd.DataFrame(named).to_records(index=False)]


@pytest.mark.parametrize("kind", KINDS)
def test_named_columns_follow_the_file_readers_rules(kind):
    indexed = kind({"Unnamed: 0": np.arange(6), "y (um)": Y, "x (um)": X})
    assert np.array_equal(fg.Gas(indexed).positions, np.column_stack([X, Y]))
    labelled = kind({"name": list("abcdef"), "Z": Z, "X": X, "Y": Y})
    assert np.array_equal(fg.Gas(labelled).positions, np.column_stack([X, Y, Z]))
    doubtful = kind({"x": X, "y": Y, "height": Z})
    with pytest.raises(ValueError, match=r'could be z\. Pass columns="1,2,3"'):
        fg.Gas(doubtful)
    assert np.array_equal(fg.Gas(doubtful, columns="1,2,3").positions[:, 2], Z)
    with pytest.raises(ValueError, match="different units"):
        fg.Gas(kind({"x_um": X, "y_nm": Y}))
    with pytest.raises(ValueError, match="Cartesian"):
        fg.Gas(kind({"r": X, "theta": Y}))


def test_a_frame_without_names_is_an_array():
    assert fg.Gas(pd.DataFrame(np.column_stack([X, Y, Z]))).dim == 3


def test_a_mask_is_not_dropped():
    points = np.ma.masked_array(np.column_stack([X, Y]))
    assert len(fg.Gas(points)) == 6
    points[2, 0] = np.ma.masked
    solution = fg.solve(fg.Gas([[1.0, 0.0]]), 1)
    for call in (
        fg.Gas,
        solution.field,
        lambda p: fg.Gas(list(p)),
        lambda p: fg.Gas({"x": p[:, 0], "y": Y}),
    ):
        with pytest.raises(ValueError, match="masked"):
            call(points)


def test_likely_slips_are_remarked_on():
    with pytest.warns(UserWarning, match="acausal") as caught:
        fg.Resonant(2 + 0.1j)
    assert caught[0].filename == __file__
    assert fg.Gas(np.column_stack([X, Y, 0 * Z])).dim == 3
    with pytest.warns(UserWarning, match="overlap: two centres are 1 apart"):
        fg.solve(fg.Gas([[1, 0], [2, 0]]), 1, fg.HardSphere(0.6))


@pytest.mark.filterwarnings("error")
def test_spheres_that_touch_are_no_slip():
    gas = fg.Gas.random(100, shape="lattice", spacing=0.3)
    assert fg.solve(gas, 10, fg.HardSphere(0.15)).report.error_estimate < 1e-6


def test_a_change_of_numpys_distributions_renames_no_gas(monkeypatch, request):
    expected = fg.Gas.random(50, seed=7).positions

    class Changed(np.random.Generator):
        def random(self, *arguments):
            return 1 - super().random(*arguments)

        def standard_normal(self, *arguments):
            return -super().standard_normal(*arguments)

    monkeypatch.setattr(np.random, "Generator", Changed)
    monkeypatch.setattr(np.random, "default_rng", lambda seed: Changed(np.random.PCG64(seed)))
    stream._normals_are_unchanged.cache_clear()
    request.addfinalizer(stream._normals_are_unchanged.cache_clear)
    assert np.array_equal(fg.Gas.random(50, seed=7).positions, expected)
    with pytest.raises(ValueError, match="other normal numbers"):
        fg.Gas.random(50, seed=7, shape="gaussian")


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", ["ball", "cube"])
@pytest.mark.parametrize("aspect", [4, 0.25])
def test_an_aspect_stretches_x_and_keeps_the_volume(dim, shape, aspect):
    plain, stretched = (
        np.ptp(fg.Gas.random(50_000, dim, 1, shape, aspect=a).positions, axis=0)
        for a in (1, aspect)
    )
    assert stretched[0] / stretched[1:] == pytest.approx(aspect, rel=0.02)
    assert stretched.prod() == pytest.approx(plain.prod())


def test_an_aspect_is_for_balls_and_cubes():
    with pytest.raises(ValueError, match="ball or a cube"):
        fg.Gas.random(9, shape="lattice", aspect=2)


@pytest.mark.parametrize("ending", ["csv", "txt", "xyz", "npy", "npz", "mat", "h5", "tsv.gz"])
@pytest.mark.parametrize("shape", [(1, 2), (3, 2), (50, 3)])
def test_a_saved_gas_comes_back_to_the_last_bit(tmp_path, ending, shape):
    gas, path = fg.Gas.random(*shape, seed=1), tmp_path / f"gas.{ending}"
    gas.save(path)
    assert np.array_equal(fg.Gas.load(path).positions, gas.positions)
    with pytest.raises(ValueError, match="exists"):
        gas.save(path)


def test_a_gas_can_be_pickled():
    gas = pickle.loads(pickle.dumps(fg.Gas.random(5, seed=3)))
    assert gas.seed == 3
    assert np.array_equal(gas.positions, fg.Gas.random(5, seed=3).positions)
    assert not gas.positions.flags.writeable
