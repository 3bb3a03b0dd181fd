import ast
import subprocess
import sys
from pathlib import Path

import fmmgas

ROOT = Path(__file__).parents[1]
PATHS = sorted((ROOT / "fmmgas").glob("*/**/*.py"))
SOLVERS = [
    "outcome",
    "method",
    "checkpoint",
    "plain",
    "scout",
    "relay",
    "dissection",
    "cubes",
    "planning",
]
LAYERS = ["_core", "runtime", "problem", "theory", "sums", "solution"]
LAYERS += [
    f"solvers.{name}"
    for name in (
        *SOLVERS,
        "deepening",
        "orders",
        "fallback",
        "verdict",
        "answerer",
        "linear",
        "operator",
        "__init__",
    )
]
RESPONSES = ["block", "columns", "slow_waves", "excitations", "responders", "scattering_solve"]
RESPONSES += ["delays", "expansion", "scattering", "__init__"]
PULSES = ["rational", "spectrum", "packet", "totals", "sampler", "band", "pulse"]
LAYERS += [*(f"response.{name}" for name in RESPONSES), "solvers.medium", "spectra", "ensemble"]
LAYERS += [*(f"response.{name}" for name in PULSES), "io", "plot", "cli"]
# Methods that import their worker when they are called.
LATE = {
    "gas.py": {"load": "io", "save": "io"},
    "solution.py": {"load": "io", "save": "io", "save_csv": "io", "plot": "plot"},
    "excited.py": {"_given_excited": "response.excitations"},
    "scattering.py": {"load": "io", "save": "io"},
    "pulse.py": {"animate": "plot"},
    "resonances.py": {"plot": "plot"},
    "statistics.py": {"plot": "plot"},
}


def layer(parts):
    return ".".join(parts[: 2 if parts[0] in ("solvers", "response") else 1])


def imported_layers(node, function=None):
    """Each with the function that imports it."""
    if isinstance(node, ast.ImportFrom):
        assert node.level == 0
        names = [f"{node.module}.{alias.name}" for alias in node.names]
    else:
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
    for name in names:
        if name.startswith("fmmgas.") and name != "fmmgas.__version__":
            yield layer(name.split(".")[1:]), function
    for child in ast.iter_child_nodes(node):
        yield from imported_layers(
            child, node.name if isinstance(node, ast.FunctionDef) else function
        )


def test_a_folder_imports_only_from_those_above_it():
    assert len(PATHS) > 30
    for path in PATHS:
        own = LAYERS.index(layer(path.relative_to(ROOT / "fmmgas").with_suffix("").parts))
        for name, function in imported_layers(ast.parse(path.read_text())):
            assert LAYERS.index(name) <= own or LATE.get(path.name, {}).get(function) == name, path


def test_no_module_touches_anothers_private_attributes():
    # Those of named tuples are public, and the rest belong to the standard library.
    foreign = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_exit"}
    foreign |= {"_actions", "_SubParsersAction", "_ActionsContainer"}
    for path in PATHS:
        everything = list(ast.walk(ast.parse(path.read_text())))
        nodes = [node for node in everything if isinstance(node, ast.Attribute)]
        own = {node.attr for node in nodes if getattr(node.value, "id", None) == "self"}
        own |= {node.name for node in everything if isinstance(node, ast.FunctionDef)}
        private = {n.attr for n in nodes if n.attr.startswith("_") and not n.attr.endswith("__")}
        assert private <= own | foreign, path


def test_the_planner_and_the_medium_name_no_method():
    for name in (
        "planning/planner.py",
        "planning/plan.py",
        "fallback.py",
        "answerer.py",
        "medium.py",
    ):
        found = imported_layers(ast.parse((ROOT / "fmmgas/solvers" / name).read_text()))
        assert not {"solvers.plain", "solvers.relay", "solvers.dissection", "solvers.cubes"} & {
            name for name, _ in found
        }


def test_a_small_solve_loads_no_heavy_library():
    code = "import sys; from fmmgas.cli.main import main; print(*sys.modules);"
    code += "main('solve -n 1000 -k 2 --seed 1 --json'.split()); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    at_start, answer, at_end = done.stdout.splitlines()
    assert "numpy" not in at_start.split()
    assert "iterative" in answer
    assert not {"scipy", "matplotlib", "h5py", "tqdm", "finufft"} & set(at_end.split())


def test_the_version_is_the_packages():
    assert f'version = "{fmmgas.__version__}"' in (ROOT / "pyproject.toml").read_text()
    assert f"\nversion: {fmmgas.__version__}\n" in (ROOT / "CITATION.cff").read_text()
