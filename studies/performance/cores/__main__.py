"""The work is in measures.py, since spawned processes cannot import a package's `__main__`."""

from studies.performance.cores.measures import main

if __name__ == "__main__":
    main()
