"""Where a sweep's batches run: local processes, or a Dask cluster."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor

from fmmgas.runtime.errors import CapacityError


def _follow(parent: int) -> None:
    """Ctrl-C is the parent's to handle, and a worker must not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start_deaf(pool: Executor) -> None:
    """The workers inherit a blocked SIGINT, which covers their imports, before `_follow` runs."""
    from multiprocessing import resource_tracker

    # Its start would unblock the signal.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        pool.submit(int)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def local(workers: int) -> Iterator[tuple[Executor, int]]:
    # Unlike the standard pools, loky's neither forks threads nor reruns the user's script.
    import loky

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_follow, initargs=(os.getpid(),), env=one_thread
    )
    try:
        _start_deaf(pool)
        yield pool, 3 * workers
    except BrokenExecutor:
        raise CapacityError(
            "a worker was killed, most likely for lack of memory. The finished solves are kept: "
            "repeat the command, with fewer workers"
        ) from None
    finally:
        pool.shutdown(kill_workers=True)


@contextlib.contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        import distributed
    except ImportError:
        raise ValueError("a scheduler needs Dask: install fmmgas with the extra [dask]") from None
    from concurrent.futures import CancelledError

    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except OSError:
        raise ValueError(
            f"no Dask scheduler answers at {address}; start one with dask scheduler"
        ) from None
    with client:
        try:
            # Workers may join later, so many batches wait at the scheduler.
            yield client.get_executor(pure=False), max(1000, 3 * sum(client.nthreads().values()))
        except (distributed.KilledWorker, CancelledError) as error:
            raise CapacityError(
                f"the cluster lost a batch ({type(error).__name__}). The finished solves are "
                "kept: check the scheduler and the workers' memory, and repeat the command"
            ) from None
