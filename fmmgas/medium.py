"""The public `Medium` and `solve`: plan, prepare once, and answer each source."""

from __future__ import annotations

import collections
import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.incident.point import PointSource
from fmmgas.problem.incident.protocol import Source
from fmmgas.problem.matrix import Matrix, remark_on_contact, remark_on_overlap
from fmmgas.problem.models.base import Model
from fmmgas.problem.models.maximal import Maximal
from fmmgas.problem.space.protocol import space_of
from fmmgas.response.responders import responder_of
from fmmgas.runtime import bars, wording
from fmmgas.runtime.arrays import Block
from fmmgas.runtime.atomic import PathLike
from fmmgas.runtime.errors import AccuracyError, CapacityError
from fmmgas.runtime.forking import Lock, cached
from fmmgas.solution.solution import Solution
from fmmgas.solvers.driver.answerer import Answer
from fmmgas.solvers.method import Choices
from fmmgas.solvers.planning.methods import NAMES
from fmmgas.solvers.preconditioners import catalogue
from fmmgas.sums import engines

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from fmmgas.problem.space.guide import Guide
    from fmmgas.response.scattering import ScatteringMatrix

# The error of `operator`'s product, over tol: the residual that a solve starts by aiming at.
_OPERATOR_SHARE = 1e-3


class Medium:
    """A gas at one wavenumber, which is factored once for any number of sources.

    The work starts with the first source, and the factors stay in memory as long as the medium
    does. Dissection keeps none: give it all sources at once, by `solve_many`.

    Parameters
    ----------
    gas, k, model, method, engine, tol, threads, progress, preconditioner, guide
        As for `fmmgas.solve`.

    Examples
    --------
    A wave of your own goes through SciPy's GMRES, with the medium's factors.

    >>> import numpy as np
    >>> import fmmgas as fg
    >>> from scipy.sparse.linalg import gmres
    >>> gas = fg.Gas.random(100, seed=1)
    >>> medium = fg.Medium(gas, k=2.0)
    >>> incident = np.cos(2.0 * gas.positions[:, 0])
    >>> amplitudes, failed = gmres(medium.operator, incident, M=medium.preconditioner, rtol=1e-9)
    >>> np.allclose(medium.operator @ amplitudes, incident)
    True
    """

    __module__ = "fmmgas"

    def __init__(
        self,
        gas: Gas,
        k: float,
        model: Model = Maximal(),
        method: str = "auto",
        engine: str = "auto",
        tol: float = 1e-6,
        threads: int | None = None,
        *,
        progress: bool | None = None,
        preconditioner: str = "auto",
        guide: Guide | None = None,
    ) -> None:
        tol, threads = checks.tolerance(tol), checks.thread_count(threads)
        matrix = Matrix(gas, k, model, tol, space_of(guide))
        method = checks.choice("method", method, NAMES)
        engine = engines.check(engine, matrix.dim, 2 * matrix.k * matrix.extent.radius)
        preconditioner = checks.choice("preconditioner", preconditioner, catalogue.NAMES)
        self._physics = matrix.gas, matrix.k, matrix.model
        self._choices = Choices(method, engine, tol, threads, progress, preconditioner)
        self._matrix, self._responder = matrix, responder_of(matrix, self._choices)
        self._working = _Working(progress)
        remark_on_overlap(gas, matrix.mixture)
        remark_on_contact(matrix)
        if matrix.levels:
            matrix.levels.remark()

    @property
    def gas(self) -> Gas:
        return self._physics[0]

    @property
    def k(self) -> float:
        return self._physics[1]

    @property
    def model(self) -> Model:
        return self._physics[2]

    @property
    def guide(self) -> Guide | None:
        return self._matrix.space.guide

    def solve(
        self, source: Source = PointSource(), *, checkpoint: PathLike | None = None
    ) -> Solution:
        """Solve for one source.

        Parameters
        ----------
        source : incident wave, optional
            As for `fmmgas.solve`. The default is a point source at the origin.
        checkpoint : path, optional
            A folder where a long solve keeps its work, to go on after a kill.

        Returns
        -------
        Solution

        Raises
        ------
        AccuracyError
            If `tol` cannot be met.

        Examples
        --------
        >>> import fmmgas as fg
        >>> medium = fg.Medium(fg.Gas.random(100, seed=1), k=2.0)
        >>> print(f"{medium.solve(fg.PlaneWave([1, 0])).cross_section:.3f}")
        23.947
        """
        with self._working:
            self._responder.foresee([source])
            return _delivered(self._responder.answers([source], checkpoint)[0])

    def solve_many(self, sources: Iterable[Source]) -> Iterator[Solution]:
        """Solve for many sources, a block at a time, which is faster than one by one.

        Parameters
        ----------
        sources : iterable of incident waves
            All are checked before the work starts.

        Returns
        -------
        iterator of Solution
            In the sources' order. The work is done as the iterator is read. A source that misses
            `tol`, or is out of reach, raises `AccuracyError` in its turn. The iterator can be read
            on after that, and after Ctrl-C.

        Examples
        --------
        >>> import fmmgas as fg
        >>> medium = fg.Medium(fg.Gas.random(100, seed=1), k=2.0)
        >>> waves = fg.PlaneWave([1, 0]), fg.PlaneWave([0, 1])
        >>> [round(solution.cross_section, 3) for solution in medium.solve_many(waves)]
        [23.947, 24.978]
        """
        if isinstance(sources, Source) or not isinstance(sources, Iterable):
            raise ValueError(f"sources must be a list of sources, not {wording.shown(sources)}")
        listed = list(sources)
        for place, source in enumerate(listed):
            try:
                self._responder.check(source)
            except ValueError as error:
                raise ValueError(f"source {place} (counted from 0): {error}") from None
        with self._working:
            self._responder.foresee(listed)
        return _Answers(functools.partial(self._block, listed), len(listed))

    def scattering_matrix(self) -> ScatteringMatrix:
        """Find the matrix that takes each wave that falls on the gas to the wave that leaves it.

        Returns
        -------
        ScatteringMatrix
            With two-level atoms, it has the part of the wave that excites none. In a guide it
            is a `GuideScattering`.

        Raises
        ------
        AccuracyError
            If `tol` cannot be met.
        CapacityError
            At once, if the matrix would not fit this machine.

        Examples
        --------
        A gas that absorbs nothing keeps the flux of every wave.

        >>> import numpy as np
        >>> import fmmgas as fg
        >>> s = fg.Medium(fg.Gas.random(100, seed=1), k=2.0).scattering_matrix().matrix
        >>> np.allclose(s.conj().T @ s, np.eye(len(s)))
        True
        """
        from fmmgas.response.scattering import ScatteringMatrix
        from fmmgas.response.scattering_solve import scattering_of

        with self._working:
            if self.guide:
                from fmmgas.response.guided import guide_scattering

                return guide_scattering(self._matrix, self._responder, self._choices)
            found = scattering_of(self._matrix, self._responder, self._choices)
        return ScatteringMatrix(self._matrix, found, self._choices)

    @cached
    def operator(self) -> LinearOperator:
        """M, as a SciPy operator. A product's relative error is under a thousandth of `tol`."""
        from fmmgas.solvers.operator import operator

        self._matrix.space.refuse_walls("the operator")
        _, engine, tol, threads, *_ = self._choices
        return operator(*self._physics, engine, _OPERATOR_SHARE * tol, threads=threads)

    @property
    def preconditioner(self) -> LinearOperator:
        """About the inverse of M, as a SciPy operator. It uses the medium's own factors."""
        from fmmgas.solvers.linear import Linear
        from fmmgas.solvers.operator import check_rows

        self._matrix.space.refuse_walls("the preconditioner")
        check_rows(self._matrix)
        with self._working:
            self._responder.elastic().cache.reusable()
        return Linear(len(self.gas), self._precondition)

    def __repr__(self) -> str:
        held = f", prepared for {title}" if (title := self._responder.title) else ""
        return f"<Medium of {len(self.gas)} scatterers at k = {self.k:g}{held}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the physics and the choices alone: a copy factors for itself."""
        return functools.partial(Medium, **self._choices._asdict(), guide=self.guide), self._physics

    def _precondition(self, vectors: Block) -> Block:
        with self._working:
            cache = self._responder.elastic().cache
            solved = cache.reusable().precondition(vectors)
            return [one / cache.matrix.emission for one in solved]

    def _block(self, sources: list[Source], done: int) -> list[Answer]:
        """Answer the source after those that are `done`, and as many more as go with it."""
        try:
            with self._working:
                answers = self._responder.answers(sources[done:])
        except AccuracyError as error:
            answers = [error]
        for place, answer in enumerate(answers, done):
            if isinstance(answer, AccuracyError):
                answer.args = (f"source {place} (counted from 0): {answer}",)
        return answers


def solve(
    gas: Gas,
    k: float,
    model: Model = Maximal(),
    source: Source = PointSource(),
    method: str = "auto",
    engine: str = "auto",
    tol: float = 1e-6,
    *,
    threads: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool | None = None,
    preconditioner: str = "auto",
    guide: Guide | None = None,
) -> Solution:
    """Solve for the wave that one source sends through a gas.

    Parameters
    ----------
    gas : Gas
        The scatterers' positions.
    k : float
        The wavenumber, in the inverse of the positions' unit.
    model : model or sequence of models, optional
        How each scatterer scatters: `Maximal`, `HardSphere`, `SoftSphere`, `Resonant` or `Lossy`
        for points; `TwoLevel` for atoms that can be excited; and `Dirichlet`, `Neumann` or
        `Penetrable` for disks and spheres. A sequence has one model for each scatterer.
    source : incident wave, optional
        A `PointSource`, `PlaneWave`, `GaussianBeam` or `Incident`, or a sum of those with complex
        weights. The default is a point source at the origin.
    method : {"auto", "dense", "iterative", "dissection", "relay", "slices"}, optional
        How the system is solved. A method that you name is never replaced by another.
    engine : {"auto", "direct", "native", "fmm2d", "fmm3d"}, optional
        What takes the sums over all pairs of scatterers. Dissection takes none.
    tol : float, optional
        The error that is accepted. For a point source it is absolute in each component of the
        directionality and relative in the flux. For a wave from outside it is relative in the cross
        section.
    threads : int, optional
        The default is all the cores that the process may use.
    checkpoint : path, optional
        A folder where a long solve keeps its work. The same call goes on from there after a kill.
    progress : bool, optional
        Whether long work shows a progress bar. By default only a notebook has one.
    preconditioner : {"auto", "none", "skeleton", "patches", "thinned"}, optional
        What the iteration is helped by. To name one rules out the dense method and dissection.
    guide : Guide, optional
        The guide in which the gas lies. The default is open space. A position beyond periodic walls
        is wrapped, and the solution's `gas` has it so.

    Returns
    -------
    Solution
        The wave and its observables, with an error estimate under `tol`.

    Raises
    ------
    ValueError
        For bad input, before the work starts.
    AccuracyError
        If `tol` cannot be met.
    CapacityError
        If the job does not fit this machine.

    See Also
    --------
    Medium : Factors a gas once for many sources.

    Examples
    --------
    >>> import fmmgas as fg
    >>> solution = fg.solve(fg.Gas.random(100, seed=1), k=2.0)
    >>> print(solution.directionality.round(4))
    [0.6817 0.2866]
    >>> solution.report.error_estimate < 1e-6
    True
    """
    medium = Medium(
        gas,
        k,
        model,
        method,
        engine,
        tol,
        threads,
        progress=progress,
        preconditioner=preconditioner,
        guide=guide,
    )
    return medium.solve(source, checkpoint=checkpoint)


class _Answers(Iterator[Solution]):
    """Unlike a generator, it goes on after an exception. `block` takes how many are done."""

    def __init__(self, block: Callable[[int], list[Answer]], count: int) -> None:
        self._block, self._count, self._done = block, count, 0
        self._ready: collections.deque[Answer] = collections.deque()

    def __next__(self) -> Solution:
        if self._done == self._count:
            raise StopIteration
        if not self._ready:
            self._ready.extend(self._block(self._done))
        self._done += 1
        return _delivered(self._ready.popleft())


def _delivered(answer: Answer) -> Solution:
    if isinstance(answer, AccuracyError):
        raise answer
    return answer


class _Working:
    """It admits one thread at a time, shows its bars, and makes a MemoryError clear."""

    def __init__(self, progress: bool | None) -> None:
        self._lock, self._progress = Lock(), progress
        self._bars: list[contextlib.AbstractContextManager[None]] = []

    def __enter__(self) -> None:
        self._lock.__enter__()
        self._bars.append(shown := bars.as_asked(self._progress))
        shown.__enter__()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            self._bars.pop().__exit__(None, None, None)
        finally:
            self._lock.__exit__()
        if kind and issubclass(kind, MemoryError):
            raise CapacityError(
                "the machine ran out of memory; free some, or take a smaller N"
            ) from None
