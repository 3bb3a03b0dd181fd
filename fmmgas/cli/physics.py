"""The flags that state the model, the source and the accuracy."""

import argparse

from fmmgas.cli import parser as values
from fmmgas.problem import checks
from fmmgas.problem.models import MODELS, PARAMETERS, Model
from fmmgas.problem.sources import PlaneWave, PointSource, Source
from fmmgas.solvers.planning.methods import NAMES


def add_flags(parser: argparse.ArgumentParser, several_methods: bool = False) -> None:
    group = parser.add_argument_group("physics")
    group.add_argument("--model", default="maximal", help=f"{', '.join(MODELS)} (default: maximal)")
    group.add_argument(
        "--alpha", type=values.number, metavar="A", help="a sphere's scattering length"
    )
    group.add_argument(
        "--pole", type=values.pole, metavar="P", help="a resonance's pole, as in 2-0.1j"
    )
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--source", type=values.vector, metavar="X,Y", help="the point source (default: the origin)"
    )
    source.add_argument(
        "--plane-wave",
        type=values.vector,
        metavar="DX,DY",
        help="a plane wave along this direction",
    )
    group = parser.add_argument_group("solver")
    group.add_argument(
        "--method", default="auto", metavar="M,M" if several_methods else "M", help=", ".join(NAMES)
    )
    group.add_argument(
        "--engine", default="auto", metavar="E", help="auto, direct, fmm2d, fmm3d or native"
    )
    group.add_argument(
        "--tol",
        type=values.number,
        default=1e-6,
        metavar="T",
        help="the error accepted in w, and relative in the flux or cross section (default: 1e-6)",
    )


def add_running_flags(group: argparse._ActionsContainer) -> None:
    group.add_argument("--threads", type=values.count, metavar="T", help="default: all cores")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    group.add_argument("--verbose", action="store_true", help="log the solver's steps to stderr")


def model(options: argparse.Namespace) -> Model:
    kind = MODELS[checks.choice("--model", options.model, MODELS)]
    needed = PARAMETERS[options.model]
    for name in ("alpha", "pole"):
        if name in needed and getattr(options, name) is None:
            raise ValueError(f"--model {options.model} needs --{name}")
        if name not in needed and getattr(options, name) is not None:
            raise ValueError(f"--{name} does not apply to the {options.model} model; set --model")
    return kind(*(getattr(options, name) for name in needed))


def source(options: argparse.Namespace) -> Source:
    return PlaneWave(options.plane_wave) if options.plane_wave else PointSource(options.source)
