"""What every model gives: its name and its parameters, and for a point its amplitude."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fmmgas.problem.models.values import Parameter


class Column(NamedTuple):
    """A parameter, as flags and stored files name it. Its model has an attribute of that name."""

    name: str
    symbol: str
    """What stands for its value in the command line's help."""
    meaning: str
    is_complex: bool = False
    is_length: bool = False
    is_optional: bool = False


class OneModel:
    """A frozen dataclass whose fields are its `columns`, in order. Arrays compare and print too."""

    name: ClassVar[str]
    """The model's name, as the flag --model and stored files give it."""
    columns: ClassVar[tuple[Column, ...]] = ()

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        shown = (
            f"{name}=<{len(x)} values>" if np.ndim(x) else f"{name}={x!r}"
            for name, x in vars(self).items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def _key(self) -> tuple[object, ...]:
        return tuple(x.tobytes() if np.ndim(x) else x for x in vars(self).values())

    def _keep(self, **values: object) -> None:
        vars(self).update(values)


Model = OneModel | Sequence[OneModel]


class PointModel(OneModel, abc.ABC):
    """A point that does not absorb. Its inverse amplitude is 1/F = I0 (c + i), with a real c.

    The methods get the wavenumber, and the values of its `columns`. Each may be an array.
    """

    @staticmethod
    @abc.abstractmethod
    def inverse_amplitude(
        dim: int, k: complex, *values: Any, **named: Any
    ) -> tuple[Parameter, Parameter]:
        """Return c + i and its derivative in k, as analytic functions of a complex k."""

    @classmethod
    def real_detuning(cls, dim: int, k: float, *values: Any, **named: Any) -> Parameter:
        """Return c at a real k."""
        return cls.inverse_amplitude(dim, k, *values, **named)[0].real

    @staticmethod
    def log_regulator(dim: int, k: complex, *values: Any, **named: Any) -> Parameter:
        """Return ln of a factor whose zeros cancel the poles of 1/F, if that has any."""
        return 0.0

    @staticmethod
    def hard_radius(*values: Any, **named: Any) -> Parameter:
        """Return the radius of the body that it stands for, within which no other should lie."""
        return 0.0
