"""The check, before any work, that the output files can be written and destroy nothing."""

from pathlib import Path

from fmmgas.runtime.atomic import check_writable


def check_outputs(outputs: list[str | None], given: str | None, overwrite: bool) -> None:
    """`given` is the input file, if there is one."""
    paths = [Path(path).resolve() for path in (*outputs, given) if path is not None]
    if len(set(paths)) < len(paths):
        raise ValueError("the input and each output must be different files")
    for path in outputs:
        if path is not None:
            check_writable(path, overwrite, "--overwrite")
