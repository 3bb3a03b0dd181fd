"""`fmmgas info`"""

import argparse
import json
import platform

from fmmgas import _core
from fmmgas.cli.parser import Commands
from fmmgas.cli.summary import table
from fmmgas.runtime import blas, machine, wording
from fmmgas.runtime.version import VERSION
from fmmgas.sums import fmm2d, fmm3d


def register(commands: Commands) -> None:
    text = "show what a file holds, or the versions, engines, cores and memory"
    parser = commands.add_parser("info", help=text, description=text.capitalize() + ".")
    parser.set_defaults(run=run)
    parser.add_argument("file", nargs="?", metavar="FILE", help="from the --out of sweep or solve")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _of_file(path: str, as_json: bool) -> str:
    from fmmgas.cli import stores, summary
    from fmmgas.ensemble.database import is_store
    from fmmgas.ensemble.statistics import Ensemble
    from fmmgas.io import solution_file

    if is_store(path):
        found = (ensemble := Ensemble(path)), ensemble.summary()
        return json.dumps(stores.fields(*found)) if as_json else stores.describe(*found)
    solution = solution_file.read(path)
    if not as_json:
        return summary.describe(solution, "")
    return json.dumps(summary.fields(solution) | {"version": solution_file.written_by(path)})


def run(options: argparse.Namespace) -> None:
    from importlib.metadata import version

    if options.file is not None:
        print(_of_file(options.file, options.json))
        return
    pools = blas.thread_pools().info()
    extras = [name for name, one in (("fmm2d", fmm2d), ("fmm3d", fmm3d)) if one.installed()]
    facts = {
        "fmmgas": VERSION,
        "python": platform.python_version(),
        "numpy": version("numpy"),
        "scipy": version("scipy"),
        "blas": ", ".join(sorted({f"{pool['internal_api']} {pool['version']}" for pool in pools})),
        "instructions": _core.instruction_sets()[0],
        "engines": ", ".join(["direct", "native", *extras]),
    }
    cores, memory = machine.default_threads(), machine.available_memory()
    if options.json:
        print(json.dumps(facts | {"cores": cores, "free_memory_bytes": memory}))
    else:
        print(table([*facts.items(), ("cores", str(cores)), ("free memory", wording.size(memory))]))
