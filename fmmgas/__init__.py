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
    from fmmgas.medium import Medium, solve
    from fmmgas.problem.gas import Gas
    from fmmgas.problem.incident.beam import GaussianBeam
    from fmmgas.problem.incident.function import Incident
    from fmmgas.problem.incident.plane import PlaneWave
    from fmmgas.problem.incident.point import PointSource
    from fmmgas.problem.models.bodies import Dirichlet, Neumann, Penetrable
    from fmmgas.problem.models.detuned import Detuned
    from fmmgas.problem.models.hard_sphere import HardSphere
    from fmmgas.problem.models.lossy import Lossy
    from fmmgas.problem.models.maximal import Maximal
    from fmmgas.problem.models.resonant import Resonant
    from fmmgas.problem.models.soft_sphere import SoftSphere
    from fmmgas.problem.models.two_level import TwoLevel
    from fmmgas.problem.space.guide import Guide
    from fmmgas.response.pulse import Pulse, pulse
    from fmmgas.response.scattering import ScatteringMatrix
    from fmmgas.runtime.errors import AccuracyError, CapacityError
    from fmmgas.solution.solution import Solution
    from fmmgas.solvers.operator import operator
    from fmmgas.spectra.functions import density_of_states, eigenvalues, log_det
    from fmmgas.spectra.modes import modes
    from fmmgas.spectra.resonances import resonances

# A name is imported at its first use, so that the command line starts before NumPy loads, and
# loads no more than its command needs.
_HOMES = {
    "ensemble.merge": ["merge"],
    "ensemble.scan": ["scan"],
    "ensemble.statistics": ["Ensemble"],
    "ensemble.sweep": ["sweep"],
    "problem.gas": ["Gas"],
    "problem.incident.beam": ["GaussianBeam"],
    "problem.incident.function": ["Incident"],
    "problem.incident.plane": ["PlaneWave"],
    "problem.incident.point": ["PointSource"],
    "problem.space.guide": ["Guide"],
    "response.pulse": ["Pulse", "pulse"],
    "response.scattering": ["ScatteringMatrix"],
    "runtime.errors": ["AccuracyError", "CapacityError"],
    "solution.solution": ["Solution"],
    "solvers.operator": ["operator"],
    "medium": ["Medium", "solve"],
    "spectra.functions": ["density_of_states", "eigenvalues", "log_det"],
    "spectra.modes": ["modes"],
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
    "Guide",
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
    "modes",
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
        # The models' list is their only home. No other name waits for NumPy to load.
        if name[:1].isupper():
            catalogue = _importlib.import_module("fmmgas.problem.models.catalogue")
            for kind in (*catalogue.KINDS, catalogue.Lossy):
                if kind.__name__ == name:
                    return globals().setdefault(name, kind)
        raise AttributeError(f"module 'fmmgas' has no attribute {name!r}")
