"""`fmmgas solve`"""

import argparse
import json
import sys

from fmmgas.cli import gases, guides, physics, scatterers, summary
from fmmgas.cli import parser as values
from fmmgas.cli.outputs import check_outputs
from fmmgas.medium import solve
from fmmgas.plot import output
from fmmgas.problem import checks
from fmmgas.problem.matrix import Matrix
from fmmgas.problem.problem import Problem
from fmmgas.problem.space.protocol import space_of
from fmmgas.runtime.atomic import remark_on_name
from fmmgas.runtime.bars import progress_bars
from fmmgas.solvers.planning.plan import BASE_MEMORY
from fmmgas.solvers.planning.planner import Planner


def register(commands: values.Commands) -> None:
    parser = commands.add_parser(
        "solve",
        help="solve one gas",
        description="Solve one gas, and print its directionality or cross section.",
        epilog="example:\n  fmmgas solve -n 1e4 -k 2 --seed 1 --plot gas.png",
    )
    parser.set_defaults(run=run)
    gases.add_wavenumber(gases.add_one_gas(parser))
    physics.add_flags(parser)
    guides.add_flags(parser)
    group = parser.add_argument_group("running and output")
    physics.add_running_flags(group)
    group.add_argument(
        "--checkpoint", metavar="FOLDER", help="keep a long solve's work, and resume"
    )
    group.add_argument("--out", metavar="FILE.h5", help="save the solution")
    group.add_argument("--plot", metavar="FILE.png", help="draw the intensity and the far field")
    group.add_argument("--overwrite", action="store_true", help="replace existing output files")
    group.add_argument("--dry-run", action="store_true", help="print the plan, and stop")


def run(options: argparse.Namespace) -> None:
    model, source = scatterers.model(options), physics.source(options)
    checks.positive("k", options.k)
    choices, guide = physics.choices(options), guides.guide(options)
    if options.plot is not None:
        output.picture_format(options.plot)
    others = [options.positions, options.checkpoint]
    check_outputs([options.out, options.plot], others, options.overwrite)
    if options.out is not None:
        remark_on_name(options.out, "an HDF5")
    if options.checkpoint is not None and options.n is not None and options.seed is None:
        raise ValueError("--checkpoint needs --seed, so that the same command names the same gas")
    gas, origin = gases.one_gas(options, model, source, guide)
    if options.dry_run:
        matrix = Matrix(gas, options.k, model, choices.tol, space_of(guide))
        planner = Planner.of(Problem(matrix, source), choices)
        if options.checkpoint is not None:
            planner.check_checkpoint()
        _print_plan(planner, options.json)
        return
    with progress_bars():
        named = choices._asdict() | {"checkpoint": options.checkpoint}
        solution = solve(gas, options.k, model, source, guide=guide, **named)
    # The figures come first, so that a full disk cannot lose them.
    if options.json:
        text = json.dumps(summary.fields(solution) | gases.recorded(options))
    else:
        text = summary.describe(solution, origin)
    try:
        print(text, flush=True)
    finally:
        if options.out:
            solution.save(options.out, options.overwrite)
            print(f"wrote {options.out}", file=sys.stderr)
        if options.plot:
            output.save(solution.plot(), options.plot)
            print(f"wrote {options.plot}", file=sys.stderr)


def _print_plan(planner: Planner, as_json: bool) -> None:
    plans = planner.candidates()
    best = planner.choose(plans)
    if as_json:
        fields = {"method": best.method.name, "engine": best.engine, "seconds": best.seconds}
        fields |= {"preconditioner": name} if (name := best.method.preconditioner) else {}
        print(json.dumps(fields | {"peak_memory_bytes": round(best.memory + BASE_MEMORY)}))
        return
    others = [plan for plan in plans if plan.method.title != best.method.title]
    rows = [("plan", str(best)), ("engine", best.engine)]
    print(summary.table(rows + [("not chosen", str(plan)) for plan in others]))
