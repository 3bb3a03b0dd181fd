"""Files of atomistic programs, which hold several tables or fractions of a cell. ASE reads them."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fmmgas.io.text_stream import Text
from fmmgas.problem.columns import Columns, asked_columns
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import Reals

# A file is known by so many of its first lines.
_TELLING_LINES = 2000
_THREE = r"(?:\s+[-+.\deE]+){3}"


class StructureFormat(NamedTuple):
    title: str
    name: str
    """ASE's name for it."""
    mark: str
    """A pattern that its first lines have, and that no plain table has."""
    options: dict[str, Any] = {}  # noqa: RUF012
    unit: float = 1.0
    """The file's unit of length, in ASE's ångströms."""


_FORMATS = (
    StructureFormat(
        "a LAMMPS data file",
        "lammps-data",
        r"^\s*\d+\s+atoms\b(?s:.*)[\d.][ \t]+(?:xlo\s+xhi|avec)\b",
        {"sort_by_id": False, "read_image_flags": False},
    ),
    StructureFormat("a CIF", "cif", r"(?i)^\s*_(?:atom_site[_.]|cell[_.]length_a)"),
    StructureFormat(
        "a POSCAR",
        "vasp",
        r"(?i)(?:^ *[-+.\d]+(?:\s+[-+.\de]+){2}.*\n){3}(?:.*\n)?[\d ]+\n(?:\s*s.*\n)?"
        r"\s*(?:d|direct|c|k|cart[a-z]*)\b",
    ),
    StructureFormat(
        "a GROMACS file",
        "gromacs",
        r"^\s*\d+ *\n[ \d]{4}\d\d?[A-Za-z].{8,9}[ \d]{4}\d(?: *-?\d+\.\d+){3}",
        unit=10,
    ),
    StructureFormat(
        "a PDB file", "proteindatabank", r"^(?:ATOM  |HETATM).{24}(?: *-?\d+\.\d{3}){3}"
    ),
    StructureFormat("an XSF file", "xsf", r"^\s*PRIMCOORD\b"),
    StructureFormat("an FHI-aims geometry", "aims", rf"^\s*(?:lattice_vector|atom_frac){_THREE}"),
    StructureFormat("an input of Quantum ESPRESSO", "espresso-in", r"(?i)^\s*&system\b"),
)


def format_of(text: Text) -> StructureFormat | None:
    start = "".join(f"{line[:200].expandtabs(1)}\n" for _, line in text.head[:_TELLING_LINES])
    return next((one for one in _FORMATS if re.search(one.mark, start, re.M)), None)


def parse(text: Text, kind: StructureFormat, columns: Columns | None) -> Reals:
    """Return the Cartesian positions. Its only columns are x, y and z."""
    try:
        import ase.io
    except ImportError:
        raise ValueError(
            f"it is {kind.title}, which is read through ASE: install fmmgas with the extra [ase]"
        ) from None
    try:
        # It warns of what does not matter here, such as an element that it has to guess.
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            # Some of its readers take only a file's name.
            path = Path(folder, "gas")
            with path.open("w", encoding="ascii", errors="replace") as copy:
                copy.writelines(block.text for block in text.blocks())
            frames: Any = ase.io.read(path, ":", kind.name, **kind.options)
    except MemoryError:
        raise
    except Exception as error:
        cause = wording.cut(f"{type(error).__name__}: {error}")
        raise ValueError(
            f"it looks like {kind.title}, which ASE cannot read ({cause}). Save the rows of its "
            "Cartesian positions as a file of their own"
        ) from None
    if len(frames) != 1 or not len(frames[0]):
        raise ValueError(
            f"it holds {'several frames' if len(frames) > 1 else 'no atom'}, and a gas is one frame"
        )
    try:
        chosen = [0, 1, 2] if columns is None else asked_columns(columns, list("xyz"), 3)
    except ValueError:
        raise ValueError(
            f"it is {kind.title}, of which only x, y and z are read: leave --columns out, or pass "
            "--columns 1,2 for a 2D gas"
        ) from None
    return np.asarray(frames[0].positions[:, chosen] / kind.unit)
