"""A sweep's results, as arrays."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fmmgas.ensemble import correlation
from fmmgas.ensemble.store import Store
from fmmgas.problem import checks
from fmmgas.runtime.arrays import Reals
from fmmgas.runtime.atomic import PathLike

_QUANTITIES = ("w_x", "w_y", "w_z", "w2", "log10_flux", "cross_section", "localization_length")
_QUANTILES = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}


class Ensemble:
    """The store of a sweep, opened for reading."""

    __module__ = "fmmgas"

    def __init__(self, path: PathLike) -> None:
        self._store = Store(path)

    def __repr__(self) -> str:
        total, failed = self._counts()
        return f"<Ensemble of {total} solves, {failed} failed, in {self._store.path}>"

    def summary(self) -> dict[str, np.ndarray]:
        """Columns, with an entry for each (n, k). `failed` counts the solves that the rest lack."""
        rows = list(self._summary_rows())
        return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}

    def samples(self, quantity: str, n: int, k: float) -> Reals:
        """One value for each gas, by seed, with NaN where there is none, as after a failure.

        `quantity` is w_x, w_y, w_z, w2, log10_flux, cross_section or localization_length.
        """
        checks.choice("quantity", quantity, _QUANTITIES)
        values = (getattr(row, quantity) for row in self._store.rows(*self._point(n, k)))
        return np.fromiter((math.nan if value is None else value for value in values), float)

    def correlation(self, n: int, k: float) -> tuple[Reals, Reals, Reals]:
        """τ, C(τ), and its standard error."""
        if not self._store.settings["correlation"]:
            raise ValueError(
                "this sweep kept no C(τ); run one with --correlation, or correlation=True"
            )
        n, k = self._point(n, k)
        tau = correlation.angles(n, k, self._store.settings["dim"])
        count, mean, squares = 0, np.zeros(len(tau)), np.zeros(len(tau))
        for row in self._store.rows(n, k):
            if row.correlation:
                curve, count = np.frombuffer(row.correlation, "<f8"), count + 1
                change = curve - mean
                mean += change / count
                squares += change * (curve - mean)
        error = np.sqrt(squares / (count * (count - 1))) if count > 1 else tau * math.nan
        return tau, mean if count else tau * math.nan, error

    @property
    def _plane_wave(self) -> bool:
        return "direction" in self._store.settings["source"]

    def _counts(self) -> tuple[int, int]:
        total, failed = self._store.query("SELECT count(*), count(failure) FROM solves")[0]
        return total, failed

    def _point(self, n: int, k: float) -> tuple[int, float]:
        n, k = checks.whole("n", n), checks.positive("k", k)
        if (stored := self._store.stored_wavenumber(n, k)) is None:
            raise ValueError(
                f"the sweep has no solve at n = {n}, k = {k:g}; summary() lists its points"
            )
        return n, stored

    def _summary_rows(self) -> Iterator[dict[str, Any]]:
        main = "cross_section" if self._plane_wave else "w2"
        others = () if self._plane_wave else ("log10_flux", "localization_length")
        for n, k in self._store.points():
            row: dict[str, Any] = {"n": n, "dim": self._store.settings["dim"], "k": k}
            for name in (main, *others):
                everything = self.samples(name, n, k)
                values = everything[~np.isnan(everything)]
                if name == main:
                    row |= {"solved": len(values), "failed": len(everything) - len(values)}
                row[f"{name}_mean"] = float(values.mean()) if len(values) else math.nan
                spread = float(values.std(ddof=1)) if len(values) > 1 else math.nan
                row[f"{name}_stderr"] = spread / math.sqrt(len(values) or 1)
                if name == main:
                    for label, share in _QUANTILES.items():
                        row[f"{name}_{label}"] = (
                            float(np.quantile(values, share)) if len(values) else math.nan
                        )
                if name == "localization_length":
                    row["localized"] = len(values)
            yield row
