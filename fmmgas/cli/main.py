"""The entry point: picks the subcommand, and turns failures into messages and exit codes."""

import logging
import os
import sys

from fmmgas.cli import export, info, plot, solve, sweep
from fmmgas.cli.parser import Parser
from fmmgas.runtime.errors import AccuracyError
from fmmgas.runtime.version import VERSION

BAD_INPUT, OUT_OF_REACH, INTERRUPTED = 2, 3, 130

_EXAMPLES = """examples:
  fmmgas solve -n 1000 -k 2 --seed 1 --plot gas.png
  fmmgas solve -n 1e6 -k 2 --seed 1 --plane-wave 1,0 --json
  fmmgas solve --positions gas.csv -k 0.5 --model hard-sphere --alpha 0.1 --out run.h5
  fmmgas sweep -n 10,100 --k-log 0.01:100:9 --configs 200 --out w.db
  fmmgas plot w.db --out w.png

exit codes: 0 done, 2 bad input, 3 out of reach in accuracy or size, 130 interrupted"""


def main(arguments: list[str] | None = None) -> int:
    parser = Parser(
        prog="fmmgas",
        description="Waves in a random Lorentz gas: amplitudes, far field and directionality.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"fmmgas {VERSION}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for command in (solve, sweep, export, plot, info):
        command.register(commands)
    try:
        options = parser.parse(sys.argv[1:] if arguments is None else arguments)
        if getattr(options, "verbose", False):
            logging.basicConfig(format="%(message)s")
            logging.getLogger("fmmgas").setLevel(logging.INFO)
        elif getattr(options, "scheduler", None):
            # Dask logs a lost scheduler with tracebacks, from several threads, until the exit.
            logging.disable()
        options.run(options)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except ValueError as error:
        return _fail(str(error), BAD_INPUT)
    except AccuracyError as error:
        return _fail(str(error), OUT_OF_REACH)
    except MemoryError:
        return _fail("the machine ran out of memory", OUT_OF_REACH)
    except OSError as error:
        return _fail(
            f"{error.filename or 'file error'}: {error.strerror}" if error.errno else str(error),
            BAD_INPUT,
        )
    return 0


def _fail(message: str, code: int) -> int:
    print(f"fmmgas: {message}", file=sys.stderr)
    return code
