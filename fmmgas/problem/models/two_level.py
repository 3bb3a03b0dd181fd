"""An atom that the particle can excite."""

from dataclasses import dataclass

from fmmgas.problem import checks
from fmmgas.problem.models.base import Column, OneModel
from fmmgas.problem.models.values import Parameter, first_faulty, is_many, reals


@dataclass(frozen=True, eq=False, repr=False)
class TwoLevel(OneModel):
    """An atom that the particle can excite, which slows the particle to k' = √(k² - gap).

    At most one atom is excited at a time. In each of its two levels an atom scatters as `Maximal`.

    Parameters
    ----------
    gap : float
        The energy of the excitation, in the unit of k². It is the same for all atoms.
    coupling : float or array_like
        The strength of the transition, which has no unit, for all atoms or for each. An atom
        alone is most likely to be excited at a coupling of 1, and never is at 0.

    Examples
    --------
    >>> import fmmgas as fg
    >>> solution = fg.solve(fg.Gas.random(20, seed=1), 2.0, fg.TwoLevel(gap=2.5, coupling=0.6))
    >>> print(f"{solution.excitation_probabilities.sum():.6f}")
    0.792147
    """

    __module__ = "fmmgas"
    name = "two-level"
    columns = (
        Column("gap", "E", "a two-level atom's energy, in the unit of k squared"),
        Column("coupling", "G", "the strength of its transition"),
    )
    gap: float
    coupling: Parameter

    def __post_init__(self) -> None:
        if is_many(self.gap):
            raise ValueError("gap must be one number, which all the atoms share")
        self._keep(gap=checks.positive("gap", self.gap), coupling=reals("coupling", self.coupling))
        if (wrong := first_faulty(self.coupling, self.coupling < 0)) is not None:
            raise ValueError(f"coupling must be 0 or more, not {wrong}")
