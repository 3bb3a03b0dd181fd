"""The work is in check.py, since spawned processes cannot import a package's `__main__`."""

from studies.validation.accuracy.check import main

if __name__ == "__main__":
    main()
