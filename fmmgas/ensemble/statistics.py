"""A sweep's results, as arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.ensemble import correlation, exponent, samples, tables
from fmmgas.ensemble.rows import Group
from fmmgas.ensemble.store import Store
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.atomic import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Ensemble:
    """The results of a sweep or a scan, opened for reading.

    Parameters
    ----------
    path : path
        The SQLite file that was given as `out`.

    Examples
    --------
    >>> import fmmgas as fg
    >>> _ = fg.sweep(n=10, k=2.0, configs=20, out="w.db", workers=1)
    >>> print(fg.Ensemble("w.db").summary()["solved"])
    [20]
    """

    __module__ = "fmmgas"

    def __init__(self, path: PathLike) -> None:
        self._store = Store(path)

    def __repr__(self) -> str:
        total, failed = self._store.counts()
        return f"<Ensemble of {total} solves, {failed} failed, in {self._store.path}>"

    def _repr_html_(self) -> str:
        table = tables.summary(self._store)
        shown = [x for x in table if x != "dim" and not x.endswith(("_min", "_q1", "_q3", "_max"))]
        return tables.Table({name: table[name] for name in shown})._repr_html_()

    def summary(self) -> dict[str, np.ndarray]:
        """The statistics over the gases, for each size, wavenumber and value of the parameters.

        Returns
        -------
        dict of ndarray
            Columns by name, such as `n`, `k`, `w2_mean` and `w2_stderr`. Each mean is over the
            gases that have a value, and a column such as `w2_count` says how many those are. If
            that is under `solved` plus `failed`, the mean may be biased. Your own observables have
            means here if they are real numbers; for arrays, see `mean`.

        Examples
        --------
        >>> import fmmgas as fg
        >>> table = fg.sweep(n=10, k=2.0, configs=20, out="w.db", workers=1).summary()
        >>> print(table["w2_mean"].round(3), table["w2_stderr"].round(3), table["failed"])
        [0.168] [0.03] [0]
        """
        return tables.summary(self._store)

    def rows(self) -> dict[str, np.ndarray]:
        """The result of every solve.

        Returns
        -------
        dict of ndarray
            Columns by name, as `pandas.DataFrame` takes them. A failed solve has NaN for its
            results, and its cause in `failure`. If an observable of yours has raised, the causes
            are in a column such as `ldos_failure`.

        Examples
        --------
        >>> import fmmgas as fg
        >>> rows = fg.sweep(n=10, k=2.0, configs=3, out="w.db", workers=1).rows()
        >>> print(rows["seed"], rows["w2"].round(3))
        [0 1 2] [0.072 0.507 0.146]
        """
        return tables.columns(self._store)

    def plot(
        self,
        panel: str | None = None,
        ax: Axes | None = None,
        *,
        against: str | None = None,
        **point: Any,
    ) -> Figure:
        """Draw the statistics against one variable, and the distributions at one point.

        Parameters
        ----------
        panel : str, optional
            One of w2, cross_section, flux, localization_length, w_distribution, flux_distribution,
            correlation and directions, or an observable of yours. The default is every panel that
            has data.
        ax : matplotlib.axes.Axes, optional
            Your own axes, for one panel. That is the first if none is named.
        against : str, optional
            The variable along the horizontal axis: n, k or a parameter. The default is the one
            with the most values.
        **point
            Values of n, k and the parameters. They choose the curves, and the point of the
            distributions. What they leave open is settled by the largest mean w².

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import fmmgas as fg
        >>> ensemble = fg.sweep(n=10, k=[1, 2, 4], configs=10, out="w.db", workers=1)
        >>> ensemble.plot("w2").savefig("w2.png")
        """
        from fmmgas.plot import ensemble

        return ensemble.draw(self, panel, ax, against, point)

    def samples(
        self, quantity: str, n: int | None = None, k: float | None = None, **parameters: Any
    ) -> np.ndarray:
        """One quantity for each gas, at one size, wavenumber and value of the parameters.

        Parameters
        ----------
        quantity : str
            A column of `rows` such as w_x, w2, log10_flux or cross_section, or an observable of
            yours.
        n, k, **parameters
            Their values. One that has a single value in the store can be left out.

        Returns
        -------
        ndarray
            It has a row for each gas, in the order of the seeds, with NaN where there is no value,
            as after a failure. If the shape varies, it is an array of objects, each of which is
            one gas's array.

        Examples
        --------
        >>> import fmmgas as fg
        >>> ensemble = fg.sweep(n=10, k=2.0, configs=3, out="w.db", workers=1)
        >>> print(ensemble.samples("log10_flux", n=10, k=2.0).round(2))
        [-1.04 -0.87 -1.28]
        """
        group = self._group(n, k, parameters)
        return samples.stacked(samples.values_of(self._store, quantity, group))

    def mean(
        self,
        quantity: str,
        n: int | None = None,
        k: float | None = None,
        *,
        skip_missing: bool = False,
        **parameters: Any,
    ) -> tuple[Any, Any]:
        """The mean of one quantity over the gases. Its memory does not grow with their number.

        Parameters
        ----------
        quantity, n, k, **parameters
            As for `samples`.
        skip_missing : bool, optional
            Whether to leave out the gases that failed, and the entries that are NaN. Those are
            seldom a fair sample, so by default such a mean is refused with ValueError.

        Returns
        -------
        mean, stderr : float or ndarray
            Each has the quantity's shape. A complex mean's standard error is that of its distance
            from the truth.

        Examples
        --------
        >>> import fmmgas as fg
        >>> observe = {"intensity": lambda s: abs(s.field([[1, 0], [9, 0]])) ** 2}
        >>> ensemble = fg.sweep(10, 2.0, configs=50, out="w.db", observe=observe, workers=1)
        >>> mean, stderr = ensemble.mean("intensity")
        >>> print(mean.round(4), stderr.round(4))
        [0.0178 0.0011] [0.0075 0.0003]
        """
        group = self._group(n, k, parameters)
        found = samples.Mean(quantity, samples.values_of(self._store, quantity, group))
        if not skip_missing:
            samples.refuse_missing(quantity, found.missing, found.total)
        return found.value[()], found.error[()]

    def exponent(
        self,
        quantity: str,
        n: ArrayLike | None = None,
        k: float | None = None,
        *,
        skip_missing: bool = False,
        **parameters: Any,
    ) -> tuple[float, float]:
        """The exponent of a quantity's mean in the number of scatterers, d ln⟨x⟩/d ln N.

        It is the slope of a straight line, in which each size counts in proportion to its gases.
        Gases of one seed are correlated across the sizes, so the error comes from a jackknife that
        leaves out one whole seed at a time. It does not say whether a power law fits.

        Parameters
        ----------
        quantity, k, skip_missing, **parameters
            As for `mean`. The quantity must be one real number, with a positive mean.
        n : array_like, optional
            The sizes to fit. The default is all.

        Returns
        -------
        exponent, stderr : float

        Examples
        --------
        >>> import fmmgas as fg
        >>> ensemble = fg.sweep([10, 30, 100], 2.0, configs=50, out="w.db", workers=1)
        >>> print("{:.2f} ± {:.2f}".format(*ensemble.exponent("w2")))
        0.19 ± 0.06
        """
        store, found = self._store, dict[Group, dict[str, Any]]()
        for size in [None] if n is None else np.array(n, dtype=object).ravel().tolist():
            found |= samples.matching(store, {"n": size, "k": k, **parameters})
        samples.refuse_several(found, samples.variables(store)[1:])
        if len(found) < 2:
            raise ValueError("an exponent needs two sizes or more")
        listed = {x.n: samples.scalars_of(store, quantity, x, skip_missing) for x in found}
        return exponent.fitted(quantity, listed)

    def correlation(
        self,
        n: int | None = None,
        k: float | None = None,
        *,
        skip_missing: bool = False,
        **parameters: Any,
    ) -> tuple[Reals, Reals, Reals]:
        """The mean angular correlation C(τ), of a sweep that was run with `correlation=True`.

        Parameters
        ----------
        n, k, skip_missing, **parameters
            As for `mean`.

        Returns
        -------
        tau : ndarray
            The angles between two directions, in radians.
        correlation, error : ndarray
            C(τ), and its standard error.

        Examples
        --------
        >>> import fmmgas as fg
        >>> ensemble = fg.sweep(10, 2.0, configs=20, out="w.db", correlation=True, workers=1)
        >>> tau, correlation, error = ensemble.correlation(n=10, k=2.0)
        >>> print(f"C({tau[0]:g}) = {correlation[0]:.2f} ± {error[0]:.2f}")
        C(0) = 1.88 ± 0.09
        """
        if not self._store.settings["correlation"]:
            raise ValueError(
                "this sweep kept no C(τ); run one with --correlation, or correlation=True"
            )
        group, settings = self._group(n, k, parameters), self._store.settings
        tau = correlation.angles(group.n, group.k * settings["spacing"], settings["dim"])
        blobs = (blob for _, blob in self._store.blobs("correlation", group))
        found = samples.Mean("correlation", (np.frombuffer(x, "<f8") if x else None for x in blobs))
        if not skip_missing:
            samples.refuse_missing("C(τ)", found.missing, found.total)
        return tau, found.value + 0 * tau, found.error + 0 * tau

    def far_fields(
        self, n: int | None = None, k: float | None = None, **parameters: Any
    ) -> dict[int, Complexes]:
        """The far fields of a 2D sweep that was run with `far_field=True`.

        Parameters
        ----------
        n, k, **parameters
            As for `samples`.

        Returns
        -------
        dict of complex ndarray
            By seed, for the gases that were solved: the c_m of A(θ) ∝ Σ c_m exp(imθ), to seven
            digits. The term m = 0 is in the middle, and Σ |c_m|² = 1.

        Examples
        --------
        The products of neighbouring terms add up to the directionality.

        >>> import numpy as np
        >>> import fmmgas as fg
        >>> ensemble = fg.sweep(10, 2.0, configs=1, out="w.db", far_field=True, workers=1)
        >>> c = ensemble.far_fields(n=10, k=2.0)[0]
        >>> np.allclose(abs(np.vdot(c[1:], c[:-1])) ** 2, ensemble.samples("w2", 10, 2.0))
        True
        """
        if not self._store.settings["far_field"]:
            raise ValueError(
                "this sweep kept no far fields; run one with --far-field, or far_field=True"
            )
        found = self._store.blobs("far_field", self._group(n, k, parameters))
        return {seed: np.frombuffer(x, "<c8").astype(complex) for seed, x in found if x}

    def _group(self, n: int | None, k: float | None, parameters: dict[str, Any]) -> Group:
        return samples.group_of(self._store, {"n": n, "k": k, **parameters})


def store_of(ensemble: Ensemble) -> Store:
    return ensemble._store
