"""`fmmgas solve`"""

import argparse
import json
import sys

from fmmgas.cli import parser as values
from fmmgas.cli import physics, summary
from fmmgas.cli.bars import progress_bars
from fmmgas.cli.outputs import check_outputs
from fmmgas.plot import output
from fmmgas.problem import checks
from fmmgas.problem.gas import Gas
from fmmgas.problem.problem import Problem
from fmmgas.problem.sources import Source
from fmmgas.solution.report import json_fields
from fmmgas.solvers.planner import BASE_MEMORY, Planner
from fmmgas.solvers.solve import solve


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "solve",
        help="solve one gas",
        description="Solve one gas, and print its directionality or cross section.",
        epilog="example:\n  fmmgas solve -n 1e4 -k 2 --seed 1 --plot gas.png",
    )
    parser.set_defaults(run=run)
    group = parser.add_argument_group("gas")
    gas = group.add_mutually_exclusive_group(required=True)
    gas.add_argument(
        "-n", type=values.count, help="the number of random scatterers, at mean spacing 1"
    )
    gas.add_argument("--positions", metavar="FILE", help="a text, NPY, NPZ, MATLAB or HDF5 file")
    group.add_argument("--seed", type=values.count, metavar="S", help="default: drawn and printed")
    group.add_argument("--dim", type=values.count, metavar="D", help="2 or 3 (default: 2)")
    group.add_argument("--shape", help="ball, cube, lattice or gaussian (default: ball)")
    physics.add_exclusion_flags(group)
    group.add_argument("--columns", metavar="I,J", help="the file's coordinates, by name or from 1")
    group.add_argument("-k", type=values.number, required=True, help="the wavenumber")
    physics.add_flags(parser)
    group = parser.add_argument_group("running and output")
    group.add_argument("--threads", type=values.count, metavar="T", help="default: all cores")
    group.add_argument("--checkpoint", metavar="FOLDER", help="keep the relay's stages, and resume")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    group.add_argument("--out", metavar="FILE.h5", help="save the solution")
    group.add_argument("--plot", metavar="FILE.png", help="draw the intensity and the far field")
    group.add_argument("--overwrite", action="store_true", help="replace existing output files")
    group.add_argument("--dry-run", action="store_true", help="print the plan, and stop")
    group.add_argument("--verbose", action="store_true", help="log the solver's steps to stderr")


def run(options: argparse.Namespace) -> None:
    model, source = physics.model(options), physics.source(options)
    checks.positive("k", options.k)
    tol, threads = checks.tolerance(options.tol), checks.thread_count(options.threads)
    if options.plot is not None:
        output.picture_format(options.plot)
    check_outputs(
        [options.out, options.plot], [options.positions, options.checkpoint], options.overwrite
    )
    gas, origin = _gas(options, source)
    if options.dry_run:
        problem = Problem(gas, options.k, model, source)
        planner = Planner(problem, options.method, options.engine, tol, threads)
        if options.checkpoint is not None:
            planner.check_checkpoint()
        _print_plan(planner, options.json)
        return
    with progress_bars():
        solution = solve(
            gas,
            options.k,
            model,
            source,
            options.method,
            options.engine,
            tol,
            threads=threads,
            checkpoint=options.checkpoint,
        )
    # The figures come first, so that a full disk cannot lose them.
    text = (
        json.dumps(json_fields(solution.report))
        if options.json
        else summary.describe(solution, origin)
    )
    try:
        print(text, flush=True)
    finally:
        if options.out:
            solution.save(options.out, options.overwrite)
            print(f"wrote {options.out}", file=sys.stderr)
        if options.plot:
            from fmmgas.plot.solution import draw

            output.save(draw(solution), options.plot)
            print(f"wrote {options.plot}", file=sys.stderr)


def _gas(options: argparse.Namespace, source: Source) -> tuple[Gas, str]:
    exclusions = {name: getattr(options, name) for name in ("pair_exclusion", "source_exclusion")}
    if options.positions is not None:
        if options.seed is not None or options.shape is not None or any(exclusions.values()):
            raise ValueError(
                "--seed, --shape and the exclusions make a random gas; "
                "they do not go with --positions"
            )
        gas = Gas.load(options.positions, options.columns)
        if options.dim not in (None, gas.dim):
            raise ValueError(
                f"{options.positions} holds a {gas.dim}D gas; pick coordinates with --columns"
            )
        return gas, f"from {options.positions}"
    if options.columns is not None:
        raise ValueError("--columns goes with --positions")
    if options.checkpoint is not None and options.seed is None:
        raise ValueError("--checkpoint needs --seed, so that the same command names the same gas")
    shape, dim = options.shape or "ball", 2 if options.dim is None else options.dim
    gas = Gas.random(options.n, dim, options.seed, shape, source=source, **exclusions)
    if options.seed is None:
        print(f"seed {gas.seed}", file=sys.stderr)
    return gas, f"{shape} of mean spacing 1, seed {gas.seed}"


def _print_plan(planner: Planner, as_json: bool) -> None:
    plans = planner.candidates()
    best = planner.choose(plans)
    if as_json:
        fields = {"method": best.method, "engine": best.engine, "seconds": best.seconds}
        print(json.dumps(fields | {"peak_memory_bytes": round(best.memory + BASE_MEMORY)}))
        return
    rows = [("plan", str(best)), ("engine", best.engine)]
    print(
        summary.table(
            rows + [("not chosen", str(plan)) for plan in plans if plan.title != best.title]
        )
    )
