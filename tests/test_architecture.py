import ast
import re
import subprocess
import sys
from pathlib import Path

import fmmgas

ROOT = Path(__file__).parents[1]
PATHS = sorted((ROOT / "fmmgas").glob("*/**/*.py"))
PATHS.append(ROOT / "fmmgas/medium.py")
# From the ground floor up. A floor imports only from itself and from those before it.
SOLVERS = ["outcome", "decay", "method", "checkpoint", "system", "leaves", "preconditioners"]
SOLVERS += [
    "krylov",
    "dense",
    "dissection",
    "guided",
    "relay",
    "planning",
    "driver",
    "linear",
    "operator",
]
LAYERS = ["_core", "runtime", "harmonics", "problem", "theory", "sums", "solution"]
LAYERS += [f"solvers.{name}" for name in (*SOLVERS, "__init__")]
LAYERS += ["workers", "response", "spectra", "medium", "ensemble", "io", "plot", "cli"]
# Methods that import their worker when they are called: they save, load or plot.
LATE = {"load": "io", "save": "io", "save_csv": "io", "plot": "plot", "animate": "plot"}


def layer(parts):
    return ".".join(parts[: 2 if parts[0] == "solvers" else 1])


def having(pattern, outside):
    """Return the files that match, except for those in some folders."""
    paths = (path.relative_to(ROOT / "fmmgas").as_posix() for path in PATHS)
    found = (x for x in paths if re.search(pattern, (ROOT / "fmmgas" / x).read_text()))
    return {path for path in found if not path.startswith(outside)}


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


def test_a_floor_imports_only_from_those_under_it():
    assert len(PATHS) > 30
    for path in PATHS:
        own = LAYERS.index(layer(path.relative_to(ROOT / "fmmgas").with_suffix("").parts))
        for name, function in imported_layers(ast.parse(path.read_text())):
            assert LAYERS.index(name) <= own or LATE.get(function) == name, path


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


def test_only_the_list_of_methods_names_one():
    methods = r"import .*\b(Dense|Iterative|Dissection|Relay)\b"
    assert having(methods, ()) == {"solvers/planning/methods.py", "solvers/driver/deepening.py"}


def test_no_solver_forks_on_an_engines_name():
    assert (
        having(r'"fmm[23]d"|[!=]= "(direct|native)"', ("sums/", "medium.py", "cli/info.py"))
        == set()
    )


def test_few_files_know_of_finite_scatterers():
    assert 0 < len(having(r"\.bodies\b|problem\.finite|RingWave", "problem/")) <= 6


def test_threads_are_started_in_one_place():
    assert having("ThreadPoolExecutor|call_on_threads", ()) == {"runtime/threads.py"}


def test_no_test_or_study_patches_a_private_name():
    for path in [*ROOT.glob("tests/**/*.py"), *ROOT.glob("studies/**/*.py")]:
        assert not re.search(r'setattr\(\s*(\w+, )?"([\w.]+\.)?_[A-Za-z]', path.read_text()), path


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
