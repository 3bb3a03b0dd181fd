"""What every layer needs of the machine: threads, memory, progress, safe writes, errors."""
