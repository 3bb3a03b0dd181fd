"""Waves in a random Lorentz gas: the Foldy-Lax system for up to millions of point scatterers."""

import importlib as _importlib
import logging as _logging
import typing as _typing

from fmmgas.runtime.version import VERSION as __version__

if _typing.TYPE_CHECKING:
    from fmmgas import theory
    from fmmgas.ensemble.merge import merge
    from fmmgas.ensemble.scan import scan
    from fmmgas.ensemble.statistics import Ensemble
    from fmmgas.ensemble.sweep import sweep
    from fmmgas.problem.gas import Gas
    from fmmgas.problem.incident.beam import GaussianBeam
    from fmmgas.problem.incident.function import Incident
    from fmmgas.problem.incident.plane import PlaneWave
    from fmmgas.problem.incident.point import PointSource
    from fmmgas.problem.models import (
        Detuned,
        Dirichlet,
        HardSphere,
        Lossy,
        Maximal,
        Neumann,
        Penetrable,
        Resonant,
        SoftSphere,
        TwoLevel,
    )
    from fmmgas.response.pulse import Pulse, pulse
    from fmmgas.response.scattering import ScatteringMatrix
    from fmmgas.runtime.errors import AccuracyError, CapacityError
    from fmmgas.solution.solution import Solution
    from fmmgas.solvers.medium import Medium, solve
    from fmmgas.solvers.operator import operator
    from fmmgas.spectra.functions import density_of_states, eigenvalues, log_det
    from fmmgas.spectra.resonances import resonances

# A name is imported at its first use, so that the command line starts before NumPy loads, and
# loads no more than its command needs.
_HOMES = {
    "ensemble.merge": ["merge"],
    "ensemble.scan": ["scan"],
    "ensemble.statistics": ["Ensemble"],
    "ensemble.sweep": ["sweep"],
    "problem.gas": ["Gas"],
    "problem.models": [
        *("Detuned", "HardSphere", "Maximal", "Resonant", "SoftSphere"),
        *("Lossy", "TwoLevel", "Dirichlet", "Neumann", "Penetrable"),
    ],
    "problem.incident.beam": ["GaussianBeam"],
    "problem.incident.function": ["Incident"],
    "problem.incident.plane": ["PlaneWave"],
    "problem.incident.point": ["PointSource"],
    "response.pulse": ["Pulse", "pulse"],
    "response.scattering": ["ScatteringMatrix"],
    "runtime.errors": ["AccuracyError", "CapacityError"],
    "solution.solution": ["Solution"],
    "solvers.operator": ["operator"],
    "solvers.medium": ["Medium", "solve"],
    "spectra.functions": ["density_of_states", "eigenvalues", "log_det"],
    "spectra.resonances": ["resonances"],
}

__all__ = [
    "AccuracyError",
    "CapacityError",
    "Detuned",
    "Dirichlet",
    "Ensemble",
    "Gas",
    "GaussianBeam",
    "HardSphere",
    "Incident",
    "Lossy",
    "Maximal",
    "Medium",
    "Neumann",
    "Penetrable",
    "PlaneWave",
    "PointSource",
    "Pulse",
    "Resonant",
    "ScatteringMatrix",
    "SoftSphere",
    "Solution",
    "TwoLevel",
    "__version__",
    "density_of_states",
    "eigenvalues",
    "log_det",
    "merge",
    "operator",
    "pulse",
    "resonances",
    "scan",
    "solve",
    "sweep",
    "theory",
]

_logging.getLogger(__name__).addHandler(_logging.NullHandler())


def __dir__() -> list[str]:
    return __all__


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "theory":
            return _importlib.import_module("fmmgas.theory")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_importlib.import_module(f"fmmgas.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'fmmgas' has no attribute {name!r}")
