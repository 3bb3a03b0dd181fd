"""Progress bars on stderr, for work that takes more than a moment."""

import contextlib
import sys
from collections.abc import Iterator

from fmmgas.runtime import progress


@contextlib.contextmanager
def progress_bars() -> Iterator[None]:
    from tqdm import tqdm

    bars: list[tqdm] = []
    terminal = sys.stderr.isatty()

    def listen(task: str, share: float) -> None:
        if not bars or bars[0].desc != task or share < bars[0].n:
            close()
            bars.append(
                tqdm(
                    desc=task,
                    total=1.0,
                    delay=1 if terminal else 5,
                    mininterval=0.2 if terminal else 10,
                    miniters=0,
                    leave=False,
                    bar_format="{desc} {percentage:3.0f}% |{bar:30}| {elapsed}, {remaining} left",
                )
            )
        bars[0].update(share - bars[0].n)

    def close() -> None:
        while bars:
            bars.pop().close()

    try:
        with progress.listening(listen):
            yield
    finally:
        close()
