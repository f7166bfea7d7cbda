from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from exactshop.api.reschedule import reschedule
from exactshop.api.trade_off import trade_off
from exactshop.cli import options, repair_options
from exactshop.cli.curves import CurvePlot, refuse_with_curve, report_curve
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.pictures import Pictures
from exactshop.cli.reporting import run_and_report
from exactshop.cli.solving_options import HeuristicFlags, ModelFlags, Running
from exactshop.files.reading import pinned
from exactshop.instances.result import OrderDecision, Repair
from exactshop.reports.saving import check_picture_path

EventsFile = Annotated[Path | None, Argument(metavar="[EVENTS]", help="Events, as JSON or a table.", readable=False)]
Facts = Annotated[
    Path | None,
    Option("--actual", metavar="ROWS", help="A table of what has really happened by --now.", readable=False),
]
Now = Annotated[str | None, Option("--now", metavar="TIME", help="The present, as a number or a date.")]
Start = Annotated[str | None, Option("--start", help="A heuristic to run before the method.")]
Curve = Annotated[bool, Option("--trade-off", help="List the whole curve of the objective against stability.")]


def command(
    answering: repair_options.Answering,
    running: Running,
    heuristic: HeuristicFlags,
    model: ModelFlags,
    pictures: Pictures,
    reading: options.Reading,
    file: options.InstanceFile,
    schedule: options.ScheduleFile,
    events: EventsFile = None,
    actual: Facts = None,
    now: Now = None,
    method: options.Method = "auto",
    start: Start = None,
    stability: repair_options.Stability = None,
    curve: Curve = False,
    plot: CurvePlot = None,
    pin: options.Pins = None,
) -> None:
    """Find a new schedule after events, which keeps the past."""
    protect_inputs([file, schedule, events, actual, pin], [running.output, plot, *pictures.files])
    if plot:
        check_picture_path(plot)
    shop = pinned(reading.read(file), pin)
    facts: dict[str, Any] = {"actual": actual, "now": now}
    if curve or plot:
        given = {**vars(answering), **vars(heuristic), **vars(model), **vars(pictures)}
        given |= {"start": start, "output": running.keywords["output"]}
        refuse_with_curve({name: value for name, value in given.items() if value and name != "reassign"})
        choices = {"stability": stability, "reassign": answering.reassign, **running.limits}
        points = trade_off(shop, schedule, events, "cp" if method == "auto" else method, **choices, **facts)
        report_curve(points, plot, running.as_json, "repair")
    choices = {"stability": stability, "start": start, **answering.keywords, **heuristic.keywords, **model.keywords}
    run_and_report(partial(reschedule, shop, schedule, events, method, **choices, **facts), running, pictures, _details)


def _details(repair: Repair) -> list[tuple[str, object]]:
    return [("order", f"{order.job}: {_decision(order)}") for order in repair.orders]


def _decision(order: OrderDecision) -> str:
    if order.accepted:
        return f"accepted, released at {order.release}"
    return "rejected" + ("" if order.promise is None else f"; we could promise {order.promise}")
