from dataclasses import asdict
from typing import Annotated

from typer import Exit, Option

from exactshop.api.compare import compare
from exactshop.cli import options
from exactshop.cli.output import INTERRUPTED, print_json
from exactshop.cli.repair_options import Repairing
from exactshop.cli.solving_options import EditFlags


def command(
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
