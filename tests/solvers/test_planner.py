import re

import inner
import numpy as np
import pytest
import truth

import fmmgas as fg
from fmmgas.runtime import machine
from fmmgas.solvers import decay
from fmmgas.solvers.preconditioners.thinned.method import Cubed


def clusters(dim, n=4200):
    first, second = (fg.Gas.random(n // 2, dim, seed).positions for seed in (1, 2))
    return fg.Gas(np.vstack([first, second + 900]))


@pytest.mark.parametrize("dim", [2, 3])
def test_separated_clusters_are_not_one_thin_gas(dim):
    planner = inner.planner(clusters(dim), 2)
    alone = inner.problem(fg.Gas.random(2100, dim, 1), 2)
    assert planner.job.problem.matrix.geometry.layout.spacing == pytest.approx(1, rel=0.15)
    assert planner.job.problem.matrix.optical_depth == pytest.approx(
        alone.matrix.optical_depth, rel=0.3
    )
    assert planner.choose().method.preconditioner == "skeleton"


def test_a_chain_in_3d_is_priced_on_its_own_box():
    chain = fg.Gas(np.arange(-499.5, 500)[:, None] * [1, 0, 0])
    planner = inner.planner(chain, 2, "iterative", "native")
    assert planner.job.problem.matrix.geometry.layout.spacing == pytest.approx(1, rel=0.05)
    solution = fg.solve(chain, 2, method="iterative", engine="native")
    assert solution.report.iterations < 10
    assert truth.gap(solution, fg.solve(chain, 2, method="dense")) < 1e-6


def test_3d_is_refused_only_where_it_does_not_fit(monkeypatch):
    """At kς = 3 this gas's skeleton was measured to take 17.2 GB."""
    gas = fg.Gas.random(100_000, 3, seed=1)
    monkeypatch.setattr(machine, "available_memory", lambda: 20e9)
    (skeleton,) = (one for one in inner.planner(gas, 3).candidates() if "skeleton" in str(one))
    assert skeleton.memory == pytest.approx(17.2e9, rel=0.05)
    monkeypatch.setattr(machine, "available_memory", lambda: 17e9)
    assert "thinned" in str(inner.planner(gas, 3).choose())
    monkeypatch.setattr(machine, "available_memory", lambda: 0.3e9)
    with pytest.raises(fg.CapacityError, match="N up to about"):
        inner.planner(gas, 3).choose()


def test_a_dry_run_counts_the_relays_stages():
    gas, model = fg.Gas.random(20_000, 3, seed=1), fg.Detuned(3.2)
    plan = inner.planner(gas, 1, model=model).choose()
    assert re.fullmatch(
        r"relay on iterative \(preconditioner thinned\): .*about [2-4] stages", str(plan)
    )


def test_a_large_localized_gas_starts_with_tighter_cubes():
    gas = fg.Gas.random(200_000, 3, seed=1)
    loose, tight = (Cubed(inner.planner(gas, 1.5, model=fg.Detuned(c)).job) for c in (-1.8, 1.8))
    assert tight.first_recipe() == loose.first_recipe().tighter((200 / 16) ** 0.5)
    assert tight.price().seconds > loose.price().seconds


def test_the_scout_of_a_huge_3d_gas_looks_past_a_ball_that_shows_little_decay():
    """The flux of this gas is under 1e-25, and its nearest 6000 scatterers hide that."""
    gas = fg.Gas.random(10**6, 3, 3 * 10**9 + 1)
    job = inner.planner(gas, 1.88, tol=1e-3, model=fg.Detuned(1.25)).job
    assert job.surroundings.depth > decay.plain_depth(1e-3)
