"""Checks of what users pass in. Each returns the clean value or raises ValueError."""

import math
import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.runtime.buffers import seated
from fmmgas.runtime.errors import GasError
from fmmgas.runtime.machine import cores, default_threads
from fmmgas.runtime.wording import suggestion

# Squares and products of a few such numbers still fit in a double.
LARGEST = 1e100


def real(name: str, value: object) -> float:
    if type(value) is not float:
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise ValueError(f"{name} must be a real number, not {value!r}")
    if not abs(value) <= LARGEST:  # type: ignore[operator]
        raise ValueError(f"{name} must be finite, and at most {LARGEST:g} in size, not {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number:g}")
    if number < 1 / LARGEST:
        raise ValueError(f"{name} must be at least {1 / LARGEST:g}, not {number:g}")
    return number


def whole(name: str, value: object, least: int = 0) -> int:
    exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    number = int(value) if exact else real(name, value)  # type: ignore[call-overload]
    if number != math.floor(number) or number < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value}")
    return int(number)


def dimension(value: object) -> int:
    if (dim := whole("dim", value)) not in (2, 3):
        raise ValueError(f"dim must be 2 or 3, not {dim}")
    return dim


def tolerance(value: object) -> float:
    tol = positive("tol", value)
    if tol >= 1:
        raise ValueError(f"tol must be under 1, not {tol:g}")
    return tol


def thread_count(value: object) -> int:
    """Return how many threads to use: no more than the cores, nor than may call BLAS at once."""
    return seated(default_threads() if value is None else min(whole("threads", value, 1), cores()))


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed, hint = ", ".join(choices), suggestion(value, choices)
        raise ValueError(f"{name} must be one of {listed}, not {value!r}{hint}")
    return value


def refuse_masked(name: str, values: object) -> None:
    """Raise ValueError for masked entries, whose hidden numbers np.asarray would use."""
    rows = values if isinstance(values, list | tuple) else [values]
    if any(hasattr(row, "recordmask") and np.ma.is_masked(row) for row in rows):
        raise ValueError(f"{name} has masked entries: leave those rows out, or fill them")


def real_array(name: str, values: ArrayLike) -> Reals:
    """Return a C-ordered copy in double precision."""
    refuse_masked(name, values)
    try:
        given = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers, with rows of one length") from None
    if given.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be real numbers, not {given.dtype}")
    return bounded(name, np.array(given, dtype=np.float64, order="C"))


def is_complex(values: ArrayLike) -> bool:
    try:
        return bool(np.iscomplexobj(values))
    except ValueError:
        return False


def complex_array(name: str, values: ArrayLike) -> Complexes:
    refuse_masked(name, values)
    if not is_complex(values):
        return real_array(name, values).astype(complex)
    return np.asarray(real_array(name, np.real(values)) + 1j * real_array(name, np.imag(values)))


def bounded(name: str, array: Reals) -> Reals:
    if array.size and not -LARGEST <= array.min() <= array.max() <= LARGEST:
        where = np.argwhere(~(np.abs(np.atleast_1d(array)) <= LARGEST))[0]
        value = np.atleast_1d(array)[tuple(where)]
        raise ValueError(
            f"{name} must be finite, and at most {LARGEST:g} in size: row {where[0]} holds {value}"
        )
    return array


def positive_array(name: str, values: ArrayLike, or_zero: bool = False) -> Reals:
    array = real_array(name, values)
    if (array < 0 if or_zero else array <= 0).any():
        raise ValueError(f"{name} must be positive, not {array.min():g}")
    return array


def direction(name: str, values: ArrayLike) -> tuple[float, ...]:
    """Return the vector of 2 or 3 components, scaled to unit length."""
    given = vector(name, values)
    if not (length := math.hypot(*given)):
        raise ValueError(f"{name} must not be zero")
    return tuple(x / length for x in given) if abs(length - 1) > 1e-15 else given


def vector(name: str, values: ArrayLike) -> tuple[float, ...]:
    array = real_array(name, values)
    if array.shape not in ((2,), (3,)):
        raise ValueError(f"{name} must have 2 or 3 components, not the shape {array.shape}")
    return tuple(array.tolist())


def in_space(name: str, vector: tuple[float, ...] | None, dim: int) -> Reals:
    """Return the vector, which must have `dim` components, as an array. None is the origin."""
    if vector is not None and len(vector) != dim:
        raise ValueError(f"{name} has {len(vector)} components, but the gas is {dim}D")
    return np.array(vector or (0.0,) * dim)


def refuse_faint(name: str, values: Complexes) -> None:
    """Raise GasError if a wave's values are so small that every power would underflow."""
    if len(values) and np.abs(values).max() < 1 / LARGEST:
        raise GasError(f"{name} is under {1 / LARGEST:g} on every scatterer: it misses the gas")
