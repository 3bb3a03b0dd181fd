"""Solve many random gases, and keep every result."""

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.ensemble import store
from fmmgas.ensemble.campaign import Campaign, Series
from fmmgas.ensemble.settings import Settings
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.problem import checks
from fmmgas.problem.models import Maximal, Model
from fmmgas.problem.sources import PointSource, Source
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
    pair_exclusion: float = 0.0,
    source_exclusion: float = 0.0,
    model: Model = Maximal(),
    source: Source = PointSource(),
    method: str = "auto",
    engine: str = "auto",
    tol: float = 1e-6,
    correlation: bool = False,
    far_field: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Ensemble:
    """Solve `configs` gases, of the seeds from `seed` on, for each size in `n` and each `k`.

    Results go into the SQLite file `out`; what it already holds is not solved again. `correlation`
    keeps C(τ) too, and `far_field` each gas's far field. Work runs on `workers` local processes, or
    on the Dask `scheduler`.
    """
    sizes = sorted({checks.whole("n", x) for x in np.array(n, dtype=object).ravel().tolist()})
    if not sizes:
        raise ValueError("n needs at least one value")
    first = checks.whole("seed", seed)
    seeds = range(first, first + checks.whole("configs", configs, 1))
    if seeds.stop > 2**62:
        raise ValueError("a sweep's seeds must stay under 2^62")
    settings = Settings(
        dim=checks.dimension(dim),
        model=model,
        source=source,
        method=method,
        engine=engine,
        tol=checks.tolerance(tol),
        correlation=bool(correlation),
        far_field=bool(far_field),
        shape=shape,
        aspect=checks.positive("aspect", aspect),
        pair_exclusion=checks.real("pair_exclusion", pair_exclusion),
        source_exclusion=checks.real("source_exclusion", source_exclusion),
    )
    campaign = Campaign(settings, k, workers, scheduler)
    store.check_new(out)
    for size in sizes:
        campaign.check(gas := settings.gas(size, first))
    campaign.remark(gas)
    del gas
    campaign.run(store.Store(out, settings.recorded()), [Series(size, seeds) for size in sizes])
    return Ensemble(out)
