"""The words that all figures share."""

from typing import Any

from fmmgas.problem.models import Model, model_name, model_parameters

_SYMBOLS = {"alpha": r"$\alpha$", "pole": "pole"}


def of_model(model: Model) -> str:
    return of_recorded_model({"name": model_name(model), **model_parameters(model)})


def of_recorded_model(recorded: dict[str, Any]) -> str:
    values = {key: complex(value) for key, value in recorded.items() if key != "name"}
    parts = [f", {_SYMBOLS[key]} = {x if x.imag else x.real:g}" for key, x in values.items()]
    return f"{recorded['name']} model{''.join(parts)}"


def literal(name: str) -> str:
    """A user's name for a gas, which matplotlib must not read as a formula, nor hide."""
    short = name if len(name) <= 40 else "…" + name[-39:]
    return " " * short.startswith("_") + short.replace("$", r"\$")
