"""The entry point: turns failures into messages and exit codes, and warnings into lines.

It imports next to nothing until it is ready for Ctrl-C.
"""

import contextlib
import functools
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator

from fmmgas.runtime.errors import AccuracyError

BAD_INPUT, OUT_OF_REACH, INTERRUPTED = 2, 3, 130


def main(arguments: list[str] | None = None) -> int:
    try:
        with _plain_interrupts(), _no_backend():
            _run(sys.argv[1:] if arguments is None else arguments)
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
        named = f"{error.filename or 'file error'}: {error.strerror}"
        return _fail(named if error.errno else str(error), BAD_INPUT)
    return 0


def _run(arguments: list[str]) -> None:
    from fmmgas.cli.commands import parse

    with warnings.catch_warnings():
        warnings.filterwarnings("default", category=UserWarning)
        warnings.filterwarnings("default", category=RuntimeWarning)
        say_once = functools.cache(_say)
        warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
        options = parse(arguments)
        if getattr(options, "scheduler", None):
            # Dask logs a lost scheduler with tracebacks, from several threads, until the exit.
            logging.disable()
        with _log_lines(logging.INFO if getattr(options, "verbose", False) else logging.WARNING):
            options.run(options)
    sys.stdout.flush()


@contextlib.contextmanager
def _no_backend() -> Iterator[None]:
    """Hide MPLBACKEND, which a notebook may set to a package that is absent: we draw to files."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        yield
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


@contextlib.contextmanager
def _log_lines(level: int) -> Iterator[None]:
    logger, handler = logging.getLogger("fmmgas"), logging.StreamHandler()
    before = logger.level
    logger.setLevel(level)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)


@contextlib.contextmanager
def _plain_interrupts() -> Iterator[None]:
    """Turn Ctrl-C back into itself, since during an import it can come out as any error."""
    pressed = []

    def interrupt(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    ours &= signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt


def _say(message: str) -> None:
    print(f"fmmgas: {message}", file=sys.stderr)


def _fail(message: str, code: int) -> int:
    _say(message)
    return code
