from dataclasses import asdict
from typing import Annotated

import typer

from exactshop.api.bound import bound
from exactshop.cli import options
from exactshop.cli.output import INTERRUPTED, NO_SCHEDULE, print_json
from exactshop.cli.repair_options import Repairing
from exactshop.cli.solving_options import EditFlags
from exactshop.models.lower_bounds import BOUNDS
from exactshop.solving.bound_survey import QUICK

ONLY_HELP = f"Of the bounds that need a solver, run only these: {', '.join(BOUNDS)}; or {QUICK} for none."


def command(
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
