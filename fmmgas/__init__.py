"""Waves in a random Lorentz gas: the Foldy-Lax system for up to millions of point scatterers."""

from fmmgas import theory
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.ensemble.sweep import sweep
from fmmgas.io import positions as _positions
from fmmgas.io import solution_csv as _solution_csv
from fmmgas.io import solution_file as _solution_file
from fmmgas.problem.gas import Gas
from fmmgas.problem.models import HardSphere, Maximal, Resonant, SoftSphere
from fmmgas.problem.sources import PlaneWave, PointSource
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.runtime.version import VERSION as __version__
from fmmgas.solution.solution import Solution
from fmmgas.solvers.operator import operator
from fmmgas.solvers.solve import solve

# The file formats lie below these classes in the order of imports, so they are tied on here.
Gas._read = staticmethod(_positions.read)
Solution._read = staticmethod(_solution_file.read)
Solution._write = staticmethod(_solution_file.write)
Solution._write_csv = staticmethod(_solution_csv.write)

__all__ = [
    "AccuracyError",
    "CapacityError",
    "Ensemble",
    "Gas",
    "HardSphere",
    "Maximal",
    "PlaneWave",
    "PointSource",
    "Resonant",
    "SoftSphere",
    "Solution",
    "__version__",
    "operator",
    "solve",
    "sweep",
    "theory",
]
