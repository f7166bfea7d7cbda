"""The verb `polish`."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from exactshop.files.pinning import PinsLike, pinned
from exactshop.files.reading import ScheduleLike
from exactshop.instances.formats.disk import PathLike
from exactshop.instances.numbered.plan import cost_of
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.result import Progress, Result
from exactshop.instances.search import Search
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.times import Time, unscaled
from exactshop.runtime.results import start_times, valid_schedule, warn_of_finer_times
from exactshop.runtime.retiming import usable_schedule
from exactshop.runtime.run import Run
from exactshop.runtime.solving import Solving


class Move(NamedTuple):
    """The rows of an operation whose machine, configuration or times have changed."""

    before: ScheduledOperation
    after: ScheduledOperation


@dataclass(frozen=True, kw_only=True)
class Polished(Result):
    """A result that also knows the objective `before` polishing, and what has `moved`."""

    before: Time
    moved: tuple[Move, ...] = field(repr=False)


def polish(
    shop: Shop,
    schedule: ScheduleLike,
    *,
    retime: bool = False,
    time_limit: float | None = None,
    workers: int | None = None,
    seed: int = 0,
    progress: Callable[[Progress], None] | None = None,
    output: PathLike | None = None,
    pin: PinsLike | None = None,
) -> Polished:
    """Improve a valid schedule by solving small parts of it exactly. If nothing is gained, nothing moves.

    Args:
        shop: The instance.
        schedule: A schedule, a result, or a file of either, such as a CSV from another tool.
        retime: Take only its machines and their orders, and work out the times anew.
        time_limit: Wall seconds for the whole call; 60 by default. It ends sooner if the schedule is proved optimal.
        workers: Threads; all cores by default.
        seed: The random seed.
        progress: Called, from any thread, at each new objective or bound.
        output: A file that holds the best result so far at every moment.
        pin: A partial schedule, each row of which fixes a machine, a start or both.
    """
    shop = pinned(shop, pin)
    run = Run(time_limit, workers, seed, progress=progress, output=output)
    given = usable_schedule(schedule, shop, "the schedule to polish", retime, run.seconds / 2)
    report = valid_schedule(shop, given, "the schedule to polish")
    scaled = ScaledShop(shop, start_times(given))
    start = scaled.plan(report.placed)
    solving = Solving(scaled, run.search(scaled.problem), start)
    original, before = scaled.schedule(start), unscaled(cost_of(scaled.problem, start), scaled.problem.cost.scale)

    def work(search: Search) -> None:
        from exactshop.models.bounds.quick import prove_quick_bounds
        from exactshop.warmstart.polishing.polisher import polish_search

        prove_quick_bounds(search.stage(search.remaining / 10))
        polish_search(search)

    def result() -> Polished:
        checked = solving.result("polish", run.settings)
        moved = _moves(original, checked.schedule or original)
        values = {each.name: getattr(checked, each.name) for each in fields(checked)}
        values["settings"] = {**checked.settings, "before": before, "moved": [_move_to_json(move) for move in moved]}
        return Polished(**values, before=before, moved=moved)

    polished = run.execute(solving, lambda: solving.run(work), result)
    warn_of_finer_times(scaled, polished)
    return polished


def _moves(before: Schedule, after: Schedule) -> tuple[Move, ...]:
    old = {(row.job, row.operation): row for row in before}
    pairs = (Move(old[row.job, row.operation], row) for row in after)
    return tuple(move for move in pairs if _place(move.before) != _place(move.after))


def _place(row: ScheduledOperation) -> dict[str, Any]:
    return {
        name: value
        for name in ("machine", "configuration", "start", "end")
        if (value := getattr(row, name)) is not None
    }


def _move_to_json(move: Move) -> dict[str, Any]:
    before, after = move
    return {"job": after.job, "operation": after.operation, "before": _place(before), "after": _place(after)}
