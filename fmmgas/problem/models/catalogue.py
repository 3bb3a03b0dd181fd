"""The list of models. Each entry names a file of this folder, and a class in it."""

import pkgutil

from fmmgas.problem.models.base import OneModel
from fmmgas.problem.models.lossy import Lossy

# A stored file knows a model by its place here, so a new one goes at the end.
_LISTED = (
    "maximal:Maximal",
    "hard_sphere:HardSphere",
    "soft_sphere:SoftSphere",
    "resonant:Resonant",
    "bodies:Dirichlet",
    "bodies:Neumann",
    "bodies:Penetrable",
    "two_level:TwoLevel",
    "detuned:Detuned",
)
KINDS: tuple[type[OneModel], ...] = tuple(
    pkgutil.resolve_name(f"{__package__}.{entry}") for entry in _LISTED
)
MODELS = {kind.name: kind for kind in KINDS}
# Every parameter by its name. A sweep's store keeps a number that depends on this order.
_BEFORE_LOSS = 4
_ALL: list[type[OneModel]] = [*KINDS[:_BEFORE_LOSS], Lossy, *KINDS[_BEFORE_LOSS:]]
PARAMETERS = {column.name: column for kind in _ALL for column in kind.columns}
