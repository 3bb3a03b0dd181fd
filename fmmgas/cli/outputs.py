"""The check, before any work, that the output files can be written and destroy nothing."""

import os

from fmmgas.runtime.atomic import check_writable


def check_outputs(outputs: list[str | None], others: list[str | None], overwrite: bool) -> None:
    """Refuse outputs that cannot be written, or that clash with the command's `others` paths."""
    if "-" in outputs:
        raise ValueError("an output cannot go to stdout: name a file in place of -")
    paths = [os.path.realpath(path) for path in (*outputs, *others) if path is not None]
    if len(set(paths)) < len(paths):
        raise ValueError("each input and output must have a name of its own")
    for path in outputs:
        if path is not None:
            check_writable(path, overwrite, "--overwrite")
