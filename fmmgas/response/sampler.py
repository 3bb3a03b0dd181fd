"""The solves of a pulse: what is kept of each, and the workers on which they run."""

import contextlib
import dataclasses
import math
import pickle
import uuid
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fmmgas.harmonics.quadrature import quadrature
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.models.base import Model
from fmmgas.response.spectrum import Sample
from fmmgas.runtime import functions
from fmmgas.runtime.arrays import Complexes, Reals, norm
from fmmgas.runtime.blas import serial_blas
from fmmgas.runtime.errors import Remark, collecting
from fmmgas.runtime.remarks import Tally
from fmmgas.solution.noise import SAFETY as NOISE_SAFETY
from fmmgas.solution.radiation import scaled_far_field
from fmmgas.solution.sampling import sample_field
from fmmgas.solution.solution import wave_of
from fmmgas.solution.waves.protocol import Wave, free_flux
from fmmgas.solvers.driver import verdict
from fmmgas.solvers.driver.answerer import Answerer
from fmmgas.solvers.method import Choices
from fmmgas.solvers.outcome import SAFETY
from fmmgas.workers import shipping
from fmmgas.workers.pools import Cluster, Local, Pool, gather

# Each thread of a pool gets so many batches of a round.
_BATCHES = 2


class Experiment(NamedTuple):
    """All of a solve but its wavenumber. It takes one thread, so any worker gives the same bits."""

    gas: Gas
    model: Model
    source: Source | Callable[[float], Source]
    choices: Choices

    def source_at(self, k: float) -> Source:
        if not callable(self.source):
            return self.source
        return functions.call("the source function", self.source, k)  # type: ignore[no-any-return]

    def answerer(self, k: float) -> Answerer:
        return Answerer(Matrix(self.gas, k, self.model, self.choices.tol), self.choices)

    def solved(self, k: float) -> tuple[Wave, float]:
        """Return the wave, and the relative error of its far field."""
        answerer, sources = self.answerer(k), [self.source_at(k)]
        answerer.foresee(sources)
        solution = verdict.solution_of(answerer.solved(sources)[0], self.choices)
        return wave_of(solution), 2 * solution.report.error_estimate / SAFETY


@dataclasses.dataclass
class FarSampler:
    """It samples the far field on a quadrature; and, for point sources, their own fields.

    A narrow resonance may carry much of a point source's flux and hardly show in the far field
    beside it. It always shows in the field that comes back to the source, whose imaginary part is
    the power that the source gives.
    """

    experiment: Experiment
    order: int
    emits: bool

    def __call__(self, k: float) -> Sample:
        wave, error = self.experiment.solved(k)
        problem = wave.problem
        if problem.emits != self.emits:
            raise ValueError("the source function must give a point source at every k, or at none")
        directions, weights = quadrature(problem.dim, self.order)
        far = scaled_far_field(wave, directions, problem.origin) * np.sqrt(weights)
        parts = [far * math.exp(wave.log_scale)]
        if problem.emits:
            places = problem.places
            with wave.on_threads() as threads:
                back, scales = wave.field(places, places, scattered=True, threads=threads)
            echo = np.vdot(problem.charges, back * np.exp(scales)) / problem.emission
            # The free flux stands beside it, so that the part's norm never vanishes.
            parts.append(np.array([echo, free_flux(problem)[0]]))
        return Sample(k, parts, error)


@dataclasses.dataclass
class FieldSampler:
    experiment: Experiment
    points: Reals
    scattered: bool

    def __call__(self, k: float) -> Sample:
        found = sample_field(self.experiment.solved(k)[0], self.points, self.scattered)
        values: Complexes = found.field.values * np.exp(found.field.log_scales)
        noise = norm(np.exp(found.log_noise)) / NOISE_SAFETY
        return Sample(k, [values], noise / (norm(values) or 1))


Sampler = FarSampler | FieldSampler
# A sample, and the warnings of its solve.
_Remarked = tuple[Sample, list[Remark]]


def _remarked(sampler: Sampler, k: float) -> _Remarked:
    with collecting() as remarks:
        return sampler(k), remarks


def sample_batch(payload: bytes) -> list[_Remarked] | Exception:
    """Return the samples, or the error: the pool takes one that is raised for a broken worker."""
    (packed, job), wavenumbers = pickle.loads(payload)
    with shipping.importing(job), serial_blas():
        sampler = shipping.unpacked(packed).thing
        try:
            return [_remarked(sampler, k) for k in wavenumbers]
        except Exception as error:
            return error


@contextlib.contextmanager
def solving(
    sampler: Sampler, workers: int, scheduler: str | None, tally: Tally
) -> Iterator[Callable[[list[float]], list[Sample]]]:
    """Yield a function that samples wavenumbers, here if `workers` is 1. It tallies warnings."""

    def counted(found: list[_Remarked]) -> list[Sample]:
        for _, remarks in found:
            tally.count(remarks)
        return [sample for sample, _ in found]

    if workers == 1 and scheduler is None:
        yield lambda wavenumbers: counted([_remarked(sampler, k) for k in wavenumbers])
        return
    packed = shipping.packed(sampler, {"the source function": sampler.experiment.source})
    shipment = packed, uuid.uuid4().hex
    with contextlib.closing(Cluster(scheduler) if scheduler else Local(workers)) as pool:
        yield lambda wavenumbers: counted(_on_pool(pool, shipment, wavenumbers))


def _on_pool(pool: Pool, shipment: tuple[bytes, str], wavenumbers: list[float]) -> list[_Remarked]:
    batches = np.array_split(wavenumbers, min(_BATCHES * pool.threads, len(wavenumbers)) or 1)
    payloads = (pickle.dumps((shipment, own.tolist())) for own in batches)
    killed = "a worker was killed, most likely for lack of memory: take fewer"
    return gather(pool, payloads, sample_batch, killed)
