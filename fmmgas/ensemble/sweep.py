"""Solve many random gases, and keep every result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.ensemble.campaign import Campaign, Series
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.problem import checks, shapes
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.problem.space.guide import Guide
from fmmgas.runtime import bars
from fmmgas.runtime.atomic import PathLike


def sweep(
    n: ArrayLike,
    k: ArrayLike,
    configs: int,
    out: PathLike,
    *,
    seed: int = 0,
    dim: int = 2,
    shape: str = "ball",
    aspect: float = 1.0,
    jitter: float = 0.0,
    pair_exclusion: float = 0.0,
    source_exclusion: float = 0.0,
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
    gas: Callable[..., Gas] | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    observe: Mapping[str, Callable[..., ArrayLike]] | None = None,
    part: tuple[int, int] | None = None,
    progress: bool | None = None,
    guide: Guide | None = None,
) -> Ensemble:
    """Solve many random gases at each size and wavenumber, and keep every result in a file.

    What the file already holds is not solved again, so the same call goes on after an
    interruption, and a wider one adds to it. A solve that misses `tol` is stored as failed.

    Each function of yours must give the same result for the same arguments, so it must draw its
    random numbers from the seed. A few stored rows are repeated first, and the store is refused if
    they come out differently.

    Parameters
    ----------
    n : int or array_like
        The numbers of scatterers.
    k : float or array_like
        The wavenumbers, in the inverse of the mean spacing.
    configs : int
        The number of gases of each size.
    out : path
        The SQLite file of the results, which we call the store.
    seed : int, optional
        The first gas's seed. The others count up from it.
    dim, shape, aspect, jitter, pair_exclusion, source_exclusion
        As for `Gas.random`.
    model, source
        As for `solve`. Each may also be a function that returns one. It gets those of the
        `parameters`, and of n, k and seed, that it names among its arguments.
    method, engine, preconditioner, tol, progress
        As for `solve`.
    correlation : bool, optional
        Whether to keep each gas's angular correlation C(τ), for a point source.
    far_field : bool, optional
        Whether to keep each gas's far field, for a point source in 2D.
    workers : int, optional
        The number of local processes. The default is as many as the cores and the memory allow.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the solves.
    gas : callable, optional
        Your own way to make the gases: ``gas(n, seed)`` returns a `Gas`, and the same one at every
        call. It gets the `parameters` that it names too.
    parameters : dict, optional
        Further variables by name, each with its values, which are numbers or texts. Every
        combination is solved. A name is an argument of one of your functions, or one of shape,
        aspect, jitter, pair_exclusion and source_exclusion.
    observe : dict, optional
        Your own observables by name. Each is a function of the `Solution`, and returns a number or
        an array. It also gets those of the `parameters`, and of medium, seed, n and k, that it
        names. If it raises, that gas lacks this one value. One that the store lacks is added.
    part : pair of int, optional
        This job's share of the solves: (3, 16) is the third of sixteen. Give each part a store of
        its own, and join them with `merge`.
    guide : Guide, optional
        As for `solve` and `Gas.random`. Each row then has the `conductance` and its
        `log10_conductance` too.

    Returns
    -------
    Ensemble
        The store, opened for reading.

    Examples
    --------
    >>> import fmmgas as fg
    >>> ensemble = fg.sweep(n=[10, 30], k=2.0, configs=20, out="w.db", workers=1)
    >>> print(ensemble.summary()["w2_mean"].round(3))
    [0.168 0.269]

    The density of states in a lattice, at two strengths of disorder:

    >>> lattices = fg.sweep(36, 2.0, 20, "lattices.db", shape="lattice", workers=1,
    ...                     parameters={"jitter": [0.1, 0.4]}, observe={"ldos": lambda s: s.ldos})
    >>> print("{:.2f} ± {:.2f}".format(*lattices.mean("ldos", jitter=0.4)))
    0.02 ± 0.01
    """
    given = dict(locals())
    with bars.as_asked(given.pop("progress")):
        return planned_sweep(**given).run()


def planned_sweep(
    n: ArrayLike,
    k: ArrayLike,
    configs: int,
    out: PathLike,
    seed: int = 0,
    gas: Callable[..., Gas] | None = None,
    parameters: Mapping[str, ArrayLike] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Campaign:
    sizes = sorted({checks.whole("n", x) for x in np.array(n, dtype=object).ravel().tolist()})
    if not sizes:
        raise ValueError("n needs at least one value")
    first = checks.whole("seed", seed)
    seeds = range(first, first + checks.whole("configs", configs, 1))
    if seeds.stop > 2**62:
        raise ValueError("a sweep's seeds must stay under 2^62")
    checks.choice("shape", settings.get("shape", "ball"), shapes.SHAPES)
    campaign = Campaign(k, out, parameters, workers, scheduler, make=gas, **settings)
    all_series = [Series(size, seeds) for size in sizes]
    for series in all_series:
        campaign.check(series)
    campaign.enrol = lambda store, write: all_series
    return campaign
