"""What `actual` events report must stand in the schedule as reported. No other rule of the shop judges it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from exactshop.instances.checker.breakdown_rules import running_on
from exactshop.instances.checker.report import Placed, Violation
from exactshop.instances.shop import Operation, Shop
from exactshop.instances.shop.events import Breakdown, Fact
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time, merged


class Reported(NamedTuple):
    """A fact, the time of its last report, and how many breakdowns its machine had had by then."""

    fact: Fact
    time: Time
    breakdowns: int


def placed_fact(
    shop: Shop,
    operation: Operation,
    reported: Reported,
    breakdowns: Sequence[Breakdown],
    rows: Sequence[ScheduledOperation],
) -> tuple[Placed, list[Violation]]:
    """The row that the fact demands, and how the schedule's `rows` for that operation differ from it."""
    fact, time, known = reported
    modes = fact.modes(operation)
    named = [
        mode
        for mode in modes
        for row in rows[:1]
        if row.configuration in (None, mode.configuration)
        and (row.mode is None or mode in operation.modes[row.mode - 1 : row.mode])
    ]
    mode = next((each for each in named if each.configuration == rows[0].configuration), (named or modes)[0])
    end, pauses = fact.end, fact.pauses_until(time)
    if end is None:
        earlier, later = (
            [each for each in part if each.running != "finish" and each.time >= fact.start]
            for part in (breakdowns[:known], breakdowns[known:])
        )
        stops = shop.machine_by_id[fact.machine].unavailable
        end, ahead = running_on(time, fact.remaining or 0, mode.duration, earlier, later, stops, shop.resumable)
        pauses += ahead
    true = ScheduledOperation(*fact.step, fact.machine, fact.start, end, mode.configuration, fact.setup_start)
    true = replace(true, pauses=merged(pauses), operation_id=operation.id, mode=operation.mode_number(mode))
    if not (causes := list(_differences(shop, true, rows, bool(named)))):
        return Placed(true, mode), []
    at = shop.clock.words
    said = f"by the report at {at(time)}, {fact.label} runs on {fact.machine} from {at(fact.start)} to {at(end)}"
    return Placed(true, mode), [Violation("actual", f"{said}, but {cause}") for cause in causes]


def _differences(
    shop: Shop, true: ScheduledOperation, rows: Sequence[ScheduledOperation], has_mode: bool
) -> Iterator[str]:
    at = shop.clock.words
    if len(rows) != 1:
        yield "it is scheduled more than once" if rows else "it is not in the schedule"
    elif ((row := rows[0]).machine, row.start, row.end) != (true.machine, true.start, true.end):
        yield f"the schedule has it on {row.machine} from {at(row.start)} to {at(row.end)}"
    elif not has_mode:
        yield "the schedule has it in another mode"
    elif row.pauses and merged(list(row.pauses)) != true.pauses:
        yield "the schedule gives it other pauses"
    elif true.setup_start is not None and row.setup_start not in (None, true.setup_start):
        yield f"the schedule has moved its setup from {at(true.setup_start)}"


def with_facts_in_job_order(orders: Mapping[str, Sequence[Placed]], facts: Sequence[Placed]) -> dict[str, list[Placed]]:
    """For a permutation shop: whatever has overtaken what, the job that is furthest along counts as the first."""
    visits: dict[str, list[tuple[Time, Time]]] = {}
    for row, _ in sorted(facts, key=lambda each: -each.row.operation):
        visits.setdefault(row.job, []).append((row.start, row.end))
    ranked = sorted(facts, key=lambda each: (-len(visits[each.row.job]), visits[each.row.job], each.row.job))
    return {name: [*(each for each in ranked if each.row.machine == name), *order] for name, order in orders.items()}
