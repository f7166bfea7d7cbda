"""Judges a schedule that answers events, alone or against its baseline."""

from collections.abc import Sequence
from dataclasses import replace

from exactshop.instances.checker.calendar import with_closed_time
from exactshop.instances.checker.objectives import stability_values, valid_report
from exactshop.instances.checker.past_rules import (
    Turns,
    factory_violations,
    foresight_violations,
    past_violations,
    turns,
)
from exactshop.instances.checker.replay import AmendedShop, Replay
from exactshop.instances.checker.report import Answered, CheckReport, Placed, Violation
from exactshop.instances.checker.verdict import static_violations
from exactshop.instances.errors import InputError
from exactshop.instances.shop import Shop
from exactshop.instances.shop.events import Event
from exactshop.instances.shop.schedule import Schedule


def replayed_turns(replay: Replay) -> Turns:
    """Each row with its mode and its setup, in running order, whether the schedule is valid or not."""
    return _judged(replay)[2]


def check_repair(
    shop: Shop,
    schedule: Schedule,
    events: Sequence[Event],
    baseline: Schedule | None = None,
    *,
    known: int = 0,
    reassign: bool = False,
    baseline_placed: Sequence[Placed] | None = None,
) -> CheckReport:
    """Judge `schedule` after `events`, which are in time order.

    The baseline answers the first `known` of them, and need not keep the pins. `baseline_placed` is from its own
    report, if it has been found valid already.
    """
    shop = with_closed_time(shop, [*schedule, *(baseline or ())])
    replay = Replay(shop, events, schedule)
    violations, in_order, new = _judged(replay)
    if baseline is not None:
        earlier = Replay(AmendedShop(shop, pins=()), events[:known], baseline)
        if baseline_placed is None:
            faults, _, old = _judged(earlier)
            if faults:
                raise InputError(f"the baseline is {CheckReport(tuple(faults))}")
        else:
            old = turns(earlier.shop, baseline_placed, earlier.reported)
        if events[known:]:
            violations += past_violations(old, new, events[known:], shop.clock.words)
        if not reassign:
            violations += factory_violations(shop, old, new, {job for job, _ in replay.reported})
    answered = Answered(tuple(events), baseline, known)
    if violations:
        return CheckReport(tuple(violations), answered=answered)
    jobs = {name: job for name, job in replay.jobs.items() if name not in replay.cancelled}
    report = valid_report(shop, in_order, jobs.values())
    stability = {} if baseline is None else stability_values(baseline, schedule, jobs)
    return replace(report, stability_measures=stability, answered=answered)


def _judged(replay: Replay) -> tuple[list[Violation], tuple[Placed, ...], Turns]:
    violations, static_order = static_violations(
        replay.shop, replay.schedule, replay.departures, replay.dropped, replay.facts
    )
    in_order = tuple(map(replay.original, static_order))
    found = turns(replay.shop, in_order, replay.reported)
    return [*replay.violations, *violations, *foresight_violations(replay, found)], in_order, found
