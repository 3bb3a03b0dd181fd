"""The methods. A new one is a new folder, and an entry here."""

from fmmgas.solvers.cubes.method import Cubed, Squared
from fmmgas.solvers.dissection.method import Dissection
from fmmgas.solvers.method import Method
from fmmgas.solvers.plain.dense import Dense
from fmmgas.solvers.plain.iterative import Bare
from fmmgas.solvers.plain.patches import Patched
from fmmgas.solvers.plain.skeleton import Skeleton
from fmmgas.solvers.relay.method import Relay

# The first serves every problem, and is the quickest for a small one.
_PLAIN = (Dense, Skeleton, Bare, Patched, Cubed, Squared)


class Relayed(Relay):
    plain_kinds = _PLAIN


class DenseStages(Relay):
    """What checks the others in a deep gas. It takes no iteration."""

    plain_kinds = (Dense,)


METHODS: tuple[type[Method], ...] = (*_PLAIN, Dissection, Relayed)
NAMES = ("auto", *dict.fromkeys(method.name for method in METHODS))
DENSE_STAGES = "dense stages"
