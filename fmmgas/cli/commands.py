"""The subcommands, and the parser that picks one."""

import argparse
import importlib

from fmmgas.cli.parser import Parser
from fmmgas.runtime.version import VERSION

# Each is a module here, with `register` and `run`.
COMMANDS = (
    "solve",
    "sweep",
    "merge",
    "validate",
    "benchmark",
    "resonances",
    "export",
    "plot",
    "info",
)

_EXAMPLES = """examples:
  fmmgas solve -n 1000 -k 2 --seed 1 --plot gas.png
  fmmgas solve -n 1e6 -k 2 --seed 1 --plane-wave 1,0 --json
  fmmgas solve --positions gas.csv -k 0.5 --model hard-sphere --alpha 0.1 --out run.h5
  fmmgas sweep -n 10,100 --k-log 0.01:100:9 --configs 200 --out w.db
  fmmgas plot w.db --out w.png
  fmmgas validate -n 1000 -k 2 --seed 1
  fmmgas benchmark -n 1e3,1e4,1e5 -k 2 --plot scaling.png
  fmmgas resonances -n 100 --seed 1 --low 1.5-0.2j --high 2.5 --plot poles.png

exit codes: 0 done, 2 bad input, 3 out of reach in accuracy or size, 130 interrupted"""


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = Parser(
        prog="fmmgas",
        description="Waves in a random Lorentz gas: amplitudes, far field and directionality.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"fmmgas {VERSION}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    # A command that is named does not wait for the others' imports.
    for name in [word for word in arguments[:1] if word in COMMANDS] or COMMANDS:
        importlib.import_module(f"fmmgas.cli.{name}").register(commands)
    return parser.parse(arguments)
