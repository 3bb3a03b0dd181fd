"""A guide as a space: what lies within its walls, and what it refuses."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from fmmgas.problem.incident.protocol import Incidence
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.space.channels import Channels
from fmmgas.problem.space.guide import MIRRORS, Guide
from fmmgas.problem.space.protocol import Images, Space
from fmmgas.runtime import wording
from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals
from fmmgas.runtime.errors import CapacityError, GasError

# In widths. A point that is nearer to a real wall is not told from its own image.
_ON_A_WALL = 1e-12
# The scattering matrix of so many channels has 160 GB.
_MOST_CHANNELS = 50_000
# At any tol, the rounding of k must leave a channel's wavenumber along the guide this accurate.
_LOOSEST_THRESHOLD = 1e-3
# A table of the Green function takes this many times as long if one width is so many of the other.
_FLATTEST = 1000
# A Bloch phase, or a position in widths, past this has lost half of its digits.
_MOST_TURNS = 1e8

# A solve asks again and again, at its own k and at the shaken one.
_channels = functools.lru_cache(maxsize=2)(Channels)


class GuidedSpace(Space):
    guide: Guide
    is_open = False

    def __init__(self, guide: Guide) -> None:
        if not isinstance(guide, Guide):
            raise ValueError(
                f"guide must be a Guide, such as Guide(10), not {wording.shown(guide)}"
            )
        self.guide, self._mirror = guide, MIRRORS[guide.walls]
        self._widths, self._bloch = np.array(guide.widths), np.array(guide.bloch)

    def placed(self, centres: Reals, mixture: Mixture) -> Reals:
        if centres.shape[1] != self.guide.dim:
            raise ValueError(f"the gas is {centres.shape[1]}D, and the guide {self.guide.dim}D")
        radii = np.broadcast_to(mixture.columns.get("radius", 0.0), len(centres))
        self._refuse_outside("scatterer {} (counted from 0)", centres, radii)
        return self.wrapped(centres)[0]

    def received(self, incidence: Incidence) -> Incidence:
        for _, wave in incidence.regular:
            if wave.guide != self.guide:
                raise ValueError(
                    "in a guide, a source is a PointSource, or a wave of that guide's channels "
                    "from the scattering matrix's wave or eigenchannel. Plane waves, beams and "
                    "functions are for open space"
                )
        self._refuse_outside("the source", incidence.places, np.zeros(1))
        places, factors = self.wrapped(incidence.places)
        return incidence._replace(places=places, charges=incidence.charges * factors)

    def wrapped(self, points: Reals) -> tuple[Reals, Complexes]:
        """Return the points within periodic walls, and a wave there over that where they were."""
        across = points[:, 1:]
        beyond = ((across < -self._widths / 2) | (across >= self._widths / 2)) & (not self._mirror)
        shifts = self._widths * np.floor(across / self._widths + 0.5) * beyond
        factors = np.exp(-1j * (shifts @ self._bloch))
        return (points - np.pad(shifts, ((0, 0), (1, 0))) if beyond.any() else points), factors

    def shuts_out(self, points: Reals) -> np.ndarray:
        """Return which points lie beyond a real wall."""
        return np.asarray(
            (np.abs(points[:, 1:]) > self._widths / 2).any(axis=1) & bool(self._mirror)
        )

    def images(self, points: Reals, reach: float) -> Images:
        found = Images.of(points)
        for axis, (width, bloch) in enumerate(zip(self._widths, self._bloch, strict=True), 1):
            parts = [found]
            for wall in (-width / 2, width / 2):
                near = np.abs(found.points[:, axis] - wall) <= reach
                moved, owners, factors, turns = (x[near] for x in found)
                turns[:, axis] = -1 if self._mirror else 1
                moved[:, axis] = (moved[:, axis] - 2 * wall) * turns[:, axis]
                factor = self._mirror or np.exp(-2j * bloch * wall)
                parts.append(Images(moved, owners, factor * factors, turns))
            found = Images(*map(np.concatenate, zip(*parts, strict=True)))
        return found

    def check(self, k: float, tol: float, mixture: Mixture) -> None:
        if mixture.has_levels:
            self.refuse_walls("a two-level atom")
        if self._widths.max() > _FLATTEST * self._widths.min():
            raise ValueError(f"one width of the guide is over {_FLATTEST} times the other")
        if np.abs(self._bloch * self._widths).max() > _MOST_TURNS:
            raise ValueError("bloch times the width is so large that rounding blurs its phase")
        if k * self._widths.min() < 1e-30:
            raise ValueError("k times the guide's width is under 1e-30: check their units")
        if (
            count := math.prod(k * self._widths / math.pi + 1) / (self.guide.dim - 1)
        ) > _MOST_CHANNELS:
            raise CapacityError(
                f"the guide has about {count:.1e} open channels, and the most is "
                f"{_MOST_CHANNELS:,}: check the units of k and the widths"
            )
        least = k * math.sqrt(ROUNDING / min(tol, _LOOSEST_THRESHOLD))
        channels = Channels(self.guide, k, 2 * least)
        if len(near := np.flatnonzero(np.abs(channels.axial) < least)):
            number = ", ".join(map(str, channels.numbers[near[0]]))
            raise ValueError(
                f"at k = {k:.15g}, the channel {number} is too near its threshold for "
                f"tol = {tol:g}: change k or the width by a share of "
                f"{(least / k) ** 2:.0e} or more"
            )

    def channels(self, k: float) -> Channels:
        return _channels(self.guide, k)

    def refuse_walls(self, purpose: str) -> None:
        raise ValueError(f"{purpose} is for open space, and is not offered in a guide")

    def record(self) -> dict[str, Any]:
        return {
            x: list(v) if x != "walls" else v for x, v in dataclasses.asdict(self.guide).items()
        }

    def _refuse_outside(self, name: str, points: Reals, radii: Reals) -> None:
        """Refuse a point that real walls do not hold, or a body that is too wide for any."""
        across = np.abs(points[:, 1:])
        gaps = self._widths / 2 - across
        faults = {
            "is wider than the guide": 2 * radii[:, None] + 0 * gaps >= self._widths,
            "is too many widths from the axis": across > _MOST_TURNS * self._widths,
        }
        if self._mirror:
            faults = {
                "lies beyond a wall": gaps < 0,
                "lies on a wall, where it meets its own image": gaps < _ON_A_WALL * self._widths,
                "reaches into a wall": gaps < radii[:, None] - 8 * ROUNDING * self._widths,
            }
        for fault, flags in faults.items():
            if flags.any():
                place, axis = np.argwhere(flags)[0]
                raise GasError(
                    f"{name.format(place)}, at {tuple(points[place].tolist())}, {fault}: the walls "
                    f"are at {'yz'[axis]} = ±{self._widths[axis] / 2:g}"
                )
