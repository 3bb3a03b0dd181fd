"""The flags that state a gas, and the gas that they name."""

import argparse
import sys
from typing import Any

from fmmgas.cli import parser as values
from fmmgas.problem.exclusion import exclusions
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.models.base import Model
from fmmgas.problem.space.guide import Guide

_OF_RANDOM_GASES = ("seed", "shape", "aspect", "jitter", "pair_exclusion", "source_exclusion")


def add_one_gas(parser: argparse.ArgumentParser) -> argparse._ActionsContainer:
    group = parser.add_argument_group("gas")
    gas = group.add_mutually_exclusive_group(required=True)
    gas.add_argument(
        "-n", type=values.count, help="the number of random scatterers, at mean spacing 1"
    )
    gas.add_argument(
        "--positions", metavar="FILE", help="a table, a file of arrays, or a structure"
    )
    add_columns(group)
    add_drawing(group, "default: drawn and printed")
    return group


def add_wavenumber(group: argparse._ActionsContainer) -> None:
    group.add_argument("-k", type=values.number, required=True, help="the wavenumber")


def add_columns(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--columns", metavar="I,J", help="a file's coordinates or arrays, by name or from 1"
    )


def add_drawing(group: argparse._ActionsContainer, on_seed: str) -> None:
    group.add_argument("--seed", type=values.count, metavar="S", help=on_seed)
    group.add_argument("--dim", type=values.count, metavar="D", help="2 or 3 (default: 2)")
    group.add_argument("--shape", help="ball, cube, lattice or gaussian (default: ball)")
    group.add_argument(
        "--aspect", type=values.number, metavar="A", help="length along x over width (default: 1)"
    )
    text = "move a lattice's sites by up to J spacings"
    group.add_argument("--jitter", type=values.number, metavar="J", help=text)
    for flag, place in (("source", "around the source"), ("pair", "between scatterers")):
        text = f"the least distance {place} (default: 0, or clear of each radius)"
        group.add_argument(f"--{flag}-exclusion", type=values.number, metavar="R", help=text)


def drawing(options: argparse.Namespace) -> dict[str, Any]:
    """Return the flags of a random gas that were given, as arguments of Gas.random and sweep."""
    if getattr(options, "columns", None) is not None:
        raise ValueError("--columns goes with --positions")
    given = {name: getattr(options, name) for name in ("dim", *_OF_RANDOM_GASES)}
    return {name: value for name, value in given.items() if value is not None}


def recorded(options: argparse.Namespace) -> dict[str, Any]:
    """Return what `--json` says of the gas, besides its size, dimension and seed."""
    if options.positions is not None:
        return {"shape": "own", "positions": options.positions, "columns": options.columns}
    given = {name: x for name, x in drawing(options).items() if name not in ("dim", "seed")}
    return {"shape": "cube" if getattr(options, "guide", None) else "ball"} | given


def loaded(path: str, options: argparse.Namespace) -> Gas:
    for name in _OF_RANDOM_GASES:
        if (value := getattr(options, name)) is not None and (value or "exclusion" not in name):
            flag = "--" + name.replace("_", "-")
            raise ValueError(f"{flag} is for a random gas, and does not go with --positions")
    from fmmgas.io import positions

    gas = positions.load(path, options.columns, options.dim)
    if options.dim not in (None, gas.dim):
        raise ValueError(
            f"{path} holds a {gas.dim}D gas, and --dim is {options.dim}. Leave --dim out, or name "
            f"the file's {options.dim} coordinates with --columns"
        )
    return gas


def one_gas(
    options: argparse.Namespace, model: Model, source: Source, guide: Guide | None = None
) -> tuple[Gas, str]:
    """Return the gas that the flags name, and where it is from in words."""
    if options.positions is not None:
        return loaded(options.positions, options), f"from {options.positions}"
    given = drawing(options)
    if guide:
        given["dim"] = guide.dim
    stated = {name: x for name, x in given.items() if name not in ("seed", "aspect", "jitter")}
    given |= exclusions(model, source, **stated)
    gas = Gas.random(options.n, source=source, guide=guide, **given)
    if options.seed is None:
        print(f"seed {gas.seed}", file=sys.stderr)
    aspect = "" if options.aspect is None else f" of aspect {options.aspect:g} and"
    aspect = aspect or ("" if options.jitter is None else f" of jitter {options.jitter:g} and")
    shape = f"{'slab' if guide else options.shape or 'ball'}{aspect or ' of'} mean spacing 1"
    return gas, f"{shape}, seed {gas.seed}"
