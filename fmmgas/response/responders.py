"""Which responder a matrix needs."""

from fmmgas.problem.matrix import Matrix
from fmmgas.solvers.driver.answerer import Answerer, Responder
from fmmgas.solvers.method import Choices


def responder_of(matrix: Matrix, choices: Choices) -> Responder:
    if matrix.levels is None or not len(matrix.levels.atoms):
        return Answerer(matrix, choices)
    from fmmgas.response.excitations import Exciter

    return Exciter(matrix, choices)
