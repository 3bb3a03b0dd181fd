"""What stands beside the positions in a file, and what must not be taken for them."""

import gzip
import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import fmmgas as fg
from fmmgas.cli.main import main

POINTS = np.array([[1.5, 0.25], [-1.25, 0.5], [0.25, -1.75], [2.5, 2.25]])
RADII, INDICES = np.array([0.2, 0.3, 0.25, 0.4]), np.array([1.5 + 0.02j, 2, 1.2 + 1j, 3 + 0.1j])
SPACE = np.array([[1.5, 2.25, 0.5], [3.5, 0.75, 2.0], [0.25, 4.0, 3.5]])


@pytest.fixture
def check(capsys):
    def run(path, *columns):
        words = f"solve --positions {path} -k 2 --model penetrable --json --from-columns"
        assert main([*words.split(), *columns]) == 0, capsys.readouterr().err
        expected = fg.solve(fg.Gas(POINTS), 2, fg.Penetrable(RADII, INDICES)).report.w
        assert json.loads(capsys.readouterr().out)["w"] == pytest.approx(expected, abs=1e-12)

    return run


def table(**others):
    return pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], **others})


def test_the_exact_name_wins(tmp_path, check):
    columns = {"N": [1, 2, 3, 4], "r": RADII / 3, "R": RADII, "n": INDICES}
    table(**columns).to_csv(tmp_path / "a.csv", index=False)
    np.savez(tmp_path / "a.npz", positions=POINTS, **dict(reversed(columns.items())))
    np.save(tmp_path / "a.npy", table(**columns).to_records(index=False))
    for name in ("a.csv", "a.npz", "a.npy"):
        check(tmp_path / name, "radius=R", "index=n")


def test_a_name_that_fits_two_columns_is_refused():
    with pytest.raises(ValueError, match="could mean 'Ab' and 'AB'"):
        fg.Gas(table(Ab=RADII, AB=RADII), columns="x,ab")


def test_the_atomic_number_is_not_z(tmp_path):
    columns = {"Z": [14, 8, 8], **dict(zip("xyz", SPACE.T, strict=True))}
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv", index=False)
    np.savez(tmp_path / "a.npz", **dict(reversed(columns.items())))
    rows = "".join(f"Si 14 {x} {y} {z} 0.5\n" for x, y, z in SPACE)
    (tmp_path / "a.xyz").write_text(f"3\nProperties=species:S:1:Z:I:1:pos:R:3:e/eV.x:R:1\n{rows}")
    for name in ("a.csv", "a.xyz"):
        for asked in (None, "x,y,z"):
            assert np.array_equal(fg.Gas.load(tmp_path / name, asked).positions, SPACE)
    assert np.array_equal(fg.Gas.load(tmp_path / "a.npz").positions, SPACE)


@pytest.mark.parametrize(
    ("form", "delimiter"),
    [("({0.real}{0.imag:+}j)", ","), ("{0.real}{0.imag:+}i", " "), ("{0.real} + {0.imag}im", "\t")],
)
@pytest.mark.parametrize("name", ["radius (um)", "Radius [um]", "radius_um"])
def test_complex_cells_and_names_with_units(form, delimiter, name, tmp_path, check):
    rows = [["x (um)", "y (um)", name, "index"]]
    rows += [
        [*map(str, p), str(r), form.format(n)]
        for p, r, n in zip(POINTS, RADII, INDICES, strict=True)
    ]
    (tmp_path / "a.txt").write_text("\n".join(map(delimiter.join, rows)))
    check(tmp_path / "a.txt", "radius=radius", "index=index")
    check(tmp_path / "a.txt", f"radius={name}", "index=4")


def test_diameters(tmp_path, check):
    table(d=2 * RADII, n=INDICES).to_csv(tmp_path / "a.csv", index=False)
    check(tmp_path / "a.csv", "diameter=d", "index=n")


def test_diameters_are_not_taken_for_radii(tmp_path, capsys):
    table(diameter=2 * RADII).to_csv(tmp_path / "a.csv", index=False)
    line = f"solve --positions {tmp_path}/a.csv -k 2 --model dirichlet --from-columns"
    assert main([*line.split(), "radius=diameter"]) == 2
    assert "pass diameter=diameter" in capsys.readouterr().err


def test_arrays_beside_the_positions(tmp_path, check):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(positions=POINTS, radius=RADII, **{"optics/index": INDICES}, k=2.0)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        index = np.rec.fromarrays([INDICES.real[None], INDICES.imag[None]], names="real,imag")
        for name, array in {"positions": POINTS.T, "radius": RADII[None], "index": index}.items():
            file.create_dataset(name, data=array).attrs["MATLAB_class"] = np.bytes_("double")
    savemat(tmp_path / "b.mat", {"positions": POINTS, "radius": RADII, "index": INDICES})
    for name in ("a.h5", "a.mat", "b.mat"):
        check(tmp_path / name, "radius=radius", "index=index")


def test_frames_are_refused_in_any_table(tmp_path):
    frames = table(frame=[0, 0, 1, 1])
    np.save(tmp_path / "a.npy", frames.to_records(index=False))
    np.savez(tmp_path / "a.npz", **frames)
    np.savez(tmp_path / "b.npz", positions=POINTS, frame=frames["frame"])
    np.savez(tmp_path / "c.npz", x=POINTS[:, 0].reshape(2, 2), y=POINTS[:, 1].reshape(2, 2))
    frames.to_csv(tmp_path / "a.csv")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(positions=POINTS, frame=frames["frame"])
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="several frames"):
            fg.Gas.load(path, "x,y" if path.suffix == ".csv" else None)
    for data in (frames, frames.set_index("frame"), frames.to_dict("list")):
        with pytest.raises(ValueError, match="several frames"):
            fg.Gas(data)
    assert np.array_equal(fg.Gas(frames[frames["frame"] == 1]).positions, POINTS[2:])


@pytest.mark.parametrize("names", ["xu yu z", "x yu zu", "xs ys z", "xu y zs", "xsu y zs"])
def test_each_axis_of_a_dump_has_its_own_suffix(names, tmp_path):
    # The box starts at (-1, -2, -3), and is tilted.
    sides = np.array([[8, 0, 0], [1, 10, 0], [2, 0.5, 16]])
    fractions = (SPACE - [-1, -2, -3]) @ np.linalg.inv(sides)
    rows = np.where(["s" in name for name in names.split()], fractions, SPACE)
    head = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n3\nITEM: BOX BOUNDS xy xz yz pp pp ff\n"
    head += f"-1 10 1\n-2 8.5 2\n-3 13 0.5\nITEM: ATOMS {names}"
    np.savetxt(tmp_path / "a.dump", rows, header=head, comments="")
    assert fg.Gas.load(tmp_path / "a.dump").positions == pytest.approx(SPACE, abs=1e-13)


def test_a_ddscat_shape_with_more_numbers_and_full_fields(tmp_path):
    sites = [(-100, -101, 3), (5, -100, -120), (1, 2, 3)]
    head = "two spheres\n  3  1.0 1.0 1.0 = NAT, alpha_1-3\n1 0 0 = A_1\n0 1 0 = A_2\n"
    head += "1 1 2 = lattice spacings\n0 0 0.5 = lattice offset\n JA IX IY IZ ICOMP(x,y,z)\n"
    rows = "".join(f"{i + 1:7}{x:4}{y:4}{z:4} 1 1 1\n" for i, (x, y, z) in enumerate(sites))
    (tmp_path / "shape.dat").write_text(head + rows)
    expected = np.add(sites, [0, 0, 0.5]) * [1, 1, 2]
    assert np.array_equal(fg.Gas.load(tmp_path / "shape.dat").positions, expected)


def test_a_packed_file_holds_no_temporary_name(tmp_path):
    fg.Gas(POINTS).save(tmp_path / "a.csv.gz")
    packed = (tmp_path / "a.csv.gz").read_bytes()
    assert b"partial" not in packed
    assert gzip.decompress(packed).startswith(b"x,y\n1.5,0.25")


def test_too_many_wavenumbers_are_named(tmp_path, capsys):
    assert main(f"sweep -n 10 --k-log 1:2:1e9 --configs 1 --out {tmp_path}/w.db".split()) == 2
    assert "1,000,000,000 wavenumbers" in capsys.readouterr().err
