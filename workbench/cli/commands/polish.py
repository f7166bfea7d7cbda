from functools import partial

from exactshop.api.polish import Polished, polish
from exactshop.cli import options
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.pictures import Pictures
from exactshop.cli.reporting import run_and_report
from exactshop.cli.solving_options import EditFlags, Running


def command(
    running: Running,
    editing: EditFlags,
    pictures: Pictures,
    reading: options.Reading,
    file: options.InstanceFile,
    schedule: options.ScheduleFile,
    pin: options.Pins = None,
    retime: options.Retime = False,
) -> None:
    """Improve a schedule, and say what moved."""
    protect_inputs([file, pin], [running.output, *pictures.files])
    protect_inputs([schedule], pictures.files)
    choices = {"pin": pin, "retime": retime, **editing.keywords}
    run_and_report(
        partial(polish, pictures.suited(reading.read(file)), schedule, **choices), running, pictures, _changes
    )


def _changes(result: Polished) -> list[tuple[str, object]]:
    machines, moved = result.shop.machine_by_id, result.moved
    rerouted = [move for move in moved if move.before.machine != move.after.machine]
    relocated = {new.job for old, new in rerouted if machines[old.machine].factory != machines[new.machine].factory}
    before, after = result.before, result.objective
    if after is None:
        return []
    saved = f" ({float(before - after) / abs(float(before)):.1%} less)" if before and after < before else ""
    lines: list[tuple[str, object]] = [("before", "-" if before is None else before), ("after", f"{after}{saved}")]
    if not moved:
        return [*lines, ("moved", "nothing")]
    lines.append(
        ("moved", f"{len(moved)} of {len(result.schedule or ())} operations, {len(rerouted)} to another machine")
    )
    if relocated:
        lines.append(("new factory", f"{len(relocated)} of {len(result.shop.jobs)} jobs"))
    return lines
