"""Solve the user's own gases at many wavenumbers, and keep every result."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from fmmgas.ensemble.campaign import Campaign, Series
from fmmgas.ensemble.settings import OWN
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.ensemble.store import Store
from fmmgas.problem import fingerprint
from fmmgas.problem.columns import Columns
from fmmgas.problem.gas import Gas, geometry_of
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.problem.space.guide import Guide
from fmmgas.runtime import bars
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import warn

Given = Gas | PathLike


def scan(
    gases: Given | Iterable[Given] | Mapping[str, Given],
    k: ArrayLike,
    out: PathLike,
    *,
    columns: Columns | None = None,
    model: Model | Callable[..., Model] = Maximal(),
    source: Source | Callable[..., Source] = PointSource(),
    method: str = "auto",
    engine: str = "auto",
    preconditioner: str = "auto",
    tol: float = 1e-6,
    correlation: bool = False,
    far_field: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    observe: Mapping[str, Callable[..., ArrayLike]] | None = None,
    part: tuple[int, int] | None = None,
    progress: bool | None = None,
    guide: Guide | None = None,
) -> Ensemble:
    """Solve gases of your own at each wavenumber, and keep every result as `sweep` does.

    Parameters
    ----------
    gases : Gas, path, iterable of those, or mapping from names to those
        They may differ in size, but not in dimension. The store knows a gas by its positions, and
        lists it under its name.
    k : float or array_like
        The wavenumbers, in the inverse of the positions' unit.
    out : path
        The SQLite file of the results. What it already holds is not solved again.
    columns : str or sequence, optional
        For the files, as for `Gas.load`.
    model, source, method, engine, preconditioner, tol, correlation, far_field, workers, scheduler
        As for `sweep`.
    parameters, observe, part, progress, guide
        As for `sweep`.

    Returns
    -------
    Ensemble

    Examples
    --------
    >>> import fmmgas as fg
    >>> gases = {"mine": fg.Gas([[1, 0], [0, 2], [-1, -1]])}
    >>> rows = fg.scan(gases, k=[1, 2], out="scan.db", workers=1).rows()
    >>> print(rows["k"], rows["w2"].round(3))
    [1. 2.] [0.261 0.058]
    """
    given = dict(locals())
    with bars.as_asked(given.pop("progress")):
        return planned_scan(**given).run()


def planned_scan(
    gases: Any,
    k: ArrayLike,
    out: PathLike,
    columns: Columns | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Campaign:
    named = _named(gases, columns)
    first = named[0][1]
    settings |= {"dim": first.dim, "spacing": geometry_of(first).extent.spacing or 1.0}
    campaign = Campaign(k, out, parameters, workers, scheduler, shape=OWN, **settings)
    labels = [name or f"gas {place}" for place, (name, _) in enumerate(named)]
    for place, (_, gas) in enumerate(named):
        try:
            campaign.check(Series(len(gas), range(place, place + 1), gas))
        except ValueError as error:
            raise ValueError(f"{labels[place]}: {error}") from None

    listed = [(name, len(gas), fingerprint.sketch(gas.positions)) for name, gas in named]

    def enrol(store: Store | None, write: bool) -> list[Series]:
        numbers, series = store.enrol(listed, write) if store else _numbers(listed), {}
        for number, label, (_, gas) in zip(numbers, labels, named, strict=True):
            if number in series:
                warn(f"{label} has the positions of an earlier gas, and is counted once")
            series[number] = Series(len(gas), range(number, number + 1), gas)
        return list(series.values())

    campaign.enrol = enrol
    return campaign


def _numbers(listed: list[tuple[str | None, int, list[float]]]) -> list[int]:
    """Return the numbers that a new store would give those gases."""
    known, numbers, count = fingerprint.Register(), [], 0
    for *_, sketch in listed:
        if (number := known.find(sketch)) is None:
            known.add(sketch, number := count)
            count += 1
        numbers.append(number)
    return numbers


def _named(gases: Any, columns: Columns | None) -> list[tuple[str | None, Gas]]:
    if isinstance(gases, Mapping):
        pairs: list[tuple[Any, Any]] = list(gases.items())
    elif isinstance(gases, Iterable) and not isinstance(gases, str):
        pairs = [(None, one) for one in gases]
    else:
        pairs = [(None, gases)]
    if not pairs:
        raise ValueError("a scan needs at least one gas")
    named = []
    for name, given in pairs:
        if isinstance(given, str | os.PathLike):
            name, given = os.fspath(given) if name is None else name, Gas.load(given, columns)
        elif not isinstance(given, Gas):
            raise ValueError(
                f"each gas must be a Gas, such as Gas(positions), or a file's name, "
                f"not {type(given).__name__}"
            )
        # A file's name need not be valid UTF-8.
        text = None if name is None else str(name).encode(errors="backslashreplace").decode()
        named.append((text, given))
    return named
