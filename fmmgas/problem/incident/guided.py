"""A mix of a guide's open channels."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from fmmgas.problem.incident.protocol import Incidence, Record, Regular, Source
from fmmgas.problem.space.channels import Channels
from fmmgas.problem.space.guide import Guide
from fmmgas.problem.space.protocol import space_of
from fmmgas.runtime.arrays import Complexes, Reals

if TYPE_CHECKING:
    from fmmgas.problem.matrix import Matrix


@dataclasses.dataclass(frozen=True, repr=False)
class GuideWave(Source, Regular):
    guide: Guide = dataclasses.field()
    amplitudes: tuple[complex, ...]
    """Those of the channels that go towards +x, and then of those that go towards -x."""

    def __repr__(self) -> str:
        return f"<wave of a guide's {len(self.amplitudes) // 2} channels>"

    def _incidence(self, dim: int) -> Incidence:
        return Incidence.of(self, dim)

    def _record(self, dim: int) -> Record:
        pairs = [[complex(x).real, complex(x).imag] for x in self.amplitudes]
        return {"guided": pairs, "guide": space_of(self.guide).record()}

    def check(self, matrix: "Matrix") -> None:
        self._channels(matrix.k)

    def channel_amplitudes(self) -> Complexes:
        return np.array(self.amplitudes, dtype=complex)

    def field(self, points: Reals, k: float, origin: Reals) -> Complexes:
        channels, (forth, back) = self._channels(k), np.split(self.channel_amplitudes(), 2)
        return channels.field(points, forth, 0, way=1) + channels.field(points, back, 0, way=-1)

    def _channels(self, k: float) -> Channels:
        if 2 * (channels := Channels(self.guide, k)).count != len(self.amplitudes):
            raise ValueError(
                f"the source is a wave of {len(self.amplitudes) // 2} channels, and at k = {k:g} "
                f"the guide has {channels.count}"
            )
        return channels
