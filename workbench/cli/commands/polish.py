from functools import partial

from exactshop.cli import options
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.pictures import Pictures
from exactshop.cli.reporting import run_and_report
from exactshop.cli.solving_options import Running
from exactshop.verbs.polish import Polished, polish


def command(
    running: Running,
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
    run_and_report(partial(polish, reading.read(file), schedule, pin=pin, retime=retime), running, pictures, _changes)


def _changes(result: Polished) -> list[tuple[str, object]]:
    machines, moved = result.shop.machine_by_id, result.moved
    rerouted = [move for move in moved if move.before.machine != move.after.machine]
    relocated = {new.job for old, new in rerouted if machines[old.machine].factory != machines[new.machine].factory}
    saved = f" ({float(result.before - (result.objective or 0)) / float(result.before):.1%} less)" if moved else ""
    lines: list[tuple[str, object]] = [("before", result.before), ("after", f"{result.objective}{saved}")]
    if not moved:
        return [*lines, ("moved", "nothing")]
    lines.append(
        ("moved", f"{len(moved)} of {len(result.schedule or ())} operations, {len(rerouted)} to another machine")
    )
    if relocated:
        lines.append(("new factory", f"{len(relocated)} of {len(result.shop.jobs)} jobs"))
    return lines
