"""What the studies share: their folders, and how they keep a table."""

import argparse
import csv
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import fmmgas as fg

ROOT = Path(__file__).parents[1]

Table = dict[str, np.ndarray]


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--quick", metavar="FOLDER", help="a few small gases, written there")
    return parser


def run_parts(study: Path, description: str | None, parts: Callable, examples: str) -> "Folders":
    """Solves the parts that the command line names, of those that `parts(folders)` gives."""
    parser = make_parser(description)
    parser.add_argument("parts", nargs="*", help=f"such as {examples}")
    options = parser.parse_args()
    known = parts(folders := Folders.chosen(study, options.quick))
    names = list(known) if folders.quick or options.parts == ["all"] else options.parts
    if unknown := set(names) - set(known):
        parser.error(f"there is no part {unknown.pop()}, only {', '.join(known)}")
    for name in names:
        known[name]()
    return folders


class Folders(NamedTuple):
    quick: bool
    work: Path
    """For the sweeps' stores, so that a study can be interrupted and repeated."""
    figures: Path
    results: Path

    @classmethod
    def chosen(cls, study: Path, quick: str | None) -> "Folders":
        """Return those of the study in the folder `study`, or the folder `quick` for all."""
        if quick:
            folders = cls(True, Path(quick), Path(quick), Path(quick))
        else:
            folders = cls(False, ROOT / "studies/work", ROOT / "docs/figures", study / "results")
        folders.work.mkdir(exist_ok=True)
        folders.results.mkdir(exist_ok=True)
        return folders

    def keep(self, name: str, columns: Mapping[str, ArrayLike]) -> None:
        with (self.results / f"{name}.csv").open("w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(columns)
            for row in zip(*columns.values(), strict=True):
                writer.writerow(f"{x:.5g}" if isinstance(x, float) else x for x in row)

    def kept(self, name: str) -> Table:
        """Empty if there is no such table yet."""
        if not (path := self.results / f"{name}.csv").exists():
            return {}
        rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None, ndmin=1)
        return {column: rows[column] for column in rows.dtype.names}


def stacked(rows: list[dict]) -> Table:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def rows_of(table: Table) -> list[dict]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def of_size(ensemble: fg.Ensemble, n: int) -> Table:
    table = ensemble.summary()
    return {name: column[table["n"] == n] for name, column in table.items()}
