"""What a refusal, an interrupt, a fork or a limit of the machine must not cost."""

import os
import resource
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from inner import problem
from truth import random_charges, relative

import fmmgas as fg
from fmmgas import _core
from fmmgas.problem import checks
from fmmgas.runtime import buffers, progress
from fmmgas.solvers.dense import DenseInverse
from fmmgas.solvers.krylov.refinement import refine
from fmmgas.solvers.linear import Linear
from fmmgas.solvers.preconditioners.patches import Patches
from fmmgas.solvers.system import System


def test_the_sources_after_one_that_is_out_of_reach():
    medium = fg.Medium(fg.Gas.random(25, seed=2), 1.5, method="dissection")
    answers = medium.solve_many([fg.PointSource([0, y]) for y in (0.3, 2e5, 0.1, 0.2)])
    assert next(answers).source.position == (0, 0.3)
    with pytest.raises(fg.CapacityError, match="source 1 "):
        next(answers)
    assert [one.source.position[1] for one in answers] == [0.1, 0.2]


def test_the_sources_after_an_interrupt():
    def interrupt(*_):
        raise KeyboardInterrupt

    sources = [fg.PointSource([0, y / 10]) for y in range(40)]
    answers = fg.Medium(fg.Gas.random(600, seed=2), 4, method="iterative").solve_many(sources)
    first = [next(answers) for _ in range(32)]
    with pytest.raises(KeyboardInterrupt), progress.listening(interrupt):
        next(answers)
    assert [one.source for one in (*first, *answers)] == sources


def test_sources_with_anchors_of_their_own_among_disks():
    gas = fg.Gas.random(9, seed=3, pair_exclusion=0.7, source_exclusion=0.6)
    far, model = fg.Gas(gas.positions - 64), fg.Neumann(0.2)
    sources = [fg.PointSource([-64, -64]), fg.PointSource([-60.5, -64.25])]
    for source, found in zip(sources, fg.Medium(far, 2, model).solve_many(sources), strict=True):
        alone = fg.solve(gas, 2, model, fg.PointSource(np.add(source.position, 64)))
        assert found.log10_flux == pytest.approx(alone.log10_flux, abs=1e-6)


def test_a_source_at_the_floor_leaves_the_fast_sum_to_the_next():
    asked = problem(fg.Gas.random(600, 3, seed=1), 1.0)
    system = System(asked.matrix, asked.points, "native", 1e-9, 2)
    fast = system.sum
    (outcome,) = refine([asked], system, DenseInverse(system), 1e-15)
    assert (fast.name, outcome.engine) == ("native", "direct")
    assert system.sum is fast


def test_patches_have_a_true_adjoint_at_any_scale():
    asked = problem(fg.Gas.random(2000, 3, seed=1), 6.0)
    inverse = Patches(System(asked.matrix, asked.points, "direct", 0, 2), 500)
    matrix = Linear(asked.n, inverse.apply, inverse.transposed)
    x, y = random_charges(asked.n, 1), random_charges(asked.n, 2)
    assert np.vdot(y, matrix @ x) == pytest.approx(np.vdot(matrix.H @ y, x), rel=1e-4)
    assert relative(matrix.T @ x, matrix @ x) > 0.01
    for scale in (1e-50, 1e50):
        assert relative(matrix @ (scale * x) / scale, matrix @ x) < 1e-5
        assert relative(matrix.H @ (scale * x) / scale, matrix.H @ x) < 1e-5


def test_no_more_threads_than_blas_has_buffers_for(monkeypatch):
    monkeypatch.setattr(checks, "cores", lambda: 256)
    assert 16 <= checks.thread_count(256) <= 64
    seats, inside, most = buffers.Seats(), [], []

    def work():
        with seats.taken(16), seats.taken(16):
            inside.append(16)
            time.sleep(0.05)
            most.append(sum(inside))
            inside.pop()

    threads = [threading.Thread(target=work) for _ in range(12)]
    [one.start() for one in threads]
    [one.join() for one in threads]
    assert len(most) == 12
    assert 16 < max(most) <= 64


@pytest.mark.parametrize("spare", [5, 30, 60, 200])
def test_a_tight_address_space_does_not_end_the_interpreter(spare):
    code = f"""
import resource, psutil, fmmgas as fg
medium = fg.Medium(fg.Gas.random(1500, seed=1), 2, method="iterative")
limit = psutil.Process().memory_info().vms + {spare} * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, {resource.RLIM_INFINITY}))
try:
    medium.solve()
except fg.CapacityError:
    pass
print("alive")
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.stdout == "alive\n", done.stderr


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_finds_amplitudes():
    gas, entered, leave = fg.Gas.random(40, seed=1), threading.Event(), threading.Event()
    deep, plain = fg.solve(gas, 2, method="dissection"), fg.solve(gas, 2)

    def find():
        with progress.listening(lambda *_: (entered.set(), leave.wait())):
            return deep.amplitudes

    (thread := threading.Thread(target=find)).start()
    entered.wait()
    if not (child := os.fork()):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(30)
        os._exit(int(not relative(deep.amplitudes, plain.amplitudes) < 1e-6))
    leave.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("model", [fg.Maximal(), fg.Dirichlet(0.01)])
def test_observables_keep_to_the_solves_threads(model, monkeypatch):
    solution, asked = fg.solve(fg.Gas.random(30, seed=1), 2, model, threads=1), []
    for name in ("wave_sum", "target_sum"):
        real = getattr(_core, name)
        monkeypatch.setattr(_core, name, lambda *x, real=real: asked.append(x[-1]) or real(*x))
    solution.field([[0.3, 0.2]]), solution.angular_pdf([0.1]), solution.rim_pdf([0.1])
    assert set(asked) == {1}


@pytest.mark.parametrize("method", ["dissection", "relay"])
def test_any_flipped_bit_of_a_checkpoints_directory_is_harmless_or_named(method, tmp_path):
    from fmmgas.solvers.checkpoint import read_file

    fg.solve(fg.Gas.random(60, seed=1), 2, method=method, checkpoint=tmp_path)
    path = min(tmp_path.glob("*.npz"))
    sound, first = path.read_bytes(), read_file(path, dict, "")
    start, refused = sound.index(b"PK\1\2"), 0
    for bit in range(8 * start, 8 * (start + 46)):
        damaged = bytearray(sound)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        try:
            found = read_file(path, lambda file: {name: file[name] for name in first}, "delete it")
        except ValueError as error:
            refused += "is damaged; delete it" in str(error)
        else:
            np.testing.assert_equal(found, first)
    assert refused > 100
    damaged = bytearray(sound)
    damaged[start + 8] ^= 1 << 5
    path.write_bytes(damaged)
    with pytest.raises(ValueError, match="is damaged"):
        fg.solve(fg.Gas.random(60, seed=1), 2, method=method, checkpoint=tmp_path)


def test_an_output_array_of_another_type_is_refused():
    links, rows = np.zeros((1, 3), np.int32), np.ones((1, 4), complex)
    for out in (np.zeros((1, 4), np.complex64), np.zeros((1, 8), complex)[:, ::2]):
        with pytest.raises(TypeError):
            _core.translate(links, rows, rows, out, 1)


def test_a_plot_under_a_notebooks_backend(tmp_path):
    words = [
        sys.executable,
        "-m",
        "fmmgas",
        *["solve", "-n", "20", "-k", "2", "--seed", "1", "--plot", "gas.png"],
    ]
    for backend in ("module://matplotlib_inline.backend_inline", "inline"):
        environment = os.environ | {"MPLBACKEND": backend}
        subprocess.run([*words, "--overwrite"], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "gas.png").stat().st_size > 10_000


def test_a_cluster_on_another_python_is_refused(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    real = distributed.Client.get_versions

    def other(client):
        versions = real(client)
        for worker in versions["workers"].values():
            worker["packages"]["python"] = "3.99.0.final.0"
        return versions

    monkeypatch.setattr(distributed.Client, "get_versions", other)
    settings = {"n_workers": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**settings) as cluster,
        pytest.raises(ValueError, match=r"runs Python 3\.99"),
    ):
        fg.sweep(10, 2, 2, tmp_path / "w.db", scheduler=cluster.scheduler_address)
