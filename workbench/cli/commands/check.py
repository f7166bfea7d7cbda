from dataclasses import asdict

import typer

from exactshop.checking import check
from exactshop.cli import options
from exactshop.cli.output import NO_SCHEDULE, print_json
from exactshop.files import read


def command(
    file: options.InstanceFile,
    schedule: options.ScheduleFile,
    objective: options.Objective = None,
    factories: options.Factories = None,
    blocking: options.Blocking = False,
    index: options.Index = 1,
    format: options.Format = None,
    as_json: options.AsJson = False,
) -> None:
    """List every violation, or the objectives of a valid schedule."""
    shop = read(file, objective=objective, factories=factories, blocking=blocking, index=index, format=format)
    report = check(shop, schedule)
    if as_json:
        violations = [asdict(violation) for violation in report.violations]
        values = {"objective": report.objective, "objectives": report.objectives}
        print_json({"valid": report.valid, **values, "violations": violations})
    else:
        print(report)
    if not report.valid:
        raise typer.Exit(NO_SCHEDULE)
