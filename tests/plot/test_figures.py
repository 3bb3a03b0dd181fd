import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import fmmgas as fg


def panels(figure):
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def assert_sound(figure):
    """No panel is empty, no title runs into another or off the page, and all logarithms are one."""
    figure.draw_without_rendering()
    for axes in panels(figure):
        drawn = any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in axes.lines)
        assert drawn or axes.images or axes.patches or axes.collections
    titles = [text for text in [*figure.texts, *(a.title for a in figure.axes)] if text.get_text()]
    boxes = [text.get_window_extent() for text in titles]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(box.x0 >= 0 and box.x1 <= figure.bbox.x1 for box in boxes)
    assert not any(r"\ln" in a.get_xlabel() + a.get_ylabel() for a in figure.axes)
    assert "model" in figure.get_suptitle()


@pytest.mark.parametrize(
    ("n", "dim", "source", "count"),
    [
        (1500, 2, fg.PointSource(), 3),
        (40, 3, fg.PointSource(), 2),
        (40, 2, fg.PlaneWave([1, 0]), 2),
    ],
)
def test_a_solution(n, dim, source, count):
    solution = fg.solve(fg.Gas.random(n, dim, seed=1), 2, source=source)
    figure = solution.plot()
    assert_sound(figure)
    assert len(panels(figure)) == count
    own = Figure()
    assert solution.plot("angular", ax=own.add_subplot()) is own
    assert own.axes[0].has_data()
    assert own.axes[0].get_xlabel()
    with pytest.raises(ValueError, match="did you mean angular"):
        solution.plot("angle")


def test_a_sweep_over_k_shows_its_ballistic_tail(tmp_path):
    figure = fg.sweep([10, 30], np.geomspace(0.1, 1e3, 5), 12, tmp_path / "a.db").plot()
    assert_sound(figure)
    first = figure.axes[0]
    assert (first.get_xlabel(), first.get_yscale()) == (r"$k\varsigma$", "log")


def test_a_sweep_over_n_has_n_on_its_axis(tmp_path):
    ensemble = fg.sweep([10, 30, 100], 2, 3, tmp_path / "a.db", model=fg.SoftSphere(0.5))
    figure = ensemble.plot()
    assert_sound(figure)
    assert figure.axes[0].get_xlabel() == "$N$"
    assert figure.axes[0].lines[0].get_xdata().tolist() == [10, 30, 100]
    assert "soft-sphere" in figure.get_suptitle()
    axes = Figure().add_subplot()
    ensemble.plot("flux", ax=axes)
    assert axes.lines[0].get_ydata() == pytest.approx(ensemble.summary()["log10_flux_mean"])
