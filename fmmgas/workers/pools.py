"""Where batches of solves run: local processes, or a Dask cluster."""

import abc
import contextlib
import importlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from typing import Any

from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.version import VERSION

# While it waits, a pool is checked once in so many seconds.
CHECK_SECONDS = 1.0
# Batches under way for each thread, so that none waits for its next one.
_QUEUED = 3
# Workers may join a cluster later, so many batches wait at its scheduler.
_CLUSTER_WINDOW = 1000
# For the same reason their versions are looked at again, after so many seconds.
_VERSIONS_INTERVAL = 10.0
# These hold OpenMP, OpenBLAS and Apple's Accelerate to one thread in a local worker.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "VECLIB_MAXIMUM_THREADS": "1"}


class Pool(abc.ABC):
    threads: int
    window: int
    """How many batches may be under way."""

    def submit(self, payload: bytes, work: Callable[[bytes], object]) -> Future[Any]:
        """Start `work(payload)`, a function of this package, on a worker. See `result_of`."""

        # A nested function travels as code, so it runs whatever the worker has installed.
        def run(version: str, module: str, name: str, payload: bytes) -> object:
            try:
                from fmmgas import __version__ as theirs
            except ModuleNotFoundError:
                return "no copy"
            if theirs != version:
                return f"version {theirs}"
            from importlib import import_module

            return getattr(import_module(module), name)(payload)

        return self._submit(run, VERSION, work.__module__, work.__name__, payload)

    def start(self, module: str) -> None:
        """Have a worker import that module, while this process does something else."""
        self.submit(module.encode(), _load)

    @abc.abstractmethod
    def _submit(self, work: Callable[..., object], *arguments: object) -> Future[Any]: ...

    @abc.abstractmethod
    def is_lost(self, future: Future[Any]) -> bool:
        """Return whether that ended batch died with its worker. Any other failure is raised."""

    @abc.abstractmethod
    def check(self) -> None:
        """Raise an error if the batches under way may never end."""

    @abc.abstractmethod
    def close(self) -> None: ...


def _load(module: bytes) -> None:
    importlib.import_module(module.decode())


def result_of(future: Future[Any], kept: str = "") -> Any:
    """Return a batch's result. Raise the error that it handed back, or refuse its version."""
    if isinstance(result := future.result(), str):
        raise ValueError(
            f"a worker has {result} of fmmgas, and this is {VERSION}; install the same "
            f"everywhere{kept}"
        )
    if isinstance(result, Exception):
        raise result
    return result


def gather(pool: Pool, payloads: Iterable[bytes], work: Callable[..., object], killed: str) -> list:
    """Join the lists that `work` makes of the payloads. `killed` is the message for a lost one."""
    futures, found = [pool.submit(payload, work) for payload in payloads], []
    while wait(futures, CHECK_SECONDS).not_done:
        pool.check()
    for future in futures:
        if pool.is_lost(future):
            raise CapacityError(killed)
        found += result_of(future)
    return found


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end this worker if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _start_deaf(pool: Executor) -> None:
    """Start the workers with SIGINT blocked, which covers their imports before `_follow` runs."""
    from multiprocessing import resource_tracker

    # Its start would unblock the signal.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        pool.submit(int)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Local(Pool):
    """When one worker dies, loky ends them all. New ones start with the next batch."""

    def __init__(self, workers: int) -> None:
        self.threads, self.window = workers, _QUEUED * workers
        self._pool: Any = None

    def _submit(self, work: Callable[..., object], *arguments: object) -> Future[Any]:
        # Unlike the standard pools, loky's neither forks threads nor reruns the user's script.
        import loky

        with contextlib.suppress(BrokenExecutor):
            if self._pool:
                return self._pool.submit(work, *arguments)  # type: ignore[no-any-return]
        self.close()
        self._pool = loky.ProcessPoolExecutor(
            self.threads, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            _start_deaf(self._pool)
            return self._pool.submit(work, *arguments)  # type: ignore[no-any-return]
        except BrokenExecutor as error:
            lost: Future[Any] = Future()
            lost.set_exception(error)
            return lost

    def is_lost(self, future: Future[Any]) -> bool:
        return _failed_by(future, BrokenExecutor)

    def check(self) -> None:
        """Do nothing, since loky ends every batch of a pool that breaks."""

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)


class Cluster(Pool):
    """Dask's client handles a lost scheduler in a thread of its own, without a lock against ours.

    From then on any of its calls may raise anything, and a batch may be left waiting.
    """

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise ValueError(
                "a scheduler needs Dask: install fmmgas with the extra [dask]"
            ) from None
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
        except OSError:
            raise ValueError(
                f"no Dask scheduler answers at {address}; start one with dask scheduler"
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._killed = distributed.KilledWorker
        self.threads = max(sum(self._client.nthreads().values()), 1)
        self.window = max(_CLUSTER_WINDOW, _QUEUED * self.threads)
        self._due = 0.0

    def _submit(self, work: Callable[..., object], *arguments: object) -> Future[Any]:
        self.check()
        with warnings.catch_warnings():
            # A scan's gases travel with its batches, whose bytes under way are bounded.
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                return self._executor.submit(work, *arguments)  # type: ignore[no-any-return]
            except Exception:
                self.check()
                raise

    def is_lost(self, future: Future[Any]) -> bool:
        try:
            return _failed_by(future, self._killed)
        except CancelledError:
            raise _scheduler_lost() from None

    def check(self) -> None:
        if self._client.status != "running":
            raise _scheduler_lost()
        if time.monotonic() > self._due:
            self._refuse_other_python()
            self._due = time.monotonic() + _VERSIONS_INTERVAL

    def _refuse_other_python(self) -> None:
        """Refuse another minor version, which exits without an answer on the code that we send."""
        try:
            versions: Any = self._client.get_versions()
        except Exception:
            # The next check finds a scheduler that is lost.
            return
        places = {"the scheduler": versions["scheduler"]}
        places |= {f"the worker {name}": one for name, one in versions["workers"].items()}
        ours = f"{sys.version_info.major}.{sys.version_info.minor}"
        for place, one in places.items():
            if (theirs := ".".join(one["packages"]["python"].split(".")[:2])) != ours:
                raise ValueError(
                    f"{place} runs Python {theirs}, and this sweep {ours}: start the cluster "
                    "with the same Python. The finished solves are kept"
                )

    def close(self) -> None:
        # The results are stored by now, and an error here would hide the one that ends the sweep.
        with contextlib.suppress(Exception):
            self._client.close()


def _failed_by(future: Future[Any], kind: type[Exception]) -> bool:
    try:
        future.result()
    except kind:
        return True
    except CancelledError:
        raise
    except Exception as error:
        raise CapacityError(
            f"a worker could not start its solves ({type(error).__name__}: {error}). The finished "
            "solves are kept: mend its installation, and repeat the command"
        ) from None
    return False


def _scheduler_lost() -> CapacityError:
    return CapacityError(
        "the cluster dropped its batches. The finished solves are kept: check the scheduler, "
        "and repeat the command"
    )
