from exactshop.cli import options
from exactshop.cli.output import unless_printed
from exactshop.cli.overwriting import protect_inputs
from exactshop.cli.pictures import Pictures
from exactshop.cli.reporting import finish, live_progress
from exactshop.verbs.polish import Polished, polish


def command(
    pictures: Pictures,
    reading: options.Reading,
    file: options.InstanceFile,
    schedule: options.ScheduleFile,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    output: options.Output = None,
    as_json: options.AsJson = False,
) -> None:
    """Improve a schedule, and say what moved."""
    protect_inputs([file], [output, *pictures.files])
    protect_inputs([schedule], pictures.files)
    shop = reading.read(file)
    with live_progress() as progress:
        result = polish(
            shop,
            schedule,
            time_limit=time_limit,
            workers=workers,
            seed=seed,
            progress=progress,
            output=unless_printed(output, as_json),
        )
    finish(result, as_json=as_json, pictures=pictures, extra=_changes(result))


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
