"""The processor's name, which is kept beside each measured time."""

import multiprocessing
import platform
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path


def processor() -> str:
    """A virtual machine may give only a brand, so the family and the model follow it."""
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    told = {key.strip(): value.strip() for key, _, value in lines}
    numbers = (f"{key} {told[key]}" for key in ("cpu family", "model", "CPU part") if key in told)
    return ", ".join([told.get("model name", platform.machine()), *numbers])


def in_fresh_processes(work: Callable, *arguments: object, count: int = 1) -> list:
    """Return the work's results from so many processes at once. Each has its own peak memory."""
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
        return [one.result() for one in [pool.submit(work, *arguments) for _ in range(count)]]
