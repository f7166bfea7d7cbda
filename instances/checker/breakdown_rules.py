"""When a broken machine is down, and when the operation that a breakdown interrupts must end."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import attrgetter

from exactshop.instances.checker.report import Violation
from exactshop.instances.events import Breakdown
from exactshop.instances.shop import Mode
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time, Window, merged


def during(row: ScheduledOperation, breakdowns: Sequence[Breakdown]) -> Sequence[Breakdown]:
    """Those of its machine's breakdowns, given in time order, that happen while the row runs."""
    time = attrgetter("time")
    return breakdowns[bisect_right(breakdowns, row.start, key=time) : bisect_left(breakdowns, row.end, key=time)]


def downtimes(rows: Sequence[ScheduledOperation], breakdowns: Sequence[Breakdown]) -> list[Window]:
    """One machine's repairs. Under `finish` a repair waits for the end of the running operation."""
    delayed = {each: row.end for row in rows for each in during(row, breakdowns) if each.running == "finish"}
    return [(start := delayed.get(each, each.time), start + each.duration) for each in breakdowns]


def interrupted_mode(
    row: ScheduledOperation, modes: Sequence[Mode], hits: Sequence[Breakdown], stops: Sequence[Window], resumable: bool
) -> tuple[Mode, list[Violation]]:
    """The mode, among those on the row's machine, in which the row ends when it says, and what is wrong with it.

    `hits` are the breakdowns that stop the row, and `stops` the machine's planned windows.
    """
    outcomes = {mode: _run(row.start, mode.duration, hits, stops, resumable) for mode in modes}
    fitting = [mode for mode in modes if outcomes[mode][0] == row.end]
    fitting = [mode for mode in fitting if mode.configuration == row.configuration] or fitting
    if not fitting:
        ends = " or ".join(str(end) for end, _ in outcomes.values())
        cause = f"the breakdown of {row.machine} at {hits[0].time} ({hits[0].running})"
        return modes[0], [Violation("breakdown", f"{row.label} ends at {row.end}, but after {cause} it ends at {ends}")]
    if len({mode.configuration for mode in fitting}) > 1:
        return fitting[0], [Violation("mode", f"{row.label} on {row.machine} must name its configuration")]
    idle = outcomes[fitting[0]][1]
    return fitting[0], [
        Violation("pause", f"{row.label} pauses from {opens} to {closes}, when nothing interrupts it")
        for opens, closes in row.pauses
        if not any(first <= opens and closes <= last for first, last in idle)
    ]


def _run(
    start: Time, duration: Time, hits: Sequence[Breakdown], stops: Sequence[Window], resumable: bool
) -> tuple[Time, tuple[Window, ...]]:
    """Step from one moment of change to the next, knowing only the breakdowns so far. Gives the end and the pauses."""
    closed = [window for window in stops if window[1] > start]
    now, left, coming = start, duration, list(hits)
    pauses: list[Window] = []
    while left:
        while coming and coming[0].time == now:
            hit = coming.pop(0)
            closed.append((now, now + hit.duration))
            left = duration if hit.running == "restart" else left
        ahead = [(opens, closes) for opens, closes in closed if closes > max(now, opens)]
        # Without `resumable`, what is left runs in one piece, so it also waits for a window that it would run into.
        waits = any(opens <= now or (not resumable and opens < now + left) for opens, _ in ahead)
        changes = [edge for window in ahead for edge in window if edge > now] + [hit.time for hit in coming[:1]]
        until = min(changes) if waits else min([now + left, *changes])
        if waits:
            pauses.append((now, until))
        else:
            left -= until - now
        now = until
    return now, merged(pauses)
