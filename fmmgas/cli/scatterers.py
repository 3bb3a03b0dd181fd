"""The flags that state the scatterers' model, in numbers or in columns of the positions' file."""

import argparse
from typing import Any

from fmmgas.cli import parser as values
from fmmgas.problem import checks
from fmmgas.problem.models.base import Model, PointModel
from fmmgas.problem.models.catalogue import MODELS, PARAMETERS
from fmmgas.problem.models.lossy import Lossy


def add_flags(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--model", help=f"{', '.join(MODELS)} (default: maximal; with --detuning, detuned)"
    )
    for name, column in PARAMETERS.items():
        kind = values.pole if column.is_complex else values.number
        group.add_argument(f"--{name}", type=kind, metavar=column.symbol, help=column.meaning)
    group.add_argument(
        "--from-columns",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=I",
        help="take those from the positions' file, as in radius=4 (or diameter=4) index=5,6",
    )


def model(options: argparse.Namespace) -> Model:
    columns, named = _asked_columns(options.from_columns), options.model
    if named is None:
        named = "maximal" if options.detuning is None and "detuning" not in columns else "detuned"
    kind = MODELS[checks.choice("--model", named, MODELS)]
    own = [column.name for column in kind.columns]
    allowed = [*own, "loss"] if issubclass(kind, PointModel) else own
    if halved := "diameter" in columns:
        if "radius" in columns:
            raise ValueError("--from-columns takes the radius or the diameter, not both")
        columns["radius"] = columns.pop("diameter")
    elif "radius" in columns and columns["radius"][0].lower().startswith("diam"):
        raise ValueError(
            f"the column {columns['radius'][0]} seems to hold diameters: pass diameter="
            f"{columns['radius'][0]}, or give its number if it holds radii"
        )
    given = {name: x for name in PARAMETERS if (x := getattr(options, name)) is not None}
    for name in PARAMETERS:
        if name in given and name in columns:
            raise ValueError(f"--{name} and --from-columns both give the {name}")
        if name in allowed and name not in (*given, *columns) and not PARAMETERS[name].is_optional:
            raise ValueError(f"--model {named} needs --{name}")
        if name not in allowed and name in (*given, *columns):
            raise ValueError(f"--{name} does not apply to the {named} model; set --model")
    if columns:
        given |= _read(columns, options)
    if halved:
        given["radius"] = given["radius"] / 2
    one: Any = kind(*(given[name] for name in own if name in given))
    return Lossy(one, given["loss"]) if "loss" in given else one


def _asked_columns(words: list[str]) -> dict[str, list[str]]:
    columns = {}
    for name, _, text in (word.partition("=") for word in words):
        checks.choice("a name in --from-columns", name, [*PARAMETERS, "diameter"])
        is_complex = name in PARAMETERS and PARAMETERS[name].is_complex
        if not text or name in columns or text.count(",") > (1 if is_complex else 0):
            raise ValueError(
                f"--from-columns needs one column for {name}, by name or from 1, as in radius=4; "
                "a complex number may have two, as in index=5,6"
            )
        columns[name] = text.split(",")
    return columns


def _read(columns: dict[str, list[str]], options: argparse.Namespace) -> dict[str, Any]:
    from fmmgas.io import positions

    paths = getattr(options, "positions", None) or []
    if len(paths := [paths] if isinstance(paths, str) else paths) != 1:
        raise ValueError(
            "--from-columns goes with one file of --positions; for several, docs/scatterers.md "
            "shows a sweep in Python"
        )
    asked = [(x, PARAMETERS[name].is_length) for name, own in columns.items() for x in own]
    table = iter(positions.other_columns(paths[0], options.columns, asked))
    return {
        name: next(table) + 1j * next(table) if len(own) == 2 else next(table)
        for name, own in columns.items()
    }
