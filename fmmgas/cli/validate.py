"""`fmmgas validate`"""

import argparse
import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmmgas.cli import gases, physics, scatterers, summary
from fmmgas.cli import parser as values
from fmmgas.problem import checks
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.response.responders import responder_of
from fmmgas.runtime import wording
from fmmgas.runtime.bars import progress_bars
from fmmgas.runtime.errors import AccuracyError, GasError
from fmmgas.solution.solution import Solution
from fmmgas.solvers.answerer import Choices
from fmmgas.solvers.medium import solve
from fmmgas.solvers.method import Job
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


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "validate",
        help="check every method against the dense solver",
        description="Solve one gas by every method and engine that applies, and compare each with\n"
        "the dense solver. --method and --engine narrow the choice.",
        epilog="example:\n  fmmgas validate -n 1000 -k 2 --seed 1",
    )
    parser.set_defaults(run=run)
    gases.add_wavenumber(gases.add_one_gas(parser))
    physics.add_flags(parser)
    physics.add_running_flags(parser.add_argument_group("running and output"))


def run(options: argparse.Namespace) -> None:
    model, source = scatterers.model(options), physics.source(options)
    tol, threads = checks.tolerance(options.tol), checks.thread_count(options.threads)
    gas, origin = gases.one_gas(options, model, source)
    job = Job(Problem(Matrix(gas, options.k, model, tol), source), options.engine, tol, threads)
    # A method or an engine that was asked for by name must apply.
    Planner(job, options.method)
    with progress_bars():
        way, (reference, cause) = REFERENCE, _attempt(job, *REFERENCE)
        if cause and (staged := _by_dense_stages(job)):
            way, reference, cause = (DENSE_STAGES, REFERENCE[1]), staged, None
        report = reference.report
        verdict = "refused" if cause else "reference"
        rows = [_Row(*way, verdict, 0.0, report.error_estimate, report.seconds, cause)]
        rows += [
            _compared(job, way, reference, options.method) for way in _ways(job, options.method)
        ]
    failed = [row for row in rows if row.verdict in ("differs", "refused")]
    if options.json:
        facts = {"n": report.n, "dim": report.dim, "k": report.k, "seed": report.seed, "tol": tol}
        listed = [{key: summary.finite(x) for key, x in row._asdict().items()} for row in rows]
        print(
            json.dumps(facts | {"passed": not failed, "dense_resolved": not cause, "rows": listed})
        )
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


def _ways(job: Job, asked: str) -> Iterator[tuple[str, str]]:
    other_space = "fmm3d" if job.problem.dim == 2 else "fmm2d"
    for method in NAMES[1:] if asked == "auto" else [asked]:
        try:
            planner = Planner(job, method)
        except ValueError:
            continue
        engines = list(ENGINES) if job.engine == "auto" else [job.engine]
        if not planner.uses_engine():
            engines = ["direct"] if job.engine == "auto" or asked == method else []
        yield from ((method, e) for e in engines if e != other_space and (method, e) != REFERENCE)


def _attempt(job: Job, method: str, engine: str) -> tuple[Solution, str | None]:
    """With the cause if it was refused."""
    problem = job.problem
    arguments = problem.matrix.gas, problem.k, problem.matrix.model, problem.source
    try:
        return solve(*arguments, method, engine, job.tol, threads=job.threads), None
    except AccuracyError as error:
        if error.solution is None:
            raise
        return error.solution, str(error)


def _by_dense_stages(job: Job) -> Solution | None:
    """None if that is refused too."""
    choices = Choices(DENSE_STAGES, REFERENCE[1], job.tol, job.threads)
    (answer,) = responder_of(job.problem.matrix, choices).answers([job.problem.source])
    return None if isinstance(answer, AccuracyError) else answer


def _compared(job: Job, way: tuple[str, str], reference: Solution, asked: str) -> _Row:
    try:
        # An engine that is not installed, or not for this size.
        planner = Planner(Job(job.problem, way[1], job.tol, job.threads), way[0])
    except ValueError as error:
        return _Row(*way, "skipped", cause=str(error).partition(";")[0])
    if asked == "auto" and not planner.uses_engine():
        # Its limits lie where a dense solve has none: at a tight tol, and at short waves.
        (plan,) = planner.candidates()
        if plan.doubt > 1 or plan.seconds > max(_PATIENCE, reference.report.seconds):
            return _Row(*way, "skipped", cause=f"ask for it by --method; {plan}")
    try:
        solution, cause = _attempt(job, *way)
    except (AccuracyError, GasError) as error:
        return _Row(*way, "skipped", cause=" ".join(str(error).split()))
    if (
        cause
        and asked == "auto"
        and reference.report.method == "relay"
        and not planner.keeps_digits()
    ):
        return _Row(*way, "skipped", cause="the far field is under the floor of one solve")
    report, apart = solution.report, _distance(solution, reference)
    verdict = "refused" if cause else "agrees" if apart <= job.tol else "differs"
    if report.engine != way[1] and not cause:
        cause = f"that engine left this gas to {report.engine}"
    return _Row(*way, verdict, apart, report.error_estimate, report.seconds, cause)


def _distance(solution: Solution, reference: Solution) -> float:
    """In the terms of tol."""
    if reference.report.w is None:
        scattered = abs(solution.cross_section - reference.cross_section) / (
            reference.cross_section or 1
        )
        absorbed = abs(solution.absorption_cross_section - reference.absorption_cross_section)
        return max(scattered, absorbed / (reference.extinction_cross_section or 1))
    flux = abs(solution.log10_flux - reference.log10_flux) * math.log(10)
    share = abs(solution.absorbed_share - reference.absorbed_share)
    share += np.abs(solution.excitation_probabilities - reference.excitation_probabilities).max(
        initial=0
    )
    return float(np.max([flux, share, *np.abs(solution.directionality - reference.directionality)]))


def _table(rows: list[_Row], tol: float) -> str:
    lines = [["method", "engine", "from dense", "estimate", "time", f"at tol = {tol:g}"]]
    for row in rows:
        figures = ["", "", ""]
        if row.seconds is not None:
            apart = "" if row is rows[0] else f"{row.distance:.1e}"
            figures = [apart, f"{row.error_estimate:.1e}", wording.duration(row.seconds)]
        remark = f": {row.cause}" if row.cause and row.verdict != "refused" else ""
        lines.append([row.method, row.engine, *figures, row.verdict + remark])
    return summary.table(lines)
