"""`fmmgas validate`"""

import argparse
import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmmgas.cli import gases, guides, physics, scatterers, summary
from fmmgas.cli import parser as values
from fmmgas.medium import solve
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.problem.space.protocol import space_of
from fmmgas.response.responders import responder_of
from fmmgas.runtime import wording
from fmmgas.runtime.bars import progress_bars
from fmmgas.runtime.errors import AccuracyError, GasError
from fmmgas.solution.solution import Solution
from fmmgas.solvers.method import Choices
from fmmgas.solvers.planning.methods import DENSE_STAGES, NAMES
from fmmgas.solvers.planning.planner import Planner
from fmmgas.sums.engines import ENGINES

REFERENCE = ("dense", "direct")
# Seconds that a method may take unasked.
_PATIENCE = 20


class _Row(NamedTuple):
    method: str
    engine: str
    verdict: str
    """One of: reference, agrees, differs, refused, skipped."""
    distance: float | None = None
    error_estimate: float | None = None
    seconds: float | None = None
    cause: str | None = None
    preconditioner: str | None = None


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "validate",
        help="check every method against the dense solver",
        description="Solve one gas by every method and engine that applies, and compare each with\n"
        "the dense solver. --method, --preconditioner and --engine narrow the choice.",
        epilog="example:\n  fmmgas validate -n 1000 -k 2 --seed 1",
    )
    parser.set_defaults(run=run)
    gases.add_wavenumber(gases.add_one_gas(parser))
    physics.add_flags(parser)
    guides.add_flags(parser)
    physics.add_running_flags(parser.add_argument_group("running and output"))


def run(options: argparse.Namespace) -> None:
    model, source = scatterers.model(options), physics.source(options)
    asked, guide = physics.choices(options), guides.guide(options)
    gas, origin = gases.one_gas(options, model, source, guide)
    problem = Problem(Matrix(gas, options.k, model, tol := asked.tol, space_of(guide)), source)
    # What was asked for by name must apply.
    Planner.of(problem, asked)
    with progress_bars():
        way = Choices(*REFERENCE, tol, asked.threads)
        reference, cause = _attempt(problem, way)
        if (
            cause
            and not guide
            and (staged := _by_dense_stages(problem, way._replace(method=DENSE_STAGES)))
        ):
            way, reference, cause = way._replace(method=DENSE_STAGES), staged, None
        report, verdict = reference.report, "refused" if cause else "reference"
        rows = [_Row(*way[:2], verdict, 0.0, report.error_estimate, report.seconds, cause)]
        rows += [_compared(problem, way, reference, asked.method) for way in _ways(problem, asked)]
    failed = [row for row in rows if row.verdict in ("differs", "refused")]
    if options.json:
        facts = {"n": report.n, "dim": report.dim, "k": report.k, "seed": report.seed, "tol": tol}
        listed = [{key: summary.finite(x) for key, x in row._asdict().items()} for row in rows]
        verdicts = {"passed": not failed, "dense_resolved": not cause, "rows": listed}
        print(json.dumps(facts | verdicts))
    else:
        if not cause:
            print(summary.describe(reference, origin), end="\n\n")
        print(_table(rows, tol))
    if cause:
        raise AccuracyError(
            f"the dense solver itself is under its floor here, so a distance from it proves "
            f"nothing: {cause}"
        )
    if failed:
        names = ", ".join(f"{row.method} with {row.engine}" for row in failed)
        raise AccuracyError(f"past tol = {tol:g}: {names}")


def _ways(problem: Problem, asked: Choices) -> Iterator[Choices]:
    """Yield each method on each engine, as far as the user's choices allow."""
    for method in NAMES[1:] if asked.method == "auto" else [asked.method]:
        try:
            planner = Planner.of(problem, asked._replace(method=method))
        except ValueError:
            continue
        engines = [name for name, engine in ENGINES.items() if problem.dim in engine.dimensions]
        engines = engines if asked.engine == "auto" else [asked.engine]
        if not planner.uses_engine():
            engines = [REFERENCE[1]] if asked.engine == "auto" or asked.method == method else []
        ways = (asked._replace(method=method, engine=engine) for engine in engines)
        yield from (way for way in ways if way[:2] != REFERENCE)


def _as_named(problem: Problem, way: Choices) -> Choices:
    """Return it as a user would name it. A guide's methods sum directly, and take no engine."""
    return way._replace(engine="auto") if problem.matrix.space.guide else way


def _attempt(problem: Problem, way: Choices) -> tuple[Solution, str | None]:
    """Return the solution, with the cause if it was refused."""
    arguments = problem.matrix.gas, problem.k, problem.matrix.model, problem.source
    try:
        return solve(
            *arguments, **_as_named(problem, way)._asdict(), guide=problem.matrix.space.guide
        ), None
    except AccuracyError as error:
        if error.solution is None:
            raise
        return error.solution, str(error)


def _by_dense_stages(problem: Problem, way: Choices) -> Solution | None:
    """Return the solution, or None if that is refused too."""
    (answer,) = responder_of(problem.matrix, way).answers([problem.source])
    return None if isinstance(answer, AccuracyError) else answer


def _compared(problem: Problem, way: Choices, reference: Solution, asked: str) -> _Row:
    """Return the row of that way to solve. `asked` is the method that the user named."""
    row = _Row(way.method, way.engine, "skipped")
    try:
        # An engine may not be installed, or not serve this size.
        planner = Planner.of(problem, _as_named(problem, way))
    except ValueError as error:
        return row._replace(cause=str(error).partition(";")[0])
    if asked == "auto" and not planner.uses_engine():
        # Its limits lie where a dense solve has none: at a tight tol, and at short waves.
        (plan,) = planner.candidates()
        if plan.doubt > 1 or plan.seconds > max(_PATIENCE, reference.report.seconds):
            return row._replace(cause=f"ask for it by --method; {plan}")
    try:
        solution, cause = _attempt(problem, way)
    except (AccuracyError, GasError) as error:
        return row._replace(cause=" ".join(str(error).split()))
    is_deep = reference.report.method == "relay"
    if cause and asked == "auto" and is_deep and not planner.keeps_digits():
        return row._replace(cause="the far field is under the floor of one solve")
    report, apart = solution.report, _distance(solution, reference)
    verdict = "refused" if cause else "agrees" if apart <= way.tol else "differs"
    if report.engine != way.engine and not cause:
        cause = f"that engine left this gas to {report.engine}"
    figures = apart, report.error_estimate, report.seconds
    return _Row(way.method, way.engine, verdict, *figures, cause, report.preconditioner)


def _distance(solution: Solution, reference: Solution) -> float:
    """Return how far a solution is from the reference, in the terms of tol."""
    if reference.report.w is None:
        scattered = abs(solution.cross_section - reference.cross_section)
        scattered /= reference.cross_section or 1
        absorbed = abs(solution.absorption_cross_section - reference.absorption_cross_section)
        return max(scattered, absorbed / (reference.extinction_cross_section or 1))
    flux = abs(solution.log10_flux - reference.log10_flux) * math.log(10)
    share = abs(solution.absorbed_share - reference.absorbed_share)
    excited = np.abs(solution.excitation_probabilities - reference.excitation_probabilities)
    share += excited.max(initial=0)
    log_g, other = (x.report.log10_conductance or 0 for x in (solution, reference))
    flux = max(flux, abs(log_g - other) * math.log(10))
    return float(np.max([flux, share, *np.abs(solution.directionality - reference.directionality)]))


def _table(rows: list[_Row], tol: float) -> str:
    header = ["method", "preconditioner", "engine", "from dense", "estimate", "time"]
    lines = [[*header, f"at tol = {tol:g}"]]
    for row in rows:
        figures = ["", "", ""]
        if row.seconds is not None:
            apart = "" if row is rows[0] else f"{row.distance:.1e}"
            figures = [apart, f"{row.error_estimate:.1e}", wording.duration(row.seconds)]
        remark = f": {row.cause}" if row.cause and row.verdict != "refused" else ""
        way = row.method, row.preconditioner or "", row.engine
        lines.append([*way, *figures, row.verdict + remark])
    return summary.table(lines)
