"""What a problem asks of the space that it lies in, and the answers of open space."""

from __future__ import annotations

import abc
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fmmgas.runtime.arrays import Complexes, Indices, Reals

if TYPE_CHECKING:
    from fmmgas.problem.incident.protocol import Incidence
    from fmmgas.problem.mixture import Mixture
    from fmmgas.problem.space.channels import Channels
    from fmmgas.problem.space.guide import Guide


class Images(NamedTuple):
    """Some points, and after them their images in the walls."""

    points: Reals
    owners: Indices
    factors: Complexes
    """Any wave on an image, over that on its owner."""
    turns: Reals
    """By image and axis: how it moves when its owner moves by 1."""

    @classmethod
    def of(cls, points: Reals) -> Images:
        count = len(points)
        return cls(points, np.arange(count), np.ones(count, dtype=complex), np.ones(points.shape))


class Space(abc.ABC):
    guide: Guide | None = None
    is_open = True
    """Whether a problem can be moved or turned in it, and has a far field."""

    @abc.abstractmethod
    def placed(self, centres: Reals, mixture: Mixture) -> Reals:
        """Return the scatterers' centres within its walls. It is the same array if none moves."""

    @abc.abstractmethod
    def received(self, incidence: Incidence) -> Incidence:
        """Return an incident wave with its sources within the walls, or raise ValueError."""

    @abc.abstractmethod
    def images(self, points: Reals, reach: float) -> Images:
        """Return the points, and the nearest images of those within `reach` of a wall."""

    @abc.abstractmethod
    def check(self, k: float, tol: float, mixture: Mixture) -> None:
        """Raise ValueError if it cannot hold those scatterers at that wavenumber."""

    @abc.abstractmethod
    def refuse_walls(self, purpose: str) -> None:
        """Raise ValueError, which names the `purpose`, unless the space is open."""

    def channels(self, k: float) -> Channels:
        """Return the open channels through which a wave leaves a guide."""
        raise ValueError("channels are for a guide")

    def record(self) -> dict[str, Any] | None:
        """Return its guide as JSON values."""
        return None


class OpenSpace(Space):
    def placed(self, centres: Reals, mixture: Mixture) -> Reals:
        return centres

    def received(self, incidence: Incidence) -> Incidence:
        for _, wave in incidence.regular:
            if wave.guide:
                raise ValueError(f"the source is a wave of a guide: pass guide={wave.guide!r} too")
        return incidence

    def images(self, points: Reals, reach: float) -> Images:
        return Images.of(points)

    def check(self, k: float, tol: float, mixture: Mixture) -> None:
        pass

    def refuse_walls(self, purpose: str) -> None:
        pass


OPEN = OpenSpace()


def space_of(guide: Guide | None) -> Space:
    if guide is None:
        return OPEN
    from fmmgas.problem.space.guided import GuidedSpace

    return GuidedSpace(guide)
