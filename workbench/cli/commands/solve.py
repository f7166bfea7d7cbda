from dataclasses import replace
from functools import partial
from pathlib import Path

from exactshop.api.solve import solve
from exactshop.api.trade_off import trade_off
from exactshop.cli import options
from exactshop.cli.curves import CurvePlot, TwoLevels, refuse_with_curve, report_curve
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.pictures import Pictures
from exactshop.cli.reporting import run_and_report
from exactshop.cli.solving_options import EditFlags, HeuristicFlags, ModelFlags, Running
from exactshop.files.reading import pinned
from exactshop.reports.saving import check_picture_path


def command(
    running: Running,
    heuristic: HeuristicFlags,
    model: ModelFlags,
    editing: EditFlags,
    pictures: Pictures,
    reading: options.Reading,
    file: options.InstanceFile,
    method: options.Method = "auto",
    start: options.Start = None,
    retime: options.Retime = False,
    target: options.Target = None,
    pin: options.Pins = None,
    curve: TwoLevels = None,
    plot: CurvePlot = None,
) -> None:
    """Find a checked schedule and a lower bound."""
    protect_inputs([file, pin], [running.output, plot, *pictures.files])
    protect_inputs([Path(start) if start else None], pictures.files)
    if curve is not None or plot:
        others = {**vars(heuristic), **vars(model), **vars(editing), **vars(pictures), "start": start, "target": target}
        refuse_with_curve({**others, "output": running.keywords["output"], "objective": curve and reading.objective})
        if plot:
            check_picture_path(plot)
        shop = pinned(replace(reading, objective=reading.objective if curve is None else curve).read(file), pin)
        points = trade_off(shop, method="cp" if method == "auto" else method, **running.limits)
        report_curve(points, plot, running.as_json, "schedule")
    choices = {"start": start, "target": target, "retime": retime, "pin": pin, **heuristic.keywords, **model.keywords}
    run_and_report(
        partial(solve, pictures.suited(reading.read(file)), method, **choices, **editing.keywords), running, pictures
    )
