from functools import partial
from pathlib import Path

from exactshop.cli import options
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.pictures import Pictures
from exactshop.cli.reporting import run_and_report
from exactshop.cli.solving_options import HeuristicFlags, ModelFlags, Running
from exactshop.verbs.solve import solve


def command(
    running: Running,
    heuristic: HeuristicFlags,
    model: ModelFlags,
    pictures: Pictures,
    reading: options.Reading,
    file: options.InstanceFile,
    method: options.Method = "auto",
    start: options.Start = None,
    retime: options.Retime = False,
    target: options.Target = None,
    pin: options.Pins = None,
) -> None:
    """Find a checked schedule and a lower bound."""
    protect_inputs([file, pin], [running.output, *pictures.files])
    protect_inputs([Path(start) if start else None], pictures.files)
    choices = {"start": start, "target": target, "retime": retime, "pin": pin, **heuristic.keywords, **model.keywords}
    run_and_report(partial(solve, reading.read(file), method, **choices), running, pictures)
