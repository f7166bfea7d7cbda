from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from exactshop.cli import options, repair_options
from exactshop.cli.output import NO_SCHEDULE, print_json
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.solving_options import EditFlags
from exactshop.files.writing import write
from exactshop.instances.errors import InputError
from exactshop.verbs.check import check

Events = Annotated[Path | None, Option("--events", metavar="FILE", help="The events that the schedule answers.")]
Baseline = Annotated[Path | None, Option("--baseline", metavar="SCHEDULE", help="The schedule whose past must stay.")]
Edited = Annotated[str, Option("--method", "-m", help="With --edit: the exact model that it gets.")]
Timed = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="With --retime: save the timed schedule.")]


def command(
    editing: EditFlags,
    reading: options.Reading,
    file: options.InstanceFile,
    schedule: options.ScheduleFile,
    events: Events = None,
    baseline: Baseline = None,
    reassign: repair_options.Reassign = False,
    pin: options.Pins = None,
    retime: options.Retime = False,
    output: Timed = None,
    method: Edited = "cp",
    as_json: options.AsJson = False,
) -> None:
    """List every violation, or the objectives of a valid schedule."""
    if output and not retime:
        raise InputError("--output saves the schedule that --retime has timed, so it needs that flag")
    protect_inputs([file], [output])
    shop = reading.read(file)
    choices = {"pin": pin, "retime": retime, "method": method, **editing.keywords}
    report = check(shop, schedule, events=events, baseline=baseline, reassign=reassign, **choices)
    if output and report.valid:
        write(report.schedule, output)
    if as_json:
        violations = [asdict(violation) for violation in report.violations]
        values: dict[str, object] = {"objective": report.objective, "objectives": report.objectives}
        values["levels"] = [{"name": a, "value": b} for a, b in zip(report.level_names, report.levels, strict=False)]
        stability = {"stability_measures": report.stability_measures} if report.stability_measures else {}
        print_json({"valid": report.valid, **values, **stability, "violations": violations})
    else:
        print(report)
    if not report.valid:
        raise typer.Exit(NO_SCHEDULE)
