"""The parameters of a sweep besides n and k. A *point* is one value of each."""

import itertools
import keyword
import math
import numbers
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from fmmgas.runtime import wording

Value = bool | int | float | str
Values = dict[str, Value]

_MOST_POINTS = 100_000
# Two grids differ by rounding in a value that they share, past so many digits.
_DIGITS = 12


def check_name(kind: str, name: object, taken: Collection[str]) -> str:
    if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
        raise ValueError(f"the name of {kind} must be like a Python variable's, not {name!r}")
    if name in taken:
        raise ValueError(f"{name} cannot name {kind}, as it has a meaning already")
    return name


def points(parameters: Mapping[str, Any] | None, taken: Collection[str]) -> list[Values]:
    """Return every combination of the values. With no parameters there is one, which is empty."""
    if parameters is None:
        return [{}]
    if not isinstance(parameters, Mapping):
        raise ValueError(
            'parameters must map names to values, as {"disorder": [0.1, 0.2]} does, not '
            + wording.shown(parameters)
        )
    lists = {check_name("a parameter", x, taken): _listed(x, parameters[x]) for x in parameters}
    if (count := math.prod(map(len, lists.values()))) > _MOST_POINTS:
        raise ValueError(f"the parameters have {count:,} combinations, over {_MOST_POINTS:,}")
    return [dict(zip(lists, one, strict=True)) for one in itertools.product(*lists.values())]


def _listed(name: str, given: Any) -> list[Value]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    many = isinstance(given, Iterable) and not isinstance(given, str)
    values = [checked(name, one) for one in (given if many else [given])]
    if not values:
        raise ValueError(f"the parameter {name} needs at least one value")
    return list({rounded(one): one for one in values}.values())


def checked(name: str, value: Any) -> Value:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | int):
        return value
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    raise ValueError(
        f"a value of the parameter {name} must be a finite real number or a text, not "
        + wording.shown(value)
    )


def rounded(value: Value) -> Value:
    return float(f"{value:.{_DIGITS}g}") if isinstance(value, float) else value


def key(values: Values) -> tuple[tuple[str, Value], ...]:
    """Return a key that is the same for points that differ only by rounding."""
    return tuple((name, rounded(values[name])) for name in sorted(values))


def described(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in values.items()
    )
