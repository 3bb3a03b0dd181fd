"""What takes many solves, against one. As in measures.py, each section yields rows."""

import functools
from collections.abc import Iterator

import numpy as np

import fmmgas as fg
from fmmgas.runtime.machine import peak_memory
from studies.performance.benchmarks.measures import Row, in_turns, seconds


def _matrix(gas: fg.Gas) -> Row:
    found = []
    whole = seconds(lambda: found.append(fg.Medium(gas, 2).scattering_matrix()), 1e-9)
    row = {"n": len(gas), "channels": len(s := found[0].matrix), "seconds": whole}
    row |= {"peak_memory_bytes": peak_memory(), "error_estimate": found[0].error_estimate}
    return row | {"unitary_to": float(np.linalg.norm(s.conj().T @ s - np.eye(len(s))))}


def scattering() -> Iterator[Row]:
    gas = fg.Gas.random(10**5, seed=1)
    one = functools.partial(seconds, lambda: fg.solve(gas, 2))
    before, row, after = one(), _matrix(gas), one()
    yield row | {"solves": 2 * row["seconds"] / (before + after)}


def scattering_million() -> Iterator[Row]:
    """The peak memory is the process's, so this section is run alone."""
    yield _matrix(fg.Gas.random(10**6, seed=1))


def atoms() -> Iterator[Row]:
    for dim, n, count, method in (
        (2, 3000, 3000, "dense"),
        (3, 3000, 3000, "dense"),
        (2, 10**5, 100, "auto"),
    ):
        gas, model = fg.Gas.random(n, dim, 1), fg.TwoLevel(2.5, 0.6 * (np.arange(n) < count))
        works = (
            functools.partial(fg.solve, gas, 2, model),
            functools.partial(fg.solve, gas, 2, method=method),
        )
        whole, one = in_turns([*works], 3 if n == count else 1)
        row = {"dim": dim, "n": n, "atoms": count, "seconds": whole, "against": method}
        yield row | {"solves": whole / one}


SECTIONS = {f.__name__: f for f in (scattering_million, scattering, atoms)}
