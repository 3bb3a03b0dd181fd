"""The list of the methods for a guide."""

from collections.abc import Iterator

from fmmgas.solvers.guided.dense import GuidedDense
from fmmgas.solvers.guided.dissection import GuidedDissection
from fmmgas.solvers.guided.slices import Slices
from fmmgas.solvers.method import Job, Method


def offered(job: Job, name: str) -> Iterator[Method]:
    """Yield the methods that the name allows."""
    space = job.problem.matrix.space
    for choice in "engine", "preconditioner":
        if getattr(job, choice) != "auto":
            space.refuse_walls(f"the choice of {'an' if choice == 'engine' else 'a'} {choice}")
    if not space.channels(job.problem.k).count:
        raise ValueError(
            f"at k = {job.problem.k:g} no channel is open, so no wave leaves the guide, and "
            "there is no directionality: take a larger k, or a wider guide"
        )
    kinds = [x for x in (Slices, GuidedDissection, GuidedDense) if name in ("auto", x.name)]
    if not kinds:
        space.refuse_walls(f"the {name} method")
    yield from (kind(job) for kind in kinds)
