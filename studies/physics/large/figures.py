"""The figures of the study of large gases."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import fmmgas as fg
from studies.common import Table, rows_of
from studies.physics.large.answers import LEVEL, LONE, SPOT, correlation, deep_edge

_POINTS = {"marker": "o", "markersize": 4, "capsize": 2, "linestyle": "none"}
_RADIUS, _PHASE, _W2 = r"$R/\varsigma$", r"$k\varsigma$", r"$\langle w^2\rangle$"


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(4.2 * count, 3.8), layout="constrained")
    return figure, list(figure.subplots(1, count))


def _points(axes: Axes, table: Table, x: str, y: str, **style: object) -> None:
    axes.errorbar(table[x], table[y], table[f"{y}_error"], **_POINTS | style)


def _where(table: Table, chosen: np.ndarray) -> Table:
    return {name: column[chosen] for name, column in table.items()}


def _law(
    axes: Axes, fits: Table, law: str, radii: np.ndarray, power: int = 1, **style: object
) -> None:
    """From the least size that a fit has, if there were sizes enough for one."""
    for row in rows_of(_where(fits, fits["law"] == law))[:1]:
        r = np.geomspace(fg.theory.ball_radius(row["from_n"]), radii.max(), 100)
        axes.plot(r, (row["a"] + row["c"] * r ** row["exponent"]) ** power, **style)


def limit(peaks: Table, edges: Table, fits: Table) -> Figure:
    figure, (growth, depth, phase) = _panels(3)
    flat = deep_edge(edges)
    growth.axhspan(
        *flat["w2"] + flat["w2_error"] * np.array([-1, 1]), color="C3", label="flat edge"
    )
    _points(growth, peaks, "radius", "w2", c="k", label="disks")
    _law(
        growth,
        fits,
        "w2 with the flat edge's limit",
        peaks["radius"],
        c="C3",
        label="fit to that limit",
    )
    _law(growth, fits, "w2 with a free limit", peaks["radius"], ls="--", label="free fit")
    growth.set(xscale="log", ylim=(0, 1), xlabel=_RADIUS, ylabel=_W2, title=f"(a) {_PHASE} = 2")
    growth.legend()
    _points(
        depth, _where(edges, (edges["k"] == 2) & (edges["depth"] < np.inf)), "depth", "w2", c="k"
    )
    depth.set(xlabel=r"depth / $\varsigma$", ylabel=_W2, title=f"(b) flat edge, {_PHASE} = 2")
    _points(phase, _where(edges, edges["depth"] == np.inf), "k", "w2", c="k")
    phase.set(xlabel=_PHASE, ylabel=_W2, title="(c) flat edge, deep sources")
    return figure


def path(arrays: dict[str, np.ndarray]) -> Figure:
    figure, (wave, way, rim) = _panels(3)
    radius, (out, back) = arrays["radius"], arrays["maps"].astype(float) * 2 / np.log(10)
    through = out + back - np.nanmax(out + back)
    for axes, values, low, title in (
        (wave, out, None, r"(a) $\log_{10}|a|^2$"),
        (way, through, -16, "(b) the same, times the wave from the spot"),
    ):
        image = axes.imshow(
            values.T, origin="lower", extent=[-radius, radius] * 2, vmin=low, cmap="magma"
        )
        figure.colorbar(image, shrink=0.8)
        axes.set(xlabel=r"$x/\varsigma$", ylabel=r"$y/\varsigma$", title=title)
    degrees = np.linspace(0, 360, len(arrays["rim"]), endpoint=False)
    rim.semilogy(degrees, arrays["rim"], "k", lw=0.5, label="along the rim")
    rim.semilogy(degrees, arrays["pdf"], "C3", lw=0.5, label="far away")
    rim.set(
        ylim=(1e-9, 1e3),
        xlabel="angle (degrees)",
        ylabel="share of the flux per radian",
        title="(c)",
    )
    rim.legend()
    return figure


def spots(found: dict[int, Table], rims: Table, edges: Table) -> Figure:
    figure, (shares, tilts, lobes) = _panels(3)
    _points(shares, rims, "radius", "share", label=rf"in the brightest {SPOT:g}$\varsigma$")
    _points(shares, rims, "radius", "outside", label="outside the brightest quarter")
    shares.set(xscale="log", ylim=(0, 1), xlabel=_RADIUS, ylabel="share of the flux", title="(a)")
    shares.legend(loc="center")
    n = max(n for n, gases in found.items() if len(gases["w2"]) >= rims["gases"].max() / 2)
    gases = found[n]
    dots = tilts.scatter(np.degrees(gases["tilt"]), gases["w2"], 8, gases["share"], vmax=1)
    figure.colorbar(dots, label="the spot's share")
    tilts.set(
        xlabel="from the spot's normal to $w$ (degrees)", ylabel="$w^2$", title=f"(b) $N$ = {n:,}"
    )
    _points(lobes, rims, "radius", "lone_w2", label=f"gases with {LONE:.0%} in a quarter")
    _points(lobes, rims, "radius", "lobe_w2", label=r"all, over $\langle|\rho_1|^2\rangle$")
    lobes.axhline(deep_edge(edges)["w2"], c="C3", label="flat edge")
    lobes.set(xscale="log", xlabel=_RADIUS, ylabel=_W2, title="(c)")
    lobes.legend()
    for axes in (shares, lobes):
        axes.set_xlim(10, 3000)
        axes.tick_params(which="minor", labelbottom=False)
    return figure


def exponents(peaks: Table, edges: Table, fits: Table) -> Figure:
    figure, (gap, spread, length) = _panels(3)
    flat, radii = deep_edge(edges)["w2"], peaks["radius"]
    _points(gap, peaks | {"w2": flat - peaks["w2"]}, "radius", "w2", c="k")
    _points(spread, peaks, "radius", "spread", c="k")
    _points(length, peaks, "radius", "xi", c="k")
    _law(length, fits, "1/xi", radii, -1, c="C3")
    middle = len(radii) // 3
    for axes, values, sign in ((gap, flat - peaks["w2"], -1), (spread, peaks["spread"], 1)):
        for share, style in ((3, "C3"), (2, "C0--")):
            line = values[middle] * (radii / radii[middle]) ** (sign / share)
            axes.plot(radii, line, style, label=f"$R^{{{sign}/{share}}}$")
        axes.set(xscale="log", yscale="log", xlabel=_RADIUS)
        axes.legend()
    gap.set(ylim=(0.01, 1), title=f"(a) the flat edge's {_W2}, less the disk's")
    spread.set_title(r"(b) standard deviation of $\ln\mu$")
    length.tick_params(which="minor", labelbottom=False)
    length.set(xscale="log", xlabel=_RADIUS, title=r"(c) $\xi/\varsigma$")
    return figure


def correlations(found: dict[int, Table], edges: Table) -> Figure:
    sizes = [
        n for n, gases in found.items() if len(gases["w2"]) >= len(found[min(found)]["w2"]) / 10
    ]
    figure, panels = _panels(3)
    tau, lobe = np.linspace(0, np.pi, 361), deep_edge(edges)["power"]
    for axes, n in zip(panels, (sizes[0], sizes[len(sizes) // 2], sizes[-1]), strict=True):
        curves = correlation(found[n]["power"], tau)
        middle, error = curves.mean(axis=0), curves.std(axis=0) / np.sqrt(len(curves))
        axes.fill_between(np.degrees(tau), middle - error, middle + error, color="k", label="disks")
        spread = found[n]["rim_power"].mean(axis=0)[: len(lobe)]
        axes.plot(np.degrees(tau), correlation(lobe, tau), "C0--", label="one lobe")
        axes.plot(
            np.degrees(tau), correlation(lobe * spread, tau), "C3", label="a lobe from each spot"
        )
        axes.set(xlabel=r"$\tau$ (degrees)", ylabel=r"$C(\tau)$", ylim=(0, 5), title=f"$N$ = {n:,}")
    panels[0].legend()
    return figure


def flanks(curves: dict[int, Table], found: Table) -> Figure:
    figure, (across, left, right) = _panels(3)
    for n, curve in curves.items():
        _points(across, curve, "k", "w2", linestyle="-", label=f"$N$ = {n:,}")
    across.axhline(LEVEL, c="0.6", lw=0.8)
    across.set(xscale="log", ylim=(0, 0.85), xlabel=_PHASE, ylabel=_W2, title="(a)")
    across.legend()
    for axes, name, title in (
        (left, "left", "(b) left flank"),
        (right, "right", "(c) right flank"),
    ):
        bars = np.abs([found[f"{name}_{end}"] - found[name] for end in ("low", "high")])
        axes.errorbar(found["n"], found[name], bars, c="k", **_POINTS)
        axes.set(xscale="log", xlim=(50, 3e6), xlabel="$N$", ylabel=_PHASE, title=title)
    left.set(ylim=(0.001, 2), yscale="log")
    return figure


def long_waves(table: Table) -> Figure:
    figure, panels = _panels(2)
    sizes = np.geomspace(table["kr"].min(), table["kr"].max(), 60)
    for dim, axes in zip((2, 3), panels, strict=True):
        axes.loglog(sizes, fg.theory.cavity_w2(sizes, dim), "k", label="cavity")
        if dim == 2:
            axes.loglog(sizes, fg.theory.random_w2(sizes), "k:", label="the paper's random model")
        for n in np.unique(table["n"]):
            own = _where(table, (table["n"] == n) & (table["dim"] == dim))
            axes.errorbar(
                own["kr"], own["w2_mean"], own["w2_stderr"], label=f"$N$ = {n}", **_POINTS
            )
        axes.set(xlabel="$kR$", ylabel=_W2, title=f"{dim}D")
        axes.legend()
    return figure
