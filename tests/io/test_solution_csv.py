import numpy as np
import pytest

import fmmgas as fg
from fmmgas.cli.main import main


@pytest.fixture(params=[2, 3])
def solution(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solution = fg.solve(fg.Gas.random(20, request.param, seed=1), 1.5)
    solution.save("a.h5")
    return solution


def exported(flags):
    assert main(f"export a.h5 --csv a.csv {flags}".split()) == 0
    return np.genfromtxt("a.csv", delimiter=",", names=True)


@pytest.mark.parametrize("flags", ["--positions", "--amplitudes"])
def test_the_gas_reads_back(solution, flags):
    exported(flags)
    assert np.array_equal(fg.Gas.load("a.csv").positions, solution.gas.positions)


def test_the_amplitudes(solution):
    table = exported("")
    assert table["a_real"] + 1j * table["a_imag"] == pytest.approx(solution.amplitudes)
    polar = 10 ** table["log10_abs_a"] * np.exp(1j * table["arg_a"])
    assert polar == pytest.approx(solution.amplitudes)


def test_the_angular_pdf_gives_w(solution):
    table = exported("--angular --samples 200")
    theta, weights = table["theta"], table["angular_pdf"] * 2 * np.pi / 200
    directions = [np.cos(theta), np.sin(theta)]
    if solution.gas.dim == 3:
        weights *= np.sin(theta) * np.pi / 100
        across = [np.sin(theta) * f(table["phi"]) for f in (np.cos, np.sin)]
        directions = [*across, np.cos(theta)]
    assert directions @ weights == pytest.approx(solution.directionality, abs=1e-3)


def test_the_field(solution):
    table = exported("--field --samples 6")
    points = np.column_stack([table[name] for name in "xyz"[: solution.gas.dim]])
    assert len(points) == 36
    assert table["psi_real"] + 1j * table["psi_imag"] == pytest.approx(solution.field(points))


def test_bad_requests_write_nothing(solution, tmp_path):
    for table, samples, message in [
        ("feild", None, "did you mean field"),
        ("field", 10**6, "take fewer"),
        ("positions", 5, "no samples"),
    ]:
        with pytest.raises(ValueError, match=message):
            solution.save_csv("a.csv", table, samples=samples)
    with pytest.raises(ValueError, match="exists"):
        solution.save_csv("a.h5", "positions")
    assert main(["export", "a.h5", "--csv", "a.csv", "--summary"]) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]
