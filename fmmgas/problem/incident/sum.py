"""Incident waves added up, with complex weights."""

from dataclasses import dataclass

import numpy as np

from fmmgas.problem import checks
from fmmgas.problem.incident import protocol
from fmmgas.problem.incident.protocol import Incidence, Record, Regular, Source, Terms


@dataclass(frozen=True, repr=False)
class Superposition(Source):
    """A sum of waves with weights. No term is a sum itself."""

    terms: Terms

    def __post_init__(self) -> None:
        for weight, _ in self.terms:
            if not abs(weight) <= checks.LARGEST:
                raise ValueError(
                    f"a wave's weight must be finite, and at most {checks.LARGEST:g}, not {weight}"
                )

    def __repr__(self) -> str:
        return " + ".join(
            repr(wave) if weight == 1 else f"{weight if weight.imag else weight.real!r} * {wave!r}"
            for weight, wave in self.terms
        )

    def _terms(self) -> Terms:
        return self.terms

    def _incidence(self, dim: int) -> Incidence:
        charges: dict[tuple[float, ...], complex] = {}
        regular: list[tuple[complex, Regular]] = []
        for weight, source in self.terms:
            part = protocol.incidence_of(source, dim)
            for place, charge in zip(map(tuple, part.places.tolist()), part.charges, strict=True):
                charges[place] = charges.get(place, 0) + weight * charge
            regular += [(weight * own, wave) for own, wave in part.regular if weight]
        charges = {place: charge for place, charge in charges.items() if charge}
        weights = [*charges.values(), *(weight for weight, _ in regular)]
        if max(map(abs, weights), default=0) < (least := 1 / checks.LARGEST):
            raise ValueError(f"the weights of the incident wave are 0, or under {least:g}")
        places = np.array([*charges], dtype=float).reshape(-1, dim)
        return Incidence(places, np.array([*charges.values()], dtype=complex), tuple(regular))

    def _record(self, dim: int) -> Record:
        terms = [
            {"weight": [float(weight.real), float(weight.imag)]} | protocol.record_of(source, dim)
            for weight, source in self.terms
        ]
        return {"sum": terms}
