import os
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import pytest

ROOT = Path(__file__).parents[1]
STUDIES = sorted(
    ".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("studies/*/*/__main__.py")
)


def run_quickly(study, folder):
    """On one core a sweep starts no workers, which would take longer than its few small gases."""
    line = [sys.executable, "-m", f"studies.{study}", "--quick", folder]
    if shutil.which("taskset"):
        cores = sorted(os.sched_getaffinity(0))
        line = ["taskset", "--cpu-list", str(cores[os.getpid() % len(cores)]), *line]
    subprocess.run(line, check=True, cwd=ROOT)


@pytest.mark.parametrize(
    ("study", "pictures"),
    [("paper", 4), ("guides", 1), ("large", 7), ("conductance", 4)]
    + [
        (name, 1)
        for name in ("space", "finite", "widths", "packets", "atoms", "localized", "sensitivity")
    ],
)
def test_a_study_of_physics_in_quick_mode(study, pictures, tmp_path):
    run_quickly(f"physics.{study}", tmp_path)
    spreads = [matplotlib.image.imread(path).std() for path in tmp_path.glob("*.png")]
    assert len(spreads) == pictures
    assert min(spreads) > 0.05


@pytest.mark.parametrize(
    ("study", "table", "rows"),
    [
        ("weak_places", "weak-places", 8),
        ("finite", "finite-accuracy", 3),
        ("guides", "guides", 5),
        ("poles", "poles-counts", 2),
    ],
)
def test_a_validation_in_quick_mode(study, table, rows, tmp_path):
    run_quickly(f"validation.{study}", tmp_path)
    assert len((tmp_path / f"{table}.csv").read_text().splitlines()) == 1 + rows


def test_every_study_imports():
    names = [f"{study}.__main__" for study in STUDIES] + ["studies.pictures.solves"]
    subprocess.run([sys.executable, "-c", f"import {', '.join(names)}"], check=True, cwd=ROOT)


def test_the_index_gives_the_command_of_every_study():
    index = (ROOT / "studies/README.md").read_text()
    assert STUDIES
    assert not [study for study in STUDIES if f"`python -m {study}" not in index]
