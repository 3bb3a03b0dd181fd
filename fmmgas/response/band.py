"""The band of wavenumbers that a packet needs: its pieces, its price, and its fitted response."""

import math
from typing import NamedTuple

import numpy as np

from fmmgas.problem import green
from fmmgas.response import columns, spectrum
from fmmgas.response.packet import Packet
from fmmgas.response.sampler import Experiment, Sampler, solving
from fmmgas.response.spectrum import Piece
from fmmgas.runtime import machine, wording
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.errors import CapacityError
from fmmgas.runtime.remarks import Tally
from fmmgas.solvers.method import shortage

# The band ends where the packet's amplitude has fallen to this share of tol, or later.
_EDGE_SHARE = 0.1
# Half of the band, over k: it stops short of k = 0.
_WIDEST = 0.999
# The fits' error over tol. It counts four times in w, and about as much again for what may be
# hidden. A fit that is finer than need be costs far less than a second one.
_FIT_SHARE = 1 / 32
# A fit that is coarser than this may not show a resonance at all.
_COARSEST = 1e-2
# A piece starts with about so many resonances, each of which takes about so many solves.
_RESONANCES, _SOLVES_FOR_EACH = 8, 5
# Workers take about so many seconds to start.
_WORTH_WORKERS = 4.0
# Each number of a sample is allowed the bytes of two complex doubles.
_BYTES_PER_NUMBER = 32.0


def first_edge(packet: Packet, tol: float) -> float:
    """Return the packet's relative amplitude at the ends of the first band that is tried.

    A narrow packet ends later, since one resonance beside it may outweigh it by k/bandwidth.
    """
    return _EDGE_SHARE * min(tol, math.sqrt(_EDGE_SHARE * tol * packet.bandwidth / packet.k))


def half_width(packet: Packet, edge: float) -> float:
    return packet.bandwidth * math.sqrt(-2 * math.log(edge))


class Band(NamedTuple):
    packet: Packet
    experiment: Experiment
    tol: float
    workers: int | None
    scheduler: str | None
    edge: float
    """The packet's amplitude where the band ends, over that in its middle."""

    @property
    def half(self) -> float:
        return min(half_width(self.packet, self.edge), _WIDEST * self.packet.k)

    def share_met(self, pieces: list[Piece]) -> float:
        """Return the pieces' worst error over the usual aim, which a fit may far surpass."""
        return max(piece.error for piece in pieces) / (_FIT_SHARE * self.tol)

    def resolved(
        self,
        sampler: Sampler,
        size: int,
        reach: float,
        task: str,
        tally: Tally,
        share: float = 1,
    ) -> list[Piece]:
        """Return the sampler's response over the band, fitted to that `share` of the usual error.

        A sample has `size` numbers, whose phases come from within the distance `reach`.
        """
        packet, half = self.packet, self.half
        first = self.experiment.answerer(packet.k).cache
        matrix = first.matrix
        # Weyl's law counts the states of the volume. No gas has more than it has points.
        volume = matrix.n * matrix.extent.spacing**matrix.dim
        states = volume * green.sphere_area(matrix.dim) * (packet.k / (2 * math.pi)) ** matrix.dim
        count = min(states * 2 * half / packet.k, matrix.n) + 2 * half * reach / math.pi
        solves = spectrum.FIRST_SAMPLES + _SOLVES_FOR_EACH * count
        plan = first.planner(self.experiment.source_at(packet.k)).choose()
        seconds = plan.seconds * solves
        workers = self.workers or (machine.default_threads() if seconds > _WORTH_WORKERS else 1)
        if refusal := shortage(memory := _BYTES_PER_NUMBER * solves * size):
            fitting = packet.bandwidth * machine.available_memory() / (2 * memory)
            raise CapacityError(
                f"the pulse needs {wording.size(memory)} for some {solves:.0f} solves, and "
                f"{refusal}. Take fewer points, or a bandwidth up to about {fitting:.1e}"
            )
        if not self.scheduler:
            workers = min(workers, max(int(machine.available_memory() / (2 * plan.memory + 1)), 1))
            columns.refuse_slow(seconds, workers, "the pulse", "a bandwidth", packet.bandwidth)

        def goal(low: float, high: float) -> float:
            """Return a piece's allowed error, larger in the tail by the root of the amplitude."""
            z = max(low - packet.k, packet.k - high, 0) / packet.bandwidth
            return min(share * _FIT_SHARE * self.tol * math.exp(z**2 / 4), _COARSEST)

        edges = np.linspace(packet.k - half, packet.k + half, int(count / _RESONANCES) + 2)
        with solving(sampler, workers, self.scheduler, tally) as solve, serial_blas():
            return spectrum.resolved(solve, edges, goal, task)
