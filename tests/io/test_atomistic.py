"""Files with several tables or fractional coordinates, which are read through ASE."""

import gzip
import sys

import numpy as np
import pytest

import fmmgas as fg

POINTS = np.array([[0.5, 1.25, 2], [3.5, 2.5, 1.5], [1.0, 7.5, 0.25], [1.5, 4.5, 2.75]])
SIDES = np.array([4.0, 10, 5])


def rows(form, points=POINTS):
    return "".join(form.format(*point, i=i + 1) + "\n" for i, point in enumerate(points))


FILES = {
    "LAMMPS data": "beads\n\n4 atoms\n1 atom types\n\n-1 4 xlo xhi\n0 10 ylo yhi\n0 5 zlo zhi\n\n"
    + "Masses\n\n1 1.0\n\nAtoms # atomic\n\n"
    + rows("{i} 1 {} {} {} 1 0 -1")
    + "\nVelocities\n\n"
    + rows("{i} {2} {0} {1}"),
    "CIF": "data_gas\n"
    + "".join(f"_cell_length_{x} {side}\n" for x, side in zip("abc", SIDES, strict=True))
    + "".join(f"_cell_angle_{x} 90\n" for x in ("alpha", "beta", "gamma"))
    + "loop_\n_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n"
    + rows("Ar{i} {} {} {}", POINTS / SIDES),
    "POSCAR": "argon\n1.0\n4 0 0\n0 10 0\n0 0 5\nAr\n4\nDirect\n"
    + rows("{} {} {}", POINTS / SIDES),
    "POSCAR, scaled": "argon\n2.0\n2 0 0\n0 5 0\n0 0 2.5\nAr\n4\nSelective dynamics\nCartesian\n"
    + rows("{} {} {} T T F", POINTS / 2),
    "GROMACS": "argon\n    4\n"
    + rows("{i:5}AR      AR{i:5}{:8.3f}{:8.3f}{:8.3f}")
    + "   4.00000  10.00000   5.00000\n",
    "PDB": rows("ATOM  {i:5}  C   MOL     1    {:8.3f}{:8.3f}{:8.3f}  1.00  0.00           C")
    + "END\n",
    "XSF": "CRYSTAL\nPRIMVEC\n4 0 0\n0 10 0\n0 0 5\nPRIMCOORD\n4 1\n" + rows("18 {} {} {}"),
    "FHI-aims": "lattice_vector 4 0 0\nlattice_vector 0 10 0\nlattice_vector 0 0 5\n"
    + rows("atom_frac {} {} {} Ar", POINTS / SIDES),
    "ESPRESSO": "&SYSTEM\nibrav = 0, nat = 4, ntyp = 1\n/\nATOMIC_SPECIES\nAr 40 Ar.upf\n"
    + "CELL_PARAMETERS angstrom\n4 0 0\n0 10 0\n0 0 5\nATOMIC_POSITIONS crystal\n"
    + rows("Ar {} {} {}", POINTS / SIDES),
}


@pytest.mark.parametrize("name", FILES)
def test_the_positions_are_cartesian_and_in_the_files_unit(name, tmp_path, monkeypatch):
    (path := tmp_path / "gas").write_text(FILES[name])
    assert fg.Gas.load(path).positions == pytest.approx(POINTS)
    path.write_bytes(gzip.compress(FILES[name].replace("\n", "\r\n").encode("utf-8-sig")))
    assert fg.Gas.load(path, "x,y").positions == pytest.approx(POINTS[:, :2])
    with pytest.raises(ValueError, match="only x, y and z"):
        fg.Gas.load(path, "2,3,4")
    monkeypatch.setitem(sys.modules, "ase.io", None)
    for columns in None, "2,3,4":
        with pytest.raises(ValueError, match=r"the extra \[ase\]"):
            fg.Gas.load(path, columns)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILES["LAMMPS data"].replace("7.5 0.25", "oops 0.25"), "ASE cannot read"),
        (FILES["POSCAR"][:-20], "ASE cannot read"),
        (FILES["PDB"] * 2, "several frames"),
    ],
)
def test_a_bad_one_is_refused(text, cause, tmp_path):
    (tmp_path / "gas").write_text(text)
    with pytest.raises(ValueError, match=cause):
        fg.Gas.load(tmp_path / "gas")


def test_a_gas_takes_ases_atoms():
    from ase import Atoms

    atoms = Atoms("Ar4", scaled_positions=POINTS / SIDES, cell=SIDES)
    assert fg.Gas(atoms).positions == pytest.approx(POINTS)
    assert fg.Gas(atoms, columns="x,z").positions == pytest.approx(POINTS[:, ::2])
