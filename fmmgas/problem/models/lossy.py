"""Any point model with absorption."""

from dataclasses import dataclass

from fmmgas.problem.models.base import Column, OneModel, PointModel
from fmmgas.problem.models.values import Parameter, first_faulty, reals


@dataclass(frozen=True, eq=False, repr=False)
class Lossy(OneModel):
    """A point that absorbs as well as scatters.

    Parameters
    ----------
    model : point model
        The point as it would be without loss.
    loss : float or array_like
        The power that it absorbs, over the power that it scatters.

    Examples
    --------
    >>> import fmmgas as fg
    >>> model = fg.Lossy(fg.Maximal(), 0.25)
    >>> alone = fg.solve(fg.Gas([[0, 0]]), 2.0, model, fg.PlaneWave([1, 0]))
    >>> round(alone.absorption_cross_section / alone.cross_section, 6)
    0.25
    """

    __module__ = "fmmgas"
    columns = (
        Column("loss", "L", "what a point absorbs, over what it scatters", is_optional=True),
    )
    model: PointModel
    loss: Parameter

    def __post_init__(self) -> None:
        if not isinstance(self.model, PointModel):
            raise ValueError(
                f"Lossy takes one lossless point model, such as Maximal(), not {self.model!r:.60}. "
                "A disk or a sphere absorbs as Penetrable, with Im index > 0"
            )
        loss = reals("loss", self.loss)
        if (gain := first_faulty(loss, loss < 0)) is not None:
            raise ValueError(
                f"a loss of {gain} is gain, which is not supported: it must be 0 or more"
            )
        self._keep(loss=loss)
