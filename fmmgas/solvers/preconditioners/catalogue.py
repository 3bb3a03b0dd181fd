"""The list of preconditioners. Each entry names a file of this folder, and a class in it."""

import pkgutil

from fmmgas.solvers.preconditioners.protocol import Preconditioning

_LISTED = (
    "skeleton:Skeleton",
    "none:Bare",
    "patches:Patched",
    "thinned.method:Cubed",
    "thinned.method:Squared",
)
PRECONDITIONERS: tuple[type[Preconditioning], ...] = tuple(
    pkgutil.resolve_name(f"{__package__}.{entry}") for entry in _LISTED
)
NAMES = ("auto", *dict.fromkeys(kind.name for kind in PRECONDITIONERS))
