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
    text = "show the versions, engines, cores and memory"
    parser = commands.add_parser("info", help=text, description=text.capitalize() + ".")
    parser.set_defaults(run=run)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> None:
    from importlib.metadata import version

    pools = blas.thread_pools().info()
    facts = {
        "fmmgas": VERSION,
        "python": platform.python_version(),
        "numpy": version("numpy"),
        "scipy": version("scipy"),
        "blas": ", ".join(sorted({f"{pool['internal_api']} {pool['version']}" for pool in pools})),
        "instructions": _core.instruction_sets()[0],
        "engines": "direct, native" + ", fmm2d" * fmm2d.installed() + ", fmm3d" * fmm3d.installed(),
    }
    cores, memory = machine.default_threads(), machine.available_memory()
    if options.json:
        print(json.dumps(facts | {"cores": cores, "free_memory_bytes": memory}))
    else:
        print(table([*facts.items(), ("cores", str(cores)), ("free memory", wording.size(memory))]))
