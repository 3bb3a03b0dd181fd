"""Progress bars, for work that takes more than a moment."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from typing import Any

from fmmgas.runtime import progress


class _Bars:
    """tqdm is imported only once a bar is due, since that takes as long as a small solve."""

    def __init__(self) -> None:
        self._terminal = in_notebook() or sys.stderr.isatty()
        self._bar: Any = None
        self._task, self._share, self._started = "", math.inf, 0.0

    def listen(self, task: str, share: float) -> None:
        if task != self._task or share < self._share:
            self.close()
            self._task, self._started = task, time.time()
        self._share = share
        if self._bar is None and time.time() - self._started > (1 if self._terminal else 5):
            from tqdm import tqdm

            self._bar = tqdm(
                desc=task,
                total=1.0,
                delay=1,
                mininterval=0.2 if self._terminal else 10,
                miniters=0,
                leave=False,
                # A notebook shows stderr as it does an error.
                file=sys.stdout if in_notebook() else sys.stderr,
                bar_format="{desc} {percentage:3.0f}% |{bar:30}| {elapsed}, {remaining} left",
            )
            self._bar.start_t = self._bar.last_print_t = self._started
        if self._bar is not None:
            self._bar.update(share - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None


def in_notebook() -> bool:
    return "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextlib.contextmanager
def progress_bars() -> Iterator[None]:
    with contextlib.closing(_Bars()) as bars, progress.listening(bars.listen):
        yield


def as_asked(wanted: bool | None) -> contextlib.AbstractContextManager[None]:
    """Return a context with bars or with none. For None, a notebook has them and a script not."""
    if wanted is None:
        unclaimed = in_notebook() and not progress.has_listener()
        return progress_bars() if unclaimed else contextlib.nullcontext()
    return progress_bars() if wanted else progress.listening(lambda task, share: None)
