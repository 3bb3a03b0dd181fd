"""A user's functions reach the workers whole, and a store never mixes the rows of two."""

import functools
import importlib
import itertools
import math
import random
import sys
import tempfile
import threading
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mpmath import besselj
from scipy.special import j0
from scipy.stats import uniform

import fmmgas as fg
from fmmgas.ensemble import examiner
from fmmgas.ensemble.store import Store
from fmmgas.runtime import functions

SPACING = 1.0


def squares(gases, k=2):
    return [fg.solve(gas, k).report.w2 for gas in gases]


class Stretched:
    def __call__(self, n, seed):
        return fg.Gas.random(n, seed=seed, spacing=SPACING)


def test_a_sweep_leaves_the_users_class_as_it_was(sweep, monkeypatch):
    method = Stretched.__call__
    for spacing in 1.0, 1.7:
        monkeypatch.setitem(globals(), "SPACING", spacing)
        found = sweep(6, 2, 3, f"{spacing}.db", gas=Stretched()).samples("w2")
        assert found == pytest.approx(squares(Stretched()(6, seed) for seed in range(3)))
    assert Stretched.__call__ is method


def unrepeatable():
    rng, legacy, counter = np.random.default_rng(1), random.Random(1), itertools.count(1)

    def drawn(n, seed):
        return fg.Gas(rng.uniform(-3, 3, (n, 2)))

    def seldom(n, seed):
        return fg.Gas.random(n - (seed == 30 and rng.random() < 1e-9), seed=seed)

    return {
        "a shared generator": ("gas function", {"gas": drawn}),
        "one behind a cache": ("gas function", {"gas": functools.cache(drawn)}),
        "one that seldom shows": ("gas function", {"gas": seldom}),
        "no seed": ("gas function", {"gas": lambda n, seed: fg.Gas.random(n)}),
        "a model": ("model function", {"model": lambda: fg.SoftSphere(legacy.random())}),
        "a source": ("source function", {"source": lambda: fg.PlaneWave([1, next(counter)])}),
        "an observable": ("observable o", {"observe": {"o": lambda s: np.random.random()}}),
    }


@pytest.mark.parametrize("kind", unrepeatable())
def test_a_function_that_does_not_repeat_itself_is_refused(kind, sweep):
    label, given = unrepeatable()[kind]
    with pytest.raises(ValueError, match=rf"the {label} does not repeat.*default_rng\(seed\)"):
        sweep(6, 2, 40, "a.db", **given)
    assert kind == "one that seldom shows" or not Path("a.db").exists()


@functools.lru_cache(maxsize=8)
def pattern(n, seed):
    return fg.Gas.random(n, seed=seed) if seed < 2 else pattern(n, seed - 2)


class Detector:
    @functools.cached_property
    def place(self):
        return [3.0, 1.0]

    def __call__(self, solution):
        return solution.field(self.place)


def test_ordinary_functions_work(sweep):
    rng, frozen = np.random.default_rng(), uniform(0, 2)

    def seeded_globally(solution, seed):
        np.random.seed(seed)
        return frozen.rvs()

    def reseeded(solution, seed):
        rng.bit_generator.state = np.random.PCG64(seed).state
        return rng.random()

    observe = {
        "field": (detector := Detector()),
        "bessel": lambda s: float(besselj(0, s.report.w2)),
        "stats": lambda s, seed: uniform.rvs(random_state=seed),
        "global_": seeded_globally,
        "reseeded": reseeded,
    }
    for configs in 3, 4:
        found = sweep(6, 2, configs, "a.db", gas=lambda n, seed: pattern(n, seed), observe=observe)
    assert not vars(detector)
    solutions = [fg.solve(fg.Gas.random(6, seed=seed % 2), 2) for seed in range(4)]
    assert found.samples("field") == pytest.approx([complex(x.field([3, 1])) for x in solutions])
    assert found.samples("bessel") == pytest.approx([j0(one.report.w2) for one in solutions])
    draws = np.array([np.random.RandomState(seed).random() for seed in range(4)])
    assert found.samples("stats") == pytest.approx(draws)
    assert found.samples("global_") == pytest.approx(2 * draws)
    assert found.samples("reseeded")[3] == np.random.default_rng(3).random()


def test_a_function_that_cannot_be_sent_is_named(sweep):
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"the model function cannot be sent.*lock"):
        sweep(6, 2, 2, "a.db", model=lambda: lock and fg.Maximal(), observe={"o": lambda s: 1})


def test_a_setting_that_workers_lack_is_not_lost_in_silence(sweep):
    observe = {"o": lambda s: float((mpmath.mpf(10) ** 20 + 1) - 10**20)}
    with mpmath.workdps(30), pytest.raises(ValueError, match="mpmath's precision"):
        sweep(6, 2, 2, "a.db", observe=observe)


def test_a_helper_that_is_imported_in_the_body_may_be_edited(sweep, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def gain(solution):
        sys.dont_write_bytecode = True
        sys.path.insert(0, str(tmp_path))
        importlib.invalidate_caches()
        try:
            return importlib.import_module("amplifier").GAIN
        finally:
            sys.path.remove(str(tmp_path))

    Path("amplifier.py").write_text("GAIN = 1")
    sweep(5, 2, 2, "a.db", observe={"o": gain})
    Path("amplifier.py").write_text("GAIN = 20")
    with pytest.raises(ValueError, match="the observable o has changed"):
        sweep(5, 2, 4, "a.db", observe={"o": gain})
    assert fg.Ensemble("a.db").samples("o").tolist() == [1, 1]
    assert sweep(5, 2, 2, "b.db", observe={"o": gain}).samples("o").tolist() == [20, 20]


HELPER = """
import enum
GAIN, Kind = 1, enum.Enum("Kind", "plain loud")
def gain(kind=None):
    return 5 if kind == Kind.loud else GAIN
def branch(solution, seed, odd=0):
    return odd * (seed == 377)
"""


@pytest.fixture
def helper(tmp_path, monkeypatch):
    (tmp_path / "gains.py").write_text(HELPER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module("gains")
    del sys.modules["gains"]


def test_a_function_may_set_a_variable_of_a_helper_module(sweep, helper):
    def turned_up(solution, seed):
        helper.GAIN = 10 * seed
        return helper.gain()

    assert sweep(5, 2, 3, "a.db", observe={"o": turned_up}).samples("o").tolist() == [0, 10, 20]
    assert helper.GAIN == 1


def test_a_class_that_would_exist_twice_is_refused(helper, tmp_path):
    observe = {"o": lambda s, kind=helper.Kind.loud: importlib.import_module("gains").gain(kind)}
    with pytest.raises(ValueError, match="imports gains in its body"):
        fg.sweep(5, 2, 3, tmp_path / "a.db", observe=observe, workers=1)


def test_a_default_that_is_edited_and_loaded_again_is_found(helper, inline):
    fg.sweep(3, 2, 400, "a.db", observe={"o": helper.branch})
    Path("gains.py").write_text(HELPER.replace("odd=0", "odd=0.5"))
    with pytest.raises(ValueError, match="seed 377"):
        fg.sweep(3, 2, 400, "a.db", observe={"o": importlib.reload(helper).branch})


@pytest.mark.parametrize("second", [1, 2])
def test_two_sweeps_that_begin_one_store_at_once(second, sweep, monkeypatch):
    """The second runs from start to end just before the first stores its first rows."""
    add = Store.add

    def overtaken(store, rows, *others):
        if rows:
            monkeypatch.setattr(Store, "add", add)
            run(second, 10)
        return add(store, rows, *others)

    def run(value, seed):
        return sweep(5, 2, 2, "a.db", seed=seed, observe={"o": lambda s: value})

    monkeypatch.setattr(Store, "add", overtaken)
    if second == 1:
        assert run(1, 0).samples("o").tolist() == [1] * 4
    else:
        with pytest.raises(ValueError, match="the observable o has changed"):
            run(1, 0)
        assert fg.Ensemble("a.db").samples("o").tolist() == [2, 2]


def test_a_changed_branch_is_found_by_the_text(sweep, monkeypatch):
    sweep(3, 2, 400, "a.db", observe={"o": lambda s, seed: 0})
    with pytest.raises(ValueError, match=r"the observable o has changed.*seed 377"):
        sweep(3, 2, 401, "a.db", observe={"o": lambda s, seed: seed == 377})
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="the text of the obs"):
        patch.setattr(examiner, "MOST_SECONDS", 0)
        sweep(3, 2, 401, "a.db", observe={"o": lambda s, seed: 0 * seed})
    assert sweep(3, 2, 401, "a.db", observe={"o": lambda s, seed: 0 * seed}).mean("o") == (0, 0)


def test_only_the_body_counts_as_text():
    def first(solution):
        """The square."""
        value = solution.ldos
        return value**2

    def second(s: object):
        x = s.ldos  # at the source
        return (x) ** 2

    lambdas = [lambda s: s.k, lambda t: t.k, lambda s: s.gas]
    digests = list(map(functions.text_digest, [first, functools.partial(second), *lambdas]))
    assert digests[0] == digests[1] != digests[2] == digests[3] != digests[4]
    assert all(digests)
    assert functions.text_digest(eval("lambda s: 1")) is functions.text_digest(math.sin) is None


def test_an_incident_function_is_known_by_its_wave(inline):
    def wave(axis):
        return fg.Incident(lambda p: np.cos(2 * p[:, axis])) + fg.PlaneWave([1, 1])

    fg.sweep(6, 2, 2, "a.db", source=wave(0))
    with pytest.raises(ValueError, match="the source function has changed"):
        fg.sweep(6, 2, 3, "a.db", source=wave(1))
    assert fg.sweep(6, 2, 3, "a.db", source=wave(0)).summary()["solved"] == [3]


def test_a_scan_with_new_gases_still_knows_its_functions(inline):
    def scan(seed, power):
        return fg.scan(fg.Gas.random(6, seed=seed), 2, "a.db", observe={"o": lambda s: s.k**power})

    scan(0, 2)
    with pytest.raises(ValueError, match="the observable o has changed"):
        scan(1, 3)
    assert scan(2, 2).samples("o").tolist() == [4, 4]


SCRIPT = """
import functools, pathlib
import numpy as np
import fmmgas as fg
from scipy.stats import norm

MASK = np.ma.array([1.0, 2.0, 3.0], mask=[0, 1, 0])
WIDTHS = {"low": 0.1, "high": 0.3}

class Probe:
    def __init__(self):
        self._gain = 2.0
    def __call__(self, solution):
        return self._gain * solution.ldos

def scaled(factor, solution):
    return factor * float(pathlib.Path(__file__).with_name("data.txt").read_text()) * solution.k

def gas(n, seed, level):
    shifts = norm.rvs(0, WIDTHS[level], (n, 2), random_state=seed)
    return fg.Gas(fg.Gas.random(n, seed=seed).positions + shifts)

def model(seed):
    return fg.SoftSphere(0.5 if seed != 29 else 0.50)

def branch(solution, seed):
    total = np.abs(solution.amplitudes).sum()
    return total + 0 * (seed == 17)

source = lambda k: fg.PointSource([0.25, 1 / k])
wrapped = functools.update_wrapper(functools.partial(scaled, 3.0), lambda solution: 0)
observe = {"probe": Probe(), "masked": lambda s: MASK.sum(), "wrapped": wrapped, "branch": branch}
DATA = "1.5"
"""
KEEPING = [
    ("import functools", "# A comment.\n\nimport functools"),
    ("total", "whole"),
    ("Probe", "Sensor"),
    ("np.abs(", "abs("),
    ("def model(seed):", 'def model(seed):\n    """The same."""'),
    ("+ shifts", "+ 1 * shifts"),
    ("[0.25, 1 / k]", "[1 / 4, k**-1]"),
    ("[1.0, 2.0, 3.0]", "[1.0, 7.0, 3.0]"),
    ("from scipy.stats import norm", "import scipy.stats\nnorm = scipy.stats.norm"),
    ('"1.5"', '"1.50"'),
]
CHANGING = [
    ("= 2.0", "= 2.000001"),
    ("mask=[0, 1, 0]", "mask=[0, 0, 1]"),
    ('"high": 0.3', '"high": 0.31'),
    ("(scaled, 3.0)", "(scaled, 3.1)"),
    ('DATA = "1.5', 'DATA = "2.5'),
    ("else 0.50", "else 0.51"),
    ("0 * (seed", "1 * (seed"),
    ("random_state=seed", "random_state=seed + 1"),
    ("PointSource([", "PointSource([1e-6 + "),
]


def swept(folder, text, configs, is_file=True):
    """With `is_file` false the functions have no text, as at a prompt."""
    (path := Path(folder, f"script{configs}.py")).write_text(text)
    names = {"__name__": "__main__", "__file__": str(path)}
    exec(compile(text, path if is_file else "<stdin>", "exec"), names)
    Path(folder, "data.txt").write_text(names["DATA"])
    given = {name: names[name] for name in ("gas", "model", "source", "observe")}
    return fg.sweep(4, 2, configs, f"{folder}/a.db", parameters={"level": names["WIDTHS"]}, **given)


def edited(text, edits):
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return text


@pytest.mark.parametrize("change", [None, *CHANGING], ids=str)
@settings(max_examples=3, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(keeps=st.lists(st.sampled_from(KEEPING), unique=True), is_file=st.booleans())
def test_a_store_goes_on_if_and_only_if_its_functions_do_the_same(change, keeps, is_file, inline):
    with tempfile.TemporaryDirectory() as folder:
        before = swept(folder, SCRIPT, 30, is_file or bool(change)).rows()["w2"]
        text = edited(edited(SCRIPT, keeps), [change] if change else [])
        if change:
            with pytest.raises(ValueError, match="has changed since"):
                swept(folder, text, 31)
            assert np.array_equal(fg.Ensemble(f"{folder}/a.db").rows()["w2"], before)
        else:
            assert swept(folder, text, 31).summary()["branch_count"].tolist() == [31, 31]


def test_every_rewriting_that_keeps_the_results_is_accepted(inline):
    swept(".", SCRIPT, 3)
    for count, edit in enumerate(KEEPING, 4):
        assert swept(".", edited(SCRIPT, [edit]), count).summary()["solved"][0] == count
