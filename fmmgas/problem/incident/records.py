"""From a record back to its wave, and to its name."""

from collections.abc import Callable
from typing import NamedTuple

from fmmgas.problem.incident.atom import ExcitedAtom
from fmmgas.problem.incident.beam import GaussianBeam
from fmmgas.problem.incident.channels import ChannelWave
from fmmgas.problem.incident.function import Unsaved
from fmmgas.problem.incident.guided import GuideWave
from fmmgas.problem.incident.plane import PlaneWave
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.incident.protocol import Record, Source
from fmmgas.problem.incident.sum import Superposition
from fmmgas.problem.space.guide import Guide


class _Kind(NamedTuple):
    name: str
    make: Callable[[Record], Source]


def _sum(record: Record) -> Source:
    terms = ((complex(*term["weight"]), source_of(term)) for term in record["sum"])
    return Superposition(tuple(terms))


def _atom(record: Record) -> Source:
    amplitude = complex(*record["amplitude"])
    return ExcitedAtom(tuple(record["atom"]), amplitude, record["free_flux"], record["doubt"])


def _channels(record: Record) -> Source:
    return ChannelWave(tuple(record["centre"]), tuple(complex(*x) for x in record["channels"]))


def _guided(record: Record) -> Source:
    return GuideWave(Guide(**record["guide"]), tuple(complex(*x) for x in record["guided"]))


# By the key that tells them apart.
_KINDS = {
    "position": _Kind("point source", lambda x: PointSource(x["position"])),
    "direction": _Kind("plane wave", lambda x: PlaneWave(x["direction"])),
    "beam": _Kind("Gaussian beam", lambda x: GaussianBeam(x["beam"], x["waist"], x["focus"])),
    "function": _Kind("given wave", lambda x: Unsaved(x["function"])),
    "sum": _Kind("sum of waves", _sum),
    "atom": _Kind("excited atom", _atom),
    "channels": _Kind("wave of channels", _channels),
    "guided": _Kind("wave of a guide's channels", _guided),
}


def _kind(record: Record) -> _Kind:
    for key, kind in _KINDS.items():
        if key in record:
            return kind
    raise ValueError("it has an unknown kind of incident wave")


def source_of(record: Record) -> Source:
    return _kind(record).make(record)


def name_of(record: Record) -> str:
    return _kind(record).name
