"""The flags that state the model, the source and the accuracy."""

import argparse

from fmmgas.cli import parser as values
from fmmgas.cli import scatterers
from fmmgas.problem import checks
from fmmgas.problem.incident.beam import GaussianBeam
from fmmgas.problem.incident.plane import PlaneWave
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.incident.protocol import Source
from fmmgas.solvers.method import Choices
from fmmgas.solvers.planning.methods import NAMES
from fmmgas.solvers.preconditioners import catalogue
from fmmgas.sums import engines


def add_flags(parser: argparse.ArgumentParser, several_methods: bool = False) -> None:
    group = parser.add_argument_group("physics")
    scatterers.add_flags(group)
    source = group.add_mutually_exclusive_group()
    for flag, metavar, text in (
        ("--source", "X,Y", "the point source (default: the origin)"),
        ("--plane-wave", "DX,DY", "a plane wave along this direction"),
        ("--beam", "DX,DY", "a Gaussian beam along this direction"),
    ):
        source.add_argument(flag, type=values.vector, metavar=metavar, help=text)
    group.add_argument("--waist", type=values.number, metavar="W", help="the beam's half width")
    group.add_argument(
        "--focus", type=values.vector, metavar="X,Y", help="the beam's (default: the origin)"
    )
    group = parser.add_argument_group("solver")
    group.add_argument(
        "--method", default="auto", metavar="M,M" if several_methods else "M", help=", ".join(NAMES)
    )
    group.add_argument("--engine", default="auto", metavar="E", help=", ".join(engines.NAMES))
    group.add_argument(
        "--preconditioner", default="auto", metavar="P", help=", ".join(catalogue.NAMES)
    )
    text = "the error accepted in w, and relative in the flux or cross section (default: 1e-6)"
    group.add_argument("--tol", type=values.number, default=1e-6, metavar="T", help=text)


def add_running_flags(group: argparse._ActionsContainer) -> None:
    group.add_argument("--threads", type=values.count, metavar="T", help="default: all cores")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    group.add_argument("--verbose", action="store_true", help="log the solver's steps to stderr")


def choices(options: argparse.Namespace) -> Choices:
    """Return how one gas is to be solved."""
    tol, threads = checks.tolerance(options.tol), checks.thread_count(options.threads)
    return Choices(
        options.method, options.engine, tol, threads, preconditioner=options.preconditioner
    )


def source(options: argparse.Namespace) -> Source:
    if options.beam:
        if options.waist is None:
            raise ValueError("--beam needs --waist, its half width at the focus")
        return GaussianBeam(options.beam, options.waist, options.focus)
    if options.waist is not None or options.focus is not None:
        raise ValueError("--waist and --focus go with --beam")
    return PlaneWave(options.plane_wave) if options.plane_wave else PointSource(options.source)
