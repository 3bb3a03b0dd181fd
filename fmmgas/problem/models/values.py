"""The checks of a model's parameter, which is one number for all or an array with one for each."""

import numbers
from typing import Any

import numpy as np

from fmmgas.problem import checks

Parameter = Any


def is_many(value: object) -> bool:
    has_length = hasattr(value, "__len__") and not isinstance(value, str)
    return has_length and getattr(value, "ndim", 1) > 0


def _array(name: str, values: Parameter, checked: Any = checks.real_array) -> Parameter:
    array = checked(name, values)
    if array.ndim != 1:
        raise ValueError(
            f"{name} must be a number, or one for each scatterer, not of the shape {array.shape}"
        )
    array.flags.writeable = False
    return array


def reals(name: str, value: Parameter) -> Parameter:
    return _array(name, value) if is_many(value) else checks.real(name, value)


def positives(name: str, value: Parameter) -> Parameter:
    if not is_many(value):
        return checks.positive(name, value)
    array = _array(name, value)
    if (wrong := first_faulty(array, array < 1 / checks.LARGEST)) is not None:
        raise ValueError(f"{name} must be positive, not {wrong}")
    return array


def complexes(name: str, value: Parameter, example: str) -> Parameter:
    if is_many(value):
        return _array(name, value, checks.complex_array)
    if isinstance(value, np.ndarray):
        value = value.item()
    if not isinstance(value, numbers.Complex):
        raise ValueError(f"{name} must be a complex number, such as {example}, not {value!r}")
    return complex(checks.real(name, value.real), checks.real(name, value.imag))


def first_faulty(values: Parameter, faulty: Parameter) -> str | None:
    """Return the first of the values that is `faulty`, in words, or None."""
    if not np.any(faulty):
        return None
    if not np.ndim(values):
        return str(values)
    place = int(np.argmax(faulty))
    return f"{values[place]} (scatterer {place}, counted from 0)"
