"""The settings of one factorization in 2D, and how they follow from the gas."""

from typing import NamedTuple

from fmmgas.problem.matrix import Matrix
from fmmgas.runtime.arrays import Complexes, Reals
from fmmgas.solvers.leaves.grid import quiet_side
from fmmgas.solvers.preconditioners.thinned.protocol import LeafMaker
from fmmgas.solvers.preconditioners.thinned.recipe import TIGHTER

# A leaf's side, and the most phase that it holds: its tables grow as the square of that.
_SIDE, _MOST_PHASE = 10.0, 200.0
# With these, a digit takes one or two iterations at N = 1e5.
_BASIS_TOLERANCE, _TOLERANCE = 1e-4, 2.5e-2
# Nearly every wave crosses a box that is under so many mean free paths wide.
_PATHS = 4.0


class SquareRecipe(NamedTuple):
    k: float
    side: float
    path: float
    """The mean free path."""
    basis_tolerance: float
    """The tolerance of a wall's first basis, in energy."""
    tolerance: float

    @classmethod
    def first(cls, matrix: Matrix) -> "SquareRecipe":
        spacing = matrix.geometry.layout.spacing
        k = matrix.k * spacing
        side, path = quiet_side(min(_SIDE, _MOST_PHASE / k), k), matrix.mean_free_path / spacing
        return cls(k, side, path, _BASIS_TOLERANCE, _TOLERANCE)

    def thins(self, height: int) -> bool:
        return bool(self.side * 2**height > _PATHS * self.path)

    def tighter(self) -> "SquareRecipe":
        basis = self.basis_tolerance / TIGHTER**2
        return self._replace(basis_tolerance=basis, tolerance=self.tolerance / TIGHTER)

    def leaves(self, points: Reals, diagonal: Complexes) -> LeafMaker:
        from fmmgas.solvers.preconditioners.thinned.square_leaves import SquareLeaves

        return SquareLeaves(points, diagonal, self.k, self.side, self.basis_tolerance)
