"""The figures of one solve."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Report:
    """`w`, `w2` and `log10_flux` are None for a wave from outside; else `cross_section` is."""

    n: int
    dim: int
    k: float
    seed: int | None
    w: tuple[float, ...] | None
    w2: float | None
    log10_flux: float | None
    cross_section: float | None
    error_estimate: float
    method: str
    engine: str
    iterations: int
    residual: float
    seconds: float
    peak_memory_bytes: int
    absorbed_share: float | None = None
    """The absorbed share of a point source's power, if the gas absorbs."""
    absorption_cross_section: float | None = None
    """The cross section for absorbing a wave from outside, if the gas absorbs."""
    excited_share: float | None = None
    """With atoms that can be excited: the probability that one is."""
    preconditioner: str | None = None
    """The name of the one that GMRES used. None if the method has none."""
    log10_conductance: float | None = None
    """In a guide, log10 of the sum of the transmission eigenvalues. `error_estimate` covers it."""
