"""Files as other programs write them, and the flags that our messages offer."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import struct
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import fmmgas as fg
from fmmgas.cli.main import main
from fmmgas.io import positions

POINTS = np.array(
    [[0.5, 1.25, -2], [0.004, 2.5, 1.5], [3.5, -0.75, 0.25], [1.5, 4.5, 2.75], [2.25, 0.5, 3.5]]
)


def rows(form, points=POINTS):
    return "".join(form.format(*point, i=i + 1) + "\n" for i, point in enumerate(points))


def dump(names, body, box="pp pp pp\n0 8\n-4 4\n0 4"):
    top = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n5\nITEM: BOX BOUNDS {box}\n"
    return f"{top}ITEM: ATOMS {names}\n{body}"


TILTED = np.array([[8, 0, 0], [2, 8, 0], [-1, 1, 4]])
XYZ = "5\nargon\n" + rows("Ar {} {} {}")
DUMP = dump("id type x y z", rows("{i} 1 {} {} {}"))
KNOWN = {
    "dump": DUMP,
    "dump, other order": dump("vx zu id yu xu", rows("0.1 {2} {i} {1} {0}")),
    "dump, scaled": dump(
        "id xs ys zs", rows("{i} {} {} {}", (POINTS + np.array([0, 4, 0])) / [8, 8, 4])
    ),
    "dump, tilted": dump(
        "id xs ys zs",
        rows("{i} {} {} {}", POINTS @ np.linalg.inv(TILTED)),
        "xy xz yz pp pp pp\n-1 10 2\n0 9 -1\n0 4 1",
    ),
    "xyz": XYZ,
    "xyz, no comment": "5\n\n" + rows("Ar {} {} {} 0.3"),
    "xyz, numbers for a comment": "5\n6.0 6.0 6.0\n" + rows("Ar {} {} {}"),
    "extended xyz": '5\nLattice="6 0 0 0 6 0 0 0 6" Properties=id:I:1:velo:R:3:pos:R:3\n'
    + rows("{i} 0.1 0.2 0.3 {} {} {}"),
    "Mathematica's table": rows("{}\t{}\t{}").replace("0.004", "4.*^-3"),
    "Mathematica's list": "(* Created with the Wolfram Language *)\n{"
    + ", ".join(rows("{{{}`15.9,\n {}`, {}}}").replace("\n ", "@").split("\n")[:-1])
    .replace("@", "\n ")
    .replace("0.004`15.9", "4.0\\\n0`15.9*^-3")
    + "}\n",
    "JSON": str(POINTS.tolist()),
}
PREAMBLES = {
    "count and box": "5 6.0 6.0 6.0 1\n",
    "count, then sides": "5\n6.0 6.0 6.0\n",
    "cell": "argon\n5\n6.0 0.0 0.0\n0.0 6.0 0.0\n0.0 0.0 6.0\n",
    "settings": "N=5\n1e-3 1.5 20 300 7\npositions\n",
}


def load(folder, data, columns=None):
    (folder / "gas").write_bytes(data.encode() if isinstance(data, str) else data)
    return fg.Gas.load(folder / "gas", columns).positions


def offered(folder, data):
    with pytest.raises(ValueError, match="--columns") as caught:
        load(folder, data)
    return re.findall(r"--columns (\d[\d,]*\d)", str(caught.value))


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_format(tmp_path, name):
    assert load(tmp_path, KNOWN[name]) == pytest.approx(POINTS, abs=1e-14)


def test_a_ddscat_shape(tmp_path):
    sites = np.array([[2, 0, 1], [3, 0, 1], [2, 1, 5]])
    text = "a step\n3 = NAT\n1 0 0 = A_1\n0 1 0 = A_2\n1 1 2 = spacings\n0.5 0 -1 = offset\n"
    text += "JA IX IY IZ ICOMP(x,y,z)\n" + rows("{i} {} {} {} 1 1 1", sites)
    assert np.array_equal(load(tmp_path, text), (sites + np.array([0.5, 0, -1])) * [1, 1, 2])
    assert np.array_equal(load(tmp_path, text, "2,3,4"), sites)


@pytest.mark.parametrize("name", PREAMBLES)
@pytest.mark.parametrize("dim", [2, 3])
def test_the_offered_flag_gets_past_a_header_that_counts_the_rows(tmp_path, name, dim):
    text = PREAMBLES[name] + rows(" ".join(["{}"] * dim), POINTS[:, :dim] + 0.125)
    flag = offered(tmp_path, text)[0]
    assert np.array_equal(load(tmp_path, text, flag), POINTS[:, :dim] + 0.125)


@pytest.mark.parametrize(
    "text",
    [
        rows("{i} {} {} {}"),
        rows("{i} 1 {} {} {}"),
        rows("{} {} {} 0.1"),
        rows("Ar {i} {} {} {}"),
        rows("{},{},{},argon"),
        "x y\n" + rows("{} {} {}"),
        "x,y,height\n" + rows("{},{},{}"),
        "a,b,c\n" + rows("{},{},{}"),
    ],
)
def test_the_first_flag_offered_keeps_a_3d_gas_whole(tmp_path, text):
    first, *others = offered(tmp_path, text)
    assert np.array_equal(load(tmp_path, text, first), POINTS)
    assert all(np.array_equal(load(tmp_path, text, flag), POINTS[:, :2]) for flag in others)


@pytest.mark.parametrize("form", ["{} {} {}", "{i},{},{},{}", "Ar {i} {} {} {}"])
@pytest.mark.parametrize("top", ["", "5\n", "A gas of 5\n"])
@pytest.mark.parametrize("fault", ["oops", "", "1.5 4", "5"])
def test_columns_never_drop_a_row(tmp_path, form, top, fault):
    points = np.vstack([POINTS, POINTS + 10]) + 0.125
    columns = [len(re.split("[ ,]", form)) - back for back in (2, 1, 0)]
    for place in range(len(points)):
        lines = rows(form, points).splitlines()
        lines[place] = lines[place].replace(str(points[place, 1]), fault)
        with contextlib.suppress(ValueError):
            assert len(load(tmp_path, top + "\n".join(lines), columns)) == len(points)
        assert fault != "5" or top or len(load(tmp_path, "\n".join(lines), columns)) == 10


@pytest.mark.parametrize(
    "text",
    [
        "5 beads\nplaces\n" + rows("{i} 1 {} {} {}") + "speeds\n" + rows("{i} 0.1 0.2 0.3"),
        "5\n" + rows("{} {} {} 1") + "x y z q\n" + rows("{2} {1} {0} 1"),
        "5 6.0 6.0\n" + rows("{} {} {}", POINTS + 0.125),
    ],
)
def test_columns_never_choose_among_tables_or_guess_at_a_header(tmp_path, text):
    with pytest.raises(ValueError, match="line"):
        load(tmp_path, text, "1,2,3")


@pytest.mark.parametrize(
    "text",
    [
        XYZ * 2,
        DUMP * 2,
        ("x,y\n" + rows("{},{}")) * 2,
        "# frame 1\n" + rows("{} {}") + "# frame 2\n" + rows("{1} {0}"),
        "frame,x,y\n" + rows("{i},{},{}"),
        "{{{1., 2.}, {3., 4.}}, {{1., 2.}, {3., 5.}}}",
    ],
)
def test_several_frames_are_refused_by_name(tmp_path, text):
    with pytest.raises(ValueError, match="several frames"):
        load(tmp_path, text)


def test_a_flat_gas_is_asked_about(tmp_path, capsys):
    text = dump("id type x y z", rows("{i} 1 {} {} 2"))
    for dim, flag in zip((2, 3), offered(tmp_path, text), strict=True):
        assert np.array_equal(load(tmp_path, text, flag)[:, :2], POINTS[:, :2])
        assert load(tmp_path, text, flag).shape == (5, dim)
        assert main(f"solve -k 1 --positions {tmp_path}/gas --dim {dim}".split()) == 0
        assert f"5 scatterers in {dim}D" in capsys.readouterr().out
    assert main(f"solve -k 1 --positions {tmp_path}/gas".split()) == 2
    assert "--dim" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "x y\tkind\n" + rows("{}  {}\t7"),
        "  x     y   kind\n" + rows("{}\t {} 7"),
        rows("{}\t{}", POINTS[:3]) + rows("{} {}", POINTS[3:]),
        rows("{} {}", POINTS[:3]) + rows("{}\t{}", POINTS[3:]),
    ],
)
def test_rows_may_mix_spaces_and_tabs(tmp_path, text):
    assert np.array_equal(load(tmp_path, text), POINTS[:, :2])


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        (rows("2024 01\t{}\t{}"), [2, 3], "other columns if spaces part them"),
        (rows("{} {}", POINTS[:3]) + "x y z\n" + rows("{} {} 1.5"), [1, 2], "line 4"),
        (
            "# Positions\n" + rows("{} {}") + "# Velocities\n" + rows("{} {}"),
            None,
            "starts another table",
        ),
    ],
)
def test_columns_that_could_be_others_are_refused(tmp_path, text, columns, cause):
    (tmp_path / "gas").write_text(text)
    with pytest.raises(ValueError, match=cause):
        fg.Gas.load(tmp_path / "gas", columns=columns)


@pytest.mark.parametrize("title", ["", "3 atoms avec desordre\n"])
def test_a_small_whole_number_is_no_count(tmp_path, title):
    found = load(tmp_path, title + "1 0\n0.5 0.866\n-0.5 0.866\n")
    assert np.array_equal(found, [[1, 0], [0.5, 0.866], [-0.5, 0.866]])


def test_a_space_between_thousands_does_not_make_a_column(tmp_path):
    with pytest.raises(ValueError, match="no row of two or more numbers"):
        load(tmp_path, "1 234.5\t2.5\n2 345.5\t3.5\n")


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode(tmp_path, codec):
    text = "x (µm);y (µm)\r\n" + rows("{};{}").replace("-", "\u2212")
    assert np.array_equal(load(tmp_path, text.encode(codec)), POINTS[:, :2])


def test_columns_name_arrays(tmp_path):
    arrays = {"Px": POINTS[:, 0], "Py": POINTS[:, 1], "P": POINTS, "V": POINTS + 1}
    np.savez(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays | {"run": {"P": POINTS + 2}, "positions": POINTS[:2]})
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(arrays, **{f"run{i}/X": POINTS + i for i in range(3000)})
    for path in tmp_path.iterdir():
        assert np.array_equal(fg.Gas.load(path, "P").positions, POINTS)
        assert np.array_equal(fg.Gas.load(path, "Py,Px").positions, POINTS[:, 1::-1])
        with pytest.raises(ValueError, match="must name one array"):
            fg.Gas.load(path, "Px,Q")
    for name, array in ("a.mat", "run.P"), ("a.h5", "/run2/X"):
        assert np.array_equal(fg.Gas.load(tmp_path / name, array).positions, POINTS + 2)
    with pytest.raises(ValueError, match=r"2,992 more\. Say with --columns") as caught:
        fg.Gas.load(tmp_path / "a.h5")
    assert len(str(caught.value)) < 500


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_packed_text_and_the_limit_on_what_it_unpacks_to(tmp_path, monkeypatch, pack):
    assert np.array_equal(load(tmp_path, pack(XYZ.encode())), POINTS)
    with pytest.raises(ValueError, match="cut short"):
        load(tmp_path, pack(XYZ.encode())[:-9])
    monkeypatch.setattr(positions, "LARGEST_FILE", 10_000)
    with pytest.raises(ValueError, match="limit"):
        load(tmp_path, pack(b"1 2\n" * 5000))


def test_hdf5_and_our_own_solutions(tmp_path):
    fg.solve(fg.Gas(POINTS), 1).save(tmp_path / "ours.h5")
    with h5py.File(tmp_path / "md.h5", "w") as file:
        file["particles/all/position/value"], file["particles/all/mass"] = POINTS[None], np.ones(5)
    with h5py.File(tmp_path / "table.h5", "w") as file:
        file["atoms"] = np.rec.fromarrays([np.arange(5), *POINTS.T[::-1]], names="id,z,y,x")
    with h5py.File(tmp_path / "v73.mat", "w", userblock_size=512) as file:
        for name, kind, array in (
            ("P", "double", POINTS.T),
            ("title", "char", np.ones((9, 2), "u2")),
        ):
            file.create_dataset(name, data=array).attrs["MATLAB_class"] = np.bytes_(kind)
    with (tmp_path / "v73.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    savemat(tmp_path / "v4.mat", {"k": 2.0, "P": POINTS}, format="4")
    for path in tmp_path.iterdir():
        assert np.array_equal(fg.Gas.load(path).positions, POINTS), path
    with h5py.File(tmp_path / "movie.h5", "w") as file:
        file["positions"] = [POINTS, POINTS + 1]
    with pytest.raises(ValueError, match="several frames"):
        fg.Gas.load(tmp_path / "movie.h5")


def test_a_matlab_file_that_also_holds_a_string(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    one = element(5, struct.pack("<ii", 1, 1))
    handle = matrix(13, one, element(1, b""), element(6, struct.pack("<I", 7)))
    string = matrix(17, *(element(1, name) for name in (b"label", b"MCOS", b"string")), handle)
    stream = io.BytesIO()
    savemat(stream, {"P": POINTS, "kept": np.ones((9, 2), bool)})
    assert np.array_equal(load(tmp_path, stream.getvalue() + string), POINTS)


@pytest.mark.parametrize("form", ["{!r},{!r},{!r}", "Ar {i} {!r} {!r} {!r}"])
def test_a_large_text_takes_little_more_memory_than_its_array(tmp_path, form):
    points = fg.Gas.random(200_000, 3, seed=1).positions
    text, columns = rows(form, points.tolist()), "3,4,5" if "Ar" in form else None
    (tmp_path / "gas").write_text(text)
    tracemalloc.start()
    try:
        found = positions.read(tmp_path / "gas", columns)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert np.array_equal(found, points)
    assert peak < 3 * points.nbytes
    lines = text.split("\n")
    lines[150_000] = lines[150_000].rpartition(".")[0] + "x"
    with pytest.raises(ValueError, match=r"line 150001.*not a number"):
        load(tmp_path, "\n".join(lines), columns)


def test_positions_through_a_pipe():
    line = [sys.executable, *["-m", "fmmgas", "solve", "-k", "1", "--positions", "/dev/stdin"]]
    done = subprocess.run(line, input=XYZ, capture_output=True, text=True)
    assert "5 scatterers in 3D" in done.stdout


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_solution_that_is_open_in_h5py(tmp_path, mode):
    solution = fg.solve(fg.Gas(POINTS), 1)
    solution.save(tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5", mode):
        assert fg.Solution.load(tmp_path / "run.h5").report == solution.report
