"""The words that all figures share."""

from typing import Any

from fmmgas.problem.incident.records import name_of
from fmmgas.problem.mixture import Mixture
from fmmgas.problem.models.base import Model
from fmmgas.problem.space.guide import Guide

_SYMBOLS = {"alpha": r"$\alpha$"}


def of_model(model: Model) -> str:
    return of_recorded_model(Mixture.of(model).recorded())


def of_source(recorded: dict[str, Any]) -> str:
    return "wave from a function" if "made by" in recorded else name_of(recorded)


def of_recorded_model(recorded: dict[str, Any]) -> str:
    if "made by" in recorded:
        return "model from a function"
    if recorded["name"] == "mixed":
        return "mixed models"
    parts = [f"{_SYMBOLS.get(x, x)} {_value(recorded[x])}" for x in recorded if x != "name"]
    return ", ".join([f"{recorded['name']} model", *parts])


def _value(text: str) -> str:
    if text.startswith("sha256"):
        return "varies"
    value = complex(text)
    return f"= {value if value.imag else value.real:g}"


def counted(count: int, total: int) -> str:
    """Say how many of a sweep's solves have a value of what is drawn."""
    return f"from {count:,} of {total:,} solves"


def literal(name: str) -> str:
    """Return a user's name in a form that matplotlib neither reads as a formula nor hides."""
    short = name if len(name) <= 40 else "…" + name[-39:]
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


def of_guide(guide: Guide) -> str:
    widths = " by ".join(f"{x:g}" for x in guide.widths)
    bloch = " and a Bloch phase" if any(guide.bloch) else ""
    return f"a guide {widths} wide, with {guide.walls} walls{bloch}"
