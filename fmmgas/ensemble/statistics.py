"""A sweep's results, as arrays."""

import math
from typing import TYPE_CHECKING

import numpy as np

from fmmgas.ensemble import correlation, tables
from fmmgas.ensemble.store import Store
from fmmgas.problem import checks
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_QUANTITIES = ("w_x", "w_y", "w_z", "w2", "log10_flux", "cross_section", "localization_length")
_ABSORPTION = ("absorbed_share", "absorption_cross_section")


class Ensemble:
    """The store of a sweep or a scan, opened for reading."""

    __module__ = "fmmgas"

    def __init__(self, path: PathLike) -> None:
        self._store = Store(path)

    def __repr__(self) -> str:
        total, failed = self._store.query("SELECT count(*), count(failure) FROM solves")[0]
        return f"<Ensemble of {total} solves, {failed} failed, in {self._store.path}>"

    def summary(self) -> dict[str, np.ndarray]:
        """Columns, with an entry for each (n, k). `failed` counts the solves that the rest lack."""
        rows = list(tables.summary_rows(self._store))
        return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}

    def rows(self) -> dict[str, np.ndarray]:
        """Columns, with an entry for each solve, as pandas.DataFrame takes them.

        A failed solve has NaN for its results, and its cause in `failure`.
        """
        return tables.columns(self._store)

    def plot(self, panel: str | None = None, ax: "Axes | None" = None) -> "Figure":
        """A matplotlib figure of every panel that has data, or of one.

        The panels are w2 or cross_section, flux, localization_length, w_distribution,
        flux_distribution, correlation and directions. One can be drawn on your own `ax`; the first
        is the one if none is named.
        """
        from fmmgas.plot import ensemble

        return ensemble.draw(self, panel, ax)

    def samples(self, quantity: str, n: int, k: float) -> Reals:
        """One value for each gas, by seed, with NaN where there is none, as after a failure.

        `quantity` is w_x, w_y, w_z, w2, log10_flux, cross_section, localization_length,
        absorbed_share or absorption_cross_section.
        """
        checks.choice("quantity", quantity, _QUANTITIES + _ABSORPTION)
        if quantity == _ABSORPTION[self._store.is_plane_wave]:
            quantity = "absorbed"
        values = (getattr(row, quantity, None) for row in self._store.rows(self._point(n, k)))
        return np.fromiter((math.nan if value is None else value for value in values), float)

    def correlation(self, n: int, k: float) -> tuple[Reals, Reals, Reals]:
        """τ, C(τ), and its standard error."""
        if not self._store.settings["correlation"]:
            raise ValueError(
                "this sweep kept no C(τ); run one with --correlation, or correlation=True"
            )
        n, k = self._point(n, k)
        tau = correlation.angles(
            n, k * self._store.settings["spacing"], self._store.settings["dim"]
        )
        count, mean, squares = 0, np.zeros(len(tau)), np.zeros(len(tau))
        for row in self._store.rows((n, k)):
            if row.correlation:
                curve, count = np.frombuffer(row.correlation, "<f8"), count + 1
                change = curve - mean
                mean += change / count
                squares += change * (curve - mean)
        error = np.sqrt(squares / (count * (count - 1))) if count > 1 else tau * math.nan
        return tau, mean if count else tau * math.nan, error

    def far_fields(self, n: int, k: float) -> dict[int, Complexes]:
        """By seed, for the gases that were solved: the c_m of A(θ) ∝ Σ c_m exp(imθ).

        m = 0 is in the middle, and Σ |c_m|² = 1. They are kept to seven digits.
        """
        if not self._store.settings["far_field"]:
            raise ValueError(
                "this sweep kept no far fields; run one with --far-field, or far_field=True"
            )
        rows = self._store.rows(self._point(n, k))
        return {
            row.seed: np.frombuffer(row.far_field, "<c8").astype(complex)
            for row in rows
            if row.far_field
        }

    def _point(self, n: int, k: float) -> tuple[int, float]:
        n, k = checks.whole("n", n), checks.positive("k", k)
        if (stored := self._store.as_stored(n, [k])[0]) is None:
            raise ValueError(
                f"the sweep has no solve at n = {n}, k = {k:g}; summary() lists its points"
            )
        return n, stored


def store_of(ensemble: Ensemble) -> Store:
    return ensemble._store
