from exactshop.cli import options
from exactshop.cli.reporting import Pictures, finish, live_progress, protect_inputs
from exactshop.files import read
from exactshop.polishing import Polished, polish


def command(
    file: options.InstanceFile,
    schedule: options.ScheduleFile,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    seed: options.Seed = 0,
    output: options.Output = None,
    gantt: options.Gantt = None,
    convergence: options.Convergence = None,
    report: options.Report = None,
    as_json: options.AsJson = False,
    objective: options.Objective = None,
    factories: options.Factories = None,
    blocking: options.Blocking = False,
    index: options.Index = 1,
    format: options.Format = None,
) -> None:
    """Improve a schedule, and say what moved."""
    protect_inputs([file], [output])
    protect_inputs([file, schedule], [gantt, convergence, report])
    pictures = Pictures(gantt, convergence, report)
    shop = read(file, objective=objective, factories=factories, blocking=blocking, index=index, format=format)
    with live_progress() as progress:
        result = polish(
            shop, schedule, time_limit=time_limit, workers=workers, seed=seed, progress=progress, output=output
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
