from typing import NamedTuple
class Recipe(NamedTuple):
    k: float
    side: float
    gap: float
    cosines: int
    basis_tolerance: float
    tolerance: float
    growth: float
