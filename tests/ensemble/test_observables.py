"""Observables that fail, vary in length, or come later; warnings; and exponents."""

import csv
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import fmmgas as fg
from fmmgas.cli.main import main
from fmmgas.ensemble.rows import Row
from fmmgas.ensemble.store import Store

DATA = Path(__file__).parents[1] / "data"


def solved(n, count):
    return [fg.solve(fg.Gas.random(n, seed=seed), 2) for seed in range(count)]


def test_a_missing_value_costs_no_other_and_is_never_skipped_in_silence(sweep, capsys):
    observe = {
        "raises": lambda s: math.sqrt(s.directionality[0]),
        "nan": lambda s, seed: [1, seed or math.nan],
    }
    x = np.array([one.directionality[0] for one in solved(8, 10)])
    good = int((x > 0).sum())
    with pytest.warns(
        UserWarning, match=f"in {10 - good} of 10 rows: the observable raises"
    ) as said:
        found = sweep(8, 2, 10, "a.db", observe=observe)
    assert len(said) == 1
    assert found.mean("w_x")[0] == pytest.approx(x.mean())
    for name, missing in ("raises", 10 - good), ("nan", 1):
        with pytest.raises(ValueError, match=f"{missing} of 10 gases have no value.*skip_missing"):
            found.mean(name)
    assert found.mean("raises", skip_missing=True)[0] == pytest.approx(np.sqrt(x[x > 0]).mean())
    assert found.mean("nan", skip_missing=True)[0].tolist() == [1, 5]
    table, rows = found.summary(), found.rows()
    assert [table[f"{x}_count"][0] for x in ("w2", "raises", "nan")] == [10, good, 9]
    assert not rows["failure"].any()
    assert ["math domain" in x or "expected a" in x for x in rows["raises_failure"]] == list(x < 0)
    assert f"from {good} of 10" in found.plot("raises").axes[0].get_title()
    assert "from 9 of 10" in found.plot("nan").axes[0].get_title()
    assert main(["info", "a.db"]) == 0
    assert f"raises has a value for {good} of 10 gases" in capsys.readouterr().out
    assert main(["export", "a.db", "--csv", "a.csv", "--observable", "nan"]) == 0
    with Path("a.csv").open() as file:
        assert [row["solved"] for row in csv.DictReader(file)] == ["10", "9"]


def test_a_mean_that_lacks_a_failed_solve_is_refused(sweep):
    source = fg.PointSource(fg.Gas.random(6, seed=2).positions[0])
    found = sweep([6, 9], 2, 4, "a.db", source=source, correlation=True)
    for take in (
        lambda **named: found.mean("w2", 6, **named),
        lambda **named: found.correlation(6, **named),
        lambda **named: found.exponent("w2", **named),
    ):
        with pytest.raises(ValueError, match="1 of 4 gases have no value"):
            take()
        assert np.isfinite(take(skip_missing=True)).all()


def test_an_observable_may_vary_in_length(sweep):
    def bright(solution):
        return solution.amplitudes[solution.gas.positions[:, 0] > 0]

    found, expected = sweep(8, 2, 5, "a.db", observe={"a": bright}), list(map(bright, solved(8, 5)))
    assert len(set(map(len, expected))) > 1
    for one, other in zip(found.samples("a"), expected, strict=True):
        assert one == pytest.approx(other)
    with pytest.raises(ValueError, match=r"a has no mean.*samples\(\)"):
        found.mean("a")
    assert len(found.plot("a").axes[0].lines) == 5


def test_an_observable_gets_what_it_names(sweep):
    def back(solution, medium, seed):
        assert "prepared for" in repr(medium)
        return medium.solve(fg.PointSource([seed + 1, 1])).field([0, 0])

    observe = {"back": back, "nk": lambda s, n, k: n * k, "bound": lambda s, seed=7, k=3: seed * k}
    found = sweep(8, 2, 3, "a.db", observe=observe)
    # By reciprocity.
    expected = [complex(one.field([seed + 1, 1])) for seed, one in enumerate(solved(8, 3))]
    assert found.samples("back") == pytest.approx(expected)
    assert (found.mean("nk")[0], found.mean("bound")[0]) == (16, 21)


def test_an_observable_is_added_to_a_store_and_only_what_is_missing_is_solved(sweep, tmp_path):
    def logged(solution, seed):
        with (tmp_path / "log").open("a") as file:
            print(seed, file=file)
        return solution.ldos

    before = sweep(5, 2, 100, "a.db", correlation=True).rows()["seconds"]
    found = sweep(5, 2, 90, "a.db", correlation=True, observe={"o": logged})
    assert np.array_equal(found.rows()["seconds"], before)
    with pytest.raises(ValueError, match="10 of 100 gases have no value of o"):
        found.mean("o")
    Path("log").unlink()
    found = sweep(5, 2, 102, "a.db", correlation=True, observe={"o": logged})
    seeds = set(np.loadtxt("log"))
    assert seeds > set(range(90, 102))
    assert len(seeds) < 50
    assert found.samples("o") == pytest.approx(10 ** found.samples("log10_flux"))
    assert np.isfinite(found.correlation()).all()


def test_an_observable_is_added_to_the_first_releases_store(inline):
    shutil.copy(DATA / "sweep-1.db", "a.db")
    found = fg.sweep(10, 2, 4, "a.db", correlation=True, observe={"o": lambda s: s.ldos})
    assert found.samples("o") == pytest.approx([one.ldos for one in solved(10, 4)])


def test_each_warning_of_the_solves_comes_once_with_its_count(sweep):
    from scipy.spatial.distance import pdist

    count = sum(pdist(fg.Gas.random(5, seed=s).positions).min() < 0.3 for s in range(1, 21))
    with pytest.warns(UserWarning) as said:
        sweep(5, 2, 20, "a.db", seed=1, model=fg.HardSphere(0.15))
    assert 0 < count < 20
    assert [str(one.message).partition(": two")[0] for one in said] == [
        f"in {count} of 20 rows: hard spheres overlap"
    ]
    assert said[0].filename == __file__


def test_so_does_each_warning_of_a_pulses_solves(where):
    def source(k):
        if k > 2.2:
            fg.Medium(fg.Gas([[0, 0], [0.1, 0]]), k, fg.HardSphere(0.2))
        return fg.PointSource()

    with pytest.warns(UserWarning, match=r"in \d+ of \d+ solves: hard spheres overlap") as said:
        fg.pulse(fg.Gas([[1, 0]]), 2, 0.1, source=source, tol=1e-3, **where)
    assert len(said) == 1


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_an_exponents_error_is_its_spread_over_many_stores(shared, inline):
    """Made-up values of the mean N^-0.5, of which a seed sets that share of the variance."""
    fg.sweep(1, 1, 1, "empty.db")
    rng, results = np.random.default_rng(0), []
    for _ in range(100):
        common, rows = rng.normal(size=60), []
        for n, count in (10, 60), (40, 60), (90, 30):
            noise = shared**0.5 * common + (1 - shared) ** 0.5 * rng.normal(size=60)
            values = n**-0.5 * (1 + 0.2 * noise[:count])
            rows += [Row(n, 2.0, seed, values={"w2": x}) for seed, x in enumerate(values)]
        Store(shutil.copy("empty.db", "a.db")).add(rows)
        results.append(fg.Ensemble("a.db").exponent("w2", k=2))
    exponents, errors = np.transpose(results)
    assert exponents.mean() == pytest.approx(-0.5, abs=0.3 * exponents.std())
    assert errors.mean() == pytest.approx(exponents.std(), rel=0.2)


def test_an_exponent_of_an_observable_and_its_refusals(sweep):
    found = sweep([3, 6, 9], [1, 2], 3, "a.db", observe={"o": lambda s, n, seed: n**2 * (seed + 1)})
    assert found.exponent("o", k=1) == pytest.approx((2, 0), abs=1e-7)
    means = [found.mean("w2", n, 2)[0] for n in (3, 9)]
    assert found.exponent("w2", [3, 9], 2)[0] == pytest.approx(math.log(means[1] / means[0], 3))
    for given, cause in [
        (("w2",), "several values of k"),
        (("w2", 3, 1), "two sizes"),
        (("log10_flux", None, 1), "positive"),
    ]:
        with pytest.raises(ValueError, match=cause):
            found.exponent(*given)
