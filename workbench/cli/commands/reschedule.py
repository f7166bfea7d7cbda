from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

import typer
from typer import Argument, Option

from exactshop.cli import options, repair_options
from exactshop.cli.output import INTERRUPTED, NO_SCHEDULE, print_json, unless_printed
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.pictures import Pictures
from exactshop.cli.reporting import finish, live_progress
from exactshop.instances.errors import InputError
from exactshop.instances.formats.result_json import result_to_json
from exactshop.instances.result import OrderDecision, Repair, TradeOff
from exactshop.plots.saving import check_picture_path, save_figure
from exactshop.verbs.reschedule import reschedule
from exactshop.verbs.trade_off import trade_off

EventsFile = Annotated[Path, Argument(metavar="EVENTS", help="An events file.", readable=False)]
Start = Annotated[str | None, Option("--start", help="A heuristic to run before the method.")]
Curve = Annotated[bool, Option("--trade-off", help="List the whole curve of the objective against stability.")]
CurvePlot = Annotated[Path | None, Option("--plot", metavar="FILE", help="Draw the curve of --trade-off.")]


def command(
    pictures: Pictures,
    reading: options.Reading,
    file: options.InstanceFile,
    schedule: options.ScheduleFile,
    events: EventsFile,
    method: options.Method = "auto",
    strategy: repair_options.Strategy = None,
    goal: repair_options.Goal = None,
    stability: repair_options.Stability = None,
    delay: repair_options.Delays = None,
    reassign: repair_options.Reassign = False,
    review: repair_options.Review = False,
    hold: repair_options.Hold = None,
    curve: Curve = False,
    plot: CurvePlot = None,
    start: Start = None,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    output: options.Output = None,
    as_json: options.AsJson = False,
    evaluations: options.Evaluations = None,
    parameter: options.Parameters = None,
    plain: options.Plain = False,
    solver: options.Solver = None,
    solver_option: options.SolverOptions = None,
) -> None:
    """Find a new schedule after events, which keeps the past."""
    protect_inputs([file, schedule, events], [output, plot, *pictures.files])
    if plot:
        check_picture_path(plot)
    shop = reading.read(file)
    shared: dict[str, Any] = {"stability": stability, "reassign": reassign, "time_limit": time_limit}
    shared |= {"workers": workers, "seed": seed}
    own: dict[str, Any] = {
        "goal": goal,
        "review": review,
        "hold": hold,
        "start": start,
        "output": unless_printed(output, as_json),
    }
    own |= {"evaluations": evaluations, "plain": plain, "solver": solver}
    if curve or plot:
        own |= {"strategy": strategy, "delay": delay, **vars(pictures)}
        for flag in (
            name for name, value in (own | {"parameter": parameter, "solver-option": solver_option}).items() if value
        ):
            raise InputError(f"--trade-off does not go with --{flag}")
        _report_curve(trade_off(shop, schedule, events, "cp" if method == "auto" else method, **shared), plot, as_json)
    with live_progress() as progress:
        repair = reschedule(
            shop,
            schedule,
            events,
            method,
            strategy=strategy or "reoptimise",
            delay=repair_options.delay_of(delay),
            parameters=options.named_values(parameter),
            solver_options=options.named_values(solver_option),
            progress=progress,
            **shared,
            **own,
        )
    finish(repair, as_json=as_json, pictures=pictures, extra=_details(repair))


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
    if as_json:
        print_json({"complete": curve.complete, "points": [result_to_json(point) for point in curve.points]})
    elif curve.points:
        names = curve.points[0].shop.objective, curve.points[0].stability_name
        for left, right in (names, *((point.objective, point.stability) for point in curve.points)):
            print(f"{left!s:>{max(10, len(names[0]))}}  {right!s:>{len(names[1])}}")
        print("the curve is exact" if curve.complete else "the curve is not proved, and may lack points")
    else:
        print("no repair exists" if curve.complete else "no repair was found")
    if plot and curve.points:
        save_figure(resolve_name("exactshop.plots.repair:trade_off_figure")(curve), plot)
    raise typer.Exit(INTERRUPTED if curve.interrupted else 0 if curve.points else NO_SCHEDULE)
