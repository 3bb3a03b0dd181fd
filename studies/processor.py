"""The processor's name, which is kept beside each measured time."""

import platform
from pathlib import Path


def processor() -> str:
    """A virtual machine may give only a brand, so the family and the model follow it."""
    lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
    told = {key.strip(): value.strip() for key, _, value in lines}
    numbers = (f"{key} {told[key]}" for key in ("cpu family", "model", "CPU part") if key in told)
    return ", ".join([told.get("model name", platform.machine()), *numbers])
