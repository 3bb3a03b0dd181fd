import ast
import subprocess
import sys
from pathlib import Path

import fmmgas

ROOT = Path(__file__).parents[1]
LAYERS = ["_core", "runtime", "problem", "theory", "sums", "solution", "solvers", "ensemble"]
LAYERS += ["io", "plot", "cli"]
# Methods that import their worker when they are called.
LATE = {"gas.py": ["io"], "solution.py": ["io"]}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (f"{name}.".split(".")[1] for name in names if name.startswith("fmmgas"))


def test_a_folder_imports_only_from_those_above_it():
    paths = list((ROOT / "fmmgas").glob("*/*.py"))
    assert len(paths) > 30
    for path in paths:
        allowed = {*LAYERS[: LAYERS.index(path.parent.name) + 1], *LATE.get(path.name, ())}
        assert set(imported_layers(path)) <= allowed, path


def test_importing_loads_no_heavy_library():
    code = "import sys, fmmgas.cli.main; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"scipy", "matplotlib", "h5py", "pyamg", "finufft"} & set(loaded.stdout.split())


def test_the_version_is_the_packages():
    assert f'version = "{fmmgas.__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"\nversion: {fmmgas.__version__}\n" in (ROOT / "CITATION.cff").read_text()
