from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from exactshop.cli import options, repair_options
from exactshop.cli.output import INTERRUPTED, NO_SCHEDULE, deliver, print_json
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.pictures import Pictures, draw
from exactshop.cli.reporting import run_and_report
from exactshop.cli.solving_options import HeuristicFlags, ModelFlags, Running
from exactshop.files.pinning import pinned
from exactshop.instances.errors import InputError
from exactshop.instances.formats.result_json import result_to_json
from exactshop.instances.result import OrderDecision, Repair, TradeOff
from exactshop.plots.saving import check_picture_path
from exactshop.verbs.reschedule import reschedule
from exactshop.verbs.trade_off import trade_off

EventsFile = Annotated[Path, Argument(metavar="EVENTS", help="An events file.", readable=False)]
Start = Annotated[str | None, Option("--start", help="A heuristic to run before the method.")]
Curve = Annotated[bool, Option("--trade-off", help="List the whole curve of the objective against stability.")]
CurvePlot = Annotated[Path | None, Option("--plot", metavar="FILE", help="Draw the curve of --trade-off.")]


def command(
    answering: repair_options.Answering,
    running: Running,
    heuristic: HeuristicFlags,
    model: ModelFlags,
    pictures: Pictures,
    reading: options.Reading,
    file: options.InstanceFile,
    schedule: options.ScheduleFile,
    events: EventsFile,
    method: options.Method = "auto",
    start: Start = None,
    stability: repair_options.Stability = None,
    curve: Curve = False,
    plot: CurvePlot = None,
    pin: options.Pins = None,
) -> None:
    """Find a new schedule after events, which keeps the past."""
    protect_inputs([file, schedule, events, pin], [running.output, plot, *pictures.files])
    if plot:
        check_picture_path(plot)
    shop = pinned(reading.read(file), pin)
    if curve or plot:
        given = {**vars(answering), **vars(heuristic), **vars(model), **vars(pictures)}
        given |= {"start": start, "output": running.keywords["output"]}
        for flag in (name for name, value in given.items() if value and name != "reassign"):
            raise InputError(f"--trade-off does not go with --{flag.replace('_', '-')}")
        choices = {"stability": stability, "reassign": answering.reassign, **running.limits}
        points = trade_off(shop, schedule, events, "cp" if method == "auto" else method, **choices)
        _report_curve(points, plot, running.as_json)
    choices = {"stability": stability, "start": start, **answering.keywords, **heuristic.keywords, **model.keywords}
    run_and_report(partial(reschedule, shop, schedule, events, method, **choices), running, pictures, _details)


def _details(repair: Repair) -> list[tuple[str, object]]:
    lines: list[tuple[str, object]] = [] if repair.stability is None else [(repair.stability_name, repair.stability)]
    for number, level in enumerate(repair.levels, 1):
        proof = "proved" if level.value == level.bound else f"bound {level.bound}"
        lines.append((f"level {number}", f"{level.name} = {level.value} ({proof})"))
    return lines + [("order", f"{order.job}: {_decision(order)}") for order in repair.orders]


def _decision(order: OrderDecision) -> str:
    if order.accepted:
        return f"accepted, released at {order.release}"
    return "rejected" + ("" if order.promise is None else f"; we could promise {order.promise}")


def _report_curve(curve: TradeOff, plot: Path | None, as_json: bool) -> None:
    files = [partial(draw, "exactshop.plots.repair:trade_off_figure", curve, plot)] if plot and curve.points else []
    deliver(files, partial(_print_curve, curve, as_json))
    raise typer.Exit(INTERRUPTED if curve.interrupted else 0 if curve.points else NO_SCHEDULE)


def _print_curve(curve: TradeOff, as_json: bool) -> None:
    if as_json:
        print_json({"complete": curve.complete, "points": [result_to_json(point) for point in curve.points]})
    elif curve.points:
        names = curve.points[0].shop.objective, curve.points[0].stability_name
        for left, right in (names, *((point.objective, point.stability) for point in curve.points)):
            print(f"{left!s:>{max(10, len(names[0]))}}  {right!s:>{len(names[1])}}")
        print("the curve is exact" if curve.complete else "the curve is not proved, and may lack points")
    else:
        print("no repair exists" if curve.complete else "no repair was found")
