"""The commands on models and bounds: bound, compare and export; and compile."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Exit, Option

from exactshop.api.bound import bound
from exactshop.api.compare import compare
from exactshop.api.compile_kernels import compile_kernels
from exactshop.api.export import export
from exactshop.cli import options
from exactshop.cli.options import EditFlags, Repairing
from exactshop.cli.output import INTERRUPTED, NO_SCHEDULE, print_json, protect_inputs, say
from exactshop.models.lower_bounds import BOUNDS
from exactshop.solving.bound_survey import QUICK

ONLY_HELP = f"Of the bounds that need a solver, run only these: {', '.join(BOUNDS)}; or {QUICK} for none."


def bound_command(
    editing: EditFlags,
    reading: options.Reading,
    repairing: Repairing,
    file: options.InstanceFile,
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help=ONLY_HELP)] = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """List lower bounds on the objective, each with its reason."""
    shop = reading.read(file)
    report = bound(
        shop,
        time_limit=time_limit,
        workers=workers,
        seed=seed,
        only=only or None,
        **repairing.keywords,
        **editing.keywords,
    )
    if as_json:
        print_json(
            {
                "bound": report.bound,
                "bounds": report.bounds,
                "status": report.status,
                "details": [asdict(each) for each in report.details],
                "seconds": report.seconds,
                "interrupted": report.interrupted,
                "settings": report.settings,
            }
        )
    else:
        print(report, flush=True)
    raise typer.Exit(INTERRUPTED if report.interrupted else NO_SCHEDULE if report.status == "infeasible" else 0)


def compare_command(
    editing: EditFlags,
    reading: options.Reading,
    repairing: Repairing,
    file: options.InstanceFile,
    method: Annotated[list[str] | None, Option("--method", "-m", help="Only this model; may be repeated.")] = None,
    plain: Annotated[bool | None, Option("--plain/--tight", help="Only one form of each model.")] = None,
    time_limit: Annotated[float, Option("--time-limit", "-t", metavar="SECONDS", help="For each model.")] = 10,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    solver: options.Solver = None,
    as_json: options.AsJson = False,
) -> None:
    """Build and solve every formulation, and print their sizes, bounds and times."""
    shop = reading.read(file)
    table = compare(
        shop,
        method or None,
        plain=plain,
        time_limit=time_limit,
        workers=workers,
        seed=seed,
        solver=solver,
        **repairing.keywords,
        **editing.keywords,
    )
    if as_json:
        print_json({"formulations": [asdict(row) for row in table.rows]})
    else:
        print(table)
    if table.interrupted:
        raise Exit(INTERRUPTED)


def export_command(
    editing: EditFlags,
    reading: options.Reading,
    repairing: Repairing,
    file: options.InstanceFile,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="MILP: .lp, .mps. CP: .pb, .pbtxt. Mathematics: .tex.",
            readable=False,
        ),
    ],
    method: Annotated[
        str | None, Option("--method", "-m", help="An exact or lower-bound model. Default: milp-sequence or cp.")
    ] = None,
    plain: options.Plain = False,
    as_json: options.AsJson = False,
) -> None:
    """Write a model for another solver."""
    protect_inputs([file, repairing.baseline, repairing.events], [output])
    shop = reading.read(file)
    export(shop, output, method, plain=plain, **repairing.keywords, **editing.keywords)
    if as_json:
        print_json({"written": str(output)})
    else:
        say(f"wrote {output}")


def compile_command(as_json: options.AsJson = False) -> None:
    """Compile all heuristics and bounds now, so that no later run waits for that."""
    folder = compile_kernels()
    if as_json:
        print_json({"folder": str(folder)})
    else:
        print(f"the kernels are in {folder}")
