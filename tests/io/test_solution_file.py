import resource
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import fmmgas as fg

FROZEN = Path(__file__).parents[1] / "data/solution-1.h5"


@pytest.mark.parametrize(
    ("n", "dim", "settings"),
    [
        (0, 2, {}),
        (30, 3, {"model": fg.Resonant(1 - 1j), "source": fg.PlaneWave([1, 1, 0])}),
        (
            900,
            2,
            {"model": fg.HardSphere(0.15), "source": fg.PointSource([1, 0]), "method": "relay"},
        ),
        (200, 2, {"source": fg.PointSource([1, 0]), "method": "dissection"}),
    ],
)
def test_a_saved_solution_answers_as_the_first(tmp_path, n, dim, settings):
    solution = fg.solve(fg.Gas.random(n, dim, seed=2**70), 1, **settings)
    solution.save(tmp_path / "run.h5")
    loaded = fg.Solution.load(tmp_path / "run.h5")
    assert (loaded.report, loaded.model, loaded.source) == (
        solution.report,
        solution.model,
        solution.source,
    )
    assert np.array_equal(loaded.amplitudes, solution.amplitudes)
    assert np.array_equal(loaded.field(14 * np.eye(dim)), solution.field(14 * np.eye(dim)))
    assert np.array_equal(loaded.far_field(np.eye(dim)), solution.far_field(np.eye(dim)))


@pytest.mark.parametrize("version", [1, 2])
def test_a_frozen_sample_opens(version):
    loaded = fg.Solution.load(FROZEN.with_name(f"solution-{version}.h5"))
    # Version 1 did not keep the relay's noise.
    assert np.isnan(loaded.amplitude_noise).all() == (version == 1)
    fresh = fg.solve(loaded.gas, 1, fg.HardSphere(0.15), method="relay")
    assert (loaded.model, loaded.gas.seed, len(loaded._wave.shells) > 1) == (fresh.model, 1, True)
    assert loaded.directionality == pytest.approx(fresh.directionality, abs=1e-6)
    assert loaded.field([[9, 3]]) == pytest.approx(fresh.field([[9, 3]]), rel=1e-5, abs=0)
    assert loaded.angular_pdf([0, 1]) == pytest.approx(fresh.angular_pdf([0, 1]), abs=1e-5)


def test_a_frozen_dissection_opens():
    loaded, where = (
        fg.Solution.load(FROZEN.with_name("solution-2-dissection.h5")),
        [[1, 2], [90, 3]],
    )
    fresh = fg.solve(loaded.gas, 0.5)
    assert loaded.field(where) == pytest.approx(fresh.field(where), rel=1e-4)
    assert (np.abs(loaded.amplitudes - fresh.amplitudes) < loaded.amplitude_noise).all()
    assert loaded.angular_pdf([0, 1]) == pytest.approx(fresh.angular_pdf([0, 1]), abs=1e-4)


def test_nothing_is_lost_by_a_failed_or_unasked_write(tmp_path):
    path, solution = tmp_path / "run.h5", fg.solve(fg.Gas.random(3, seed=1), 1)
    path.write_text("old")
    with pytest.raises(ValueError, match="exists"):
        solution.save(path)
    done = subprocess.run(
        [sys.executable, "-m", "fmmgas", "solve", "-n500", "-k2", "--overwrite", "--out", path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert done.stderr.endswith("File too large\n")
    assert "Traceback" not in done.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_flipped_bit_never_changes_what_is_loaded(tmp_path):
    def content(x):
        return x.report, x.model, x.source, x.k, x.amplitudes.tolist(), x.gas.positions.tolist()

    path = tmp_path / "run.h5"
    solution = fg.solve(fg.Gas.random(20, seed=1), 2, fg.SoftSphere(3), fg.PointSource([1, 0]))
    solution.save(path)
    whole, refused = path.read_bytes(), 0
    for place in range(0, len(whole), 29):
        data = bytearray(whole)
        data[place] ^= 1 << place % 8
        path.write_bytes(data)
        try:
            loaded = fg.Solution.load(path)
        except ValueError:
            refused += 1
        else:
            assert content(loaded) == content(solution)
    assert refused > 50


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "run.h5"
    with pytest.raises(ValueError, match="no such file"):
        fg.Solution.load(path)
    path.write_bytes(FROZEN.read_bytes()[:3000])
    with pytest.raises(ValueError, match="damaged"):
        fg.Solution.load(path)
    path.write_bytes(FROZEN.read_bytes())
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match="upgrade"):
        fg.Solution.load(path)
    h5py.File(path, "w").close()
    with pytest.raises(ValueError, match="not a solution saved by fmmgas"):
        fg.Solution.load(path)


def test_the_frozen_file_of_format_3_opens():
    solution = fg.Solution.load(Path(__file__).parents[1] / "data/solution-3.h5")
    source = 2 * fg.PointSource([0.5, 0]) + 1j * fg.GaussianBeam([1, 0], 2)
    again = fg.solve(fg.Gas.random(10, seed=1), 2, source=source)
    assert solution.directionality == pytest.approx([0.429369104834, 0.268098017740])
    assert solution.field([3, 1]) == pytest.approx(again.field([3, 1]))
    assert solution.angular_pdf([0, 2]) == pytest.approx(again.angular_pdf([0, 2]))


def test_the_frozen_stages_of_format_4_open(tmp_path):
    loaded = fg.Solution.load(FROZEN.with_name("solution-4.h5"))
    assert (loaded.model, len(loaded._wave.stages) > 1) == (fg.Detuned(1.5), True)
    fresh, points = (
        fg.solve(loaded.gas, 0.6, loaded.model, method="dissection"),
        [[1, 2], [9, 3], [30, 1]],
    )
    assert loaded.field(points) == pytest.approx(fresh.field(points), rel=1e-4, abs=0)
    assert loaded.angular_pdf([0, 1]) == pytest.approx(fresh.angular_pdf([0, 1]), abs=1e-5)
    loaded.save(path := tmp_path / "short.h5")
    with h5py.File(path, "r+") as file:
        file["rows/done"][0] = 99
    with pytest.raises(ValueError, match="damaged"):
        fg.Solution.load(path)
