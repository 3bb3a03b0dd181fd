"""The package's private parts, for the tests that need one."""

import fmmgas as fg
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.solvers.method import Choices
from fmmgas.solvers.planning.planner import Planner


def problem(gas, k, model=fg.Maximal(), source=fg.PointSource()):
    return Problem(Matrix(gas, k, model), source)


def planner(gas, k, method="auto", engine="auto", tol=1e-6, **physics):
    return Planner.of(problem(gas, k, **physics), Choices(method, engine, tol, 2))
