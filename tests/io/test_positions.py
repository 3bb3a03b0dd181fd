import contextlib
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import fmmgas as fg
from fmmgas.io import positions

EXPECTED = np.array([[1.5, -2.0], [0.001, 4.25], [3.0, 7.0], [-8.0, 0.5]])
CLEAN = "1.5,-2\n0.001,4.25\n3,7\n-8,0.5\n"
WIDE = CLEAN.replace("\n", ",0.1\n")
# Each MATLAB file costs a process, so fewer are drawn.
WRITERS = [np.save, np.savez] * 3 + [savemat]
TEXTS = {
    "clean": CLEAN.encode(),
    "tabs, Windows": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": ("X,Y\n" + CLEAN).encode("utf-16"),
    "decimal commas": ("x;y\n" + CLEAN.replace(",", ";").replace(".", ",")).encode(),
    "decimal commas, spaces": CLEAN.replace(",", " ").replace(".", ",").encode(),
    "quoted decimal commas": b'"1,5",-2\n"0,001","4,25"\n3,7\n-8,"0,5"\n',
    "title and comments": (
        "Gas of 4, µm\n\n# made today\nx (µm),y (µm)\n,\n" + CLEAN + "# end"
    ).encode("cp1252"),
    "Fortran": b" 1.5D0  -2.0D+00\n 1.0D-03 4.25\n 3 7 # a note\n -8 .5\n",
    "order and index": b",Y,name,X\n0,-2,a,1.5\n1,4.25,b,0.001\n2,7,c,3\n3,0.5,d,-8\n",
    "header in a comment": b"# y x\n-2 1.5\n4.25 0.001\n7 3\n0.5 -8\n",
    "R's row names": b'"y" "x"\n"1" -2 1.5\n"2" 4.25 0.001\n"3" 7 3\n"4" 0.5 -8\n',
    "pandas' numbered names": b",0,1\n0,1.5,-2\n1,0.001,4.25\n2,3,7\n3,-8,0.5\n",
    "a label before the names": b"# columns: x y radius\n" + WIDE.replace(",", " ").encode(),
    "names with another delimiter": b"# x_um y_um r_um\n" + WIDE.encode(),
    "units apart": b"x (m)  y (m)  mass [kg]\n" + WIDE.replace(",", " ").encode(),
    "one unit, spelled twice": ("x (µm),y [microns],r (nm)\n" + WIDE).encode(),
    "a row of units": b"centroid_x,centroid_y,area\nmm,mm,[mm2]\n" + WIDE.encode(),
    "prose on x and y": b"Uniform in x and y\n# x = 3, y = 4\n" + CLEAN.replace(",", " ").encode(),
    "mostly text": b"x,y,a,b,c,d,e\n" + CLEAN.replace("\n", ",p,q,r,s,t\n").encode(),
    "MATLAB's rows": b"[1.5 -2;\n0.001 4.25; % a note\n3 7;\n-8 0.5;\n]",
    "a printed list": b"[(1.5, -2),\n (0.001, 4.25),\n (3, 7),\n (-8, 0.5)]",
    "Lorent": b"==GENERAL INFORMATIONS==\nNumber of atoms : 4\nPositions of the atoms : "
    b"[[np.float64(1.5), np.float64(-2.0)], [1e-03, 4.25], [3, 7], [-8, 0.5]]\nxy_dat : 1.06e-02\n",
}


def load(folder, data, columns=None):
    (folder / "gas.txt").write_bytes(data)
    return fg.Gas.load(folder / "gas.txt", columns).positions


@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(tmp_path, name):
    assert np.array_equal(load(tmp_path, TEXTS[name]), EXPECTED)


@pytest.mark.parametrize("array", [EXPECTED, EXPECTED.T])
def test_binary_files(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.savez(tmp_path / "b.npz", k=2.0, table=array)
    savemat(tmp_path / "c.mat", {"k": 2.0, "P": array, "title": "gas"})
    savemat(tmp_path / "d.mat", {"x": EXPECTED[:, 0], "y": EXPECTED[:, 1]})
    np.savez(tmp_path / "e.npz", xs=EXPECTED[:, 0], ys=EXPECTED[:, 1], source=[[0.0, 1.0]])
    np.savez(tmp_path / "f.npz", pos=array, velocities=array + 1, field=np.ones((9, 9)))
    np.savez(tmp_path / "g.npz", positions=array, points=np.ones((9, 2)))
    for path in tmp_path.iterdir():
        assert np.array_equal(fg.Gas.load(path).positions, EXPECTED)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"pos": [[1.0, 2.0]], "atoms": EXPECTED}, "holds pos, atoms"),
        ({"pos": EXPECTED, "points": EXPECTED + 1}, "holds pos, points"),
        ({"xy": EXPECTED, "z": np.arange(4.0)}, "holds xy, z"),
        ({"r": EXPECTED, "z": np.arange(4.0)}, "holds r, z"),
        ({"x": np.arange(9.0), "y": np.arange(9.0), "r": EXPECTED}, "holds x, y, r"),
        ({"x": EXPECTED, "y": EXPECTED.T}, "differ in shape"),
        ({"x_um": EXPECTED[:, 0], "y_nm": EXPECTED[:, 1]}, "different units"),
    ],
)
def test_arrays_that_leave_a_doubt_are_refused(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(ValueError, match=message):
        fg.Gas.load(tmp_path / "a.npz")


@pytest.mark.parametrize(("at", "bit"), [(145, 3), (192, 0), (193, 7)])
def test_a_matlab_file_that_crashes_scipy_is_refused(tmp_path, at, bit):
    stream = io.BytesIO()
    savemat(stream, {"positions": EXPECTED, "k": 2})
    data = bytearray(stream.getvalue())
    data[at] ^= 1 << bit
    with pytest.raises(ValueError, match="damaged"):
        load(tmp_path, data)


def test_an_index_or_a_third_dimension_is_asked_about(tmp_path):
    data = "".join(f"{7 - 2 * i} {x} {y}\n" for i, (x, y) in enumerate(EXPECTED)).encode()
    tabs = data.replace(b" ", b"\t")
    with pytest.raises(ValueError, match=r"line 1.*--columns 2,3"):
        load(tmp_path, data)
    assert np.array_equal(load(tmp_path, data, "2,3"), EXPECTED)
    assert np.array_equal(load(tmp_path, b"n\tfirst axis\tb\n" + tabs, ["First axis", 3]), EXPECTED)
    assert load(tmp_path, data, "1,2,3").shape == (4, 3)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "no row"),
        (b"1,2\n3,oops\n", "line 2: 'oops' is not a number"),
        (b"1.5,oops\n3,4\n", "line 1"),
        (b"x,y\nn/a,2\n3,4\n", "line 2"),
        (b"1,2\n#DIV/0!,2\n3,4\n", "line 2"),
        *((b"x,y\n%b\n3,4\n5,6\n" % row, "line 2") for row in (b"NA,NA", b"1.0,", b"lost")),
        *((row + b"\n3,4\n5,6\n", "line 1") for row in (b"NA,NA", b"1.O,2.O", b"******", b"1.5")),
        (b"id,x,y\n1,1,2\nTotal,4,6\n2,3,4\n", "line 3.*summary"),
        (b"x,y\n1,5,2,25\n3,5,4,75\n", "line 1.*4 columns"),
        (b"x y\n1.5 2 7\n3.5 4 7\n", "line 1.*3 columns"),
        (b"i x y m\n1 0.5 2 7\n2 4 7\n", "line 3"),
        (b"# y then x\n1.5 2\n3.5 4\n", "--columns"),
        (b"x,y,height\n1,2,3\n", "could be z"),
        (b"x (um),y (nm)\n1,2\n", "different units"),
        (b"x_m y_mm\n1 2\n", "different units"),
        (b"x,y\nmm,[cm]\n1,2\n", "different units"),
        (b"r,theta\n1,2\n", "Cartesian"),
        (b"index,x\n1,0.5\n2,1.5\n", "do not look like x and y"),
        (b"index,x,y\n1,0.5,\n2,1.5,\n", "does not match the 2 columns"),
        (b"spot_y,spot_x\n1,2\n", "order"),
        (b"3\nwater\nH 0.5 1 2\nH 1.5 1 2\n", "declares 3 rows, but has 2"),
        (b"2 2\n0.5 1.5\n2.5 1.5\n", "header or a position"),
        (b"0,1\n0.5,1.5\n", "header or a position"),
        (b"1,2\n3\n5,6\n", "line 2 has 1 values"),
        (b"1,2\n3,nan\n", "line 2.*finite"),
        (b"1,5;2\n3.5;4\n", "decimal comma"),
        (b"1,2\n1,2\n", "coincide"),
        (b"5,2,3,4\n", "--columns"),
        (b"\x93NUMPY\x01", "gas.txt"),
        (b"\x89HDF\r\n", "damaged"),
        (b"MATLAB 7.3".ljust(512) + b"\x89HDF\r\n", "damaged"),
        (b"Positions of the atoms : __import__('os')", "not a list"),
    ],
)
def test_a_bad_file_is_named(tmp_path, data, message):
    with pytest.raises(ValueError, match=message):
        load(tmp_path, data)


def test_pickles_missing_and_huge_files_are_refused(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.array([{}], dtype=object))
    with pytest.raises(ValueError, match="never unpickled"):
        fg.Gas.load(tmp_path / "a.npy")
    with pytest.raises(ValueError, match="No such file"):
        fg.Gas.load(tmp_path / "b.npy")
    monkeypatch.setattr(positions, "LARGEST_FILE", 10)
    with pytest.raises(ValueError, match="limit"):
        load(tmp_path, CLEAN.encode())


def test_damaged_text_is_refused_or_keeps_its_other_rows(tmp_path):
    opened = []

    @settings(max_examples=400)
    @given(st.sampled_from(list(TEXTS.values())), st.integers(0, 90), st.binary(max_size=4))
    def check(data, at, junk):
        with contextlib.suppress(ValueError):
            opened.append(points := load(tmp_path, data[:at] + junk + data[at + 1 :]))
            assert np.isin(EXPECTED, points).all(axis=1).sum() >= 2

    check()
    assert 20 < len(opened) < 400


def test_a_damaged_binary_file_gives_a_gas_or_a_value_error(tmp_path):
    opened = []

    @settings(max_examples=200)
    @given(st.sampled_from(WRITERS), st.integers(0, 330), st.binary(max_size=2))
    def check(save, at, junk):
        stream = io.BytesIO()
        save(stream, {"pos": EXPECTED} if save is savemat else EXPECTED)
        data = stream.getvalue()
        with contextlib.suppress(ValueError):
            opened.append(points := load(tmp_path, data[:at] + junk + data[at + len(junk) :]))
            assert points.shape[1] in (2, 3)
            assert np.isfinite(points).all()

    check()
    assert 20 < len(opened) < 200
