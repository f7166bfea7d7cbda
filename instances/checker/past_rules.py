"""Rules about the past: what had started stays, and nothing is done before its cause is known."""

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

from exactshop.instances.checker.replay import Replay
from exactshop.instances.checker.report import Placed, Violation, Words
from exactshop.instances.checker.row_rules import crossed_downtimes
from exactshop.instances.shop import Mode, Shop, Step
from exactshop.instances.shop.events import Actual, Breakdown, Event
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time


class Turn(NamedTuple):
    """An operation's turn on its machine."""

    row: ScheduledOperation
    mode: Mode
    after: Step | None  # the operation before it
    setup: Time  # its length
    setup_start: Time  # as late as possible if the row leaves it out; the row's start if there is no setup


Turns = dict[Step, Turn]


def turns(shop: Shop, in_order: Sequence[Placed], facts: Container[Step] = ()) -> Turns:
    found: Turns = {}
    last: dict[str, Placed] = {}
    for placed in in_order:
        row, mode = placed
        machine, before = shop.machine_by_id[row.machine], last.get(row.machine)
        length = machine.setup(
            before.mode.configuration if before else machine.initial_configuration, mode.configuration
        )
        length = 0 if (row.job, row.operation) in facts else length
        start = row.start - length
        while length and (crossed := crossed_downtimes(machine.unavailable, start, start + length)):
            start = crossed[0][0] - length
        start = row.setup_start if length and row.setup_start is not None else start
        after = (before.row.job, before.row.operation) if before else None
        found[row.job, row.operation], last[row.machine] = Turn(row, mode, after, length, start), placed
    return found


def foresight_violations(replay: Replay, new: Turns) -> Iterator[Violation]:
    at = replay.shop.clock.words
    begun = {(row.job, row.start): row for row, _ in replay.facts if row.start < row.end}
    for row, _, _, setup, start in new.values():
        is_open = (row.job, row.operation) not in replay.reported
        if is_open and row.start == row.end and (fact := begun.get((row.job, row.start))):
            yield Violation("actual", f"{row.label} comes before {fact.label}, which had started when it had not")
        if setup and row.job in replay.arrived and start < replay.arrived[row.job]:
            message = (
                f"the setup for {row.label} starts at {at(start)}, "
                f"before the job arrives at {at(replay.arrived[row.job])}"
            )
            yield Violation("past", message)
        if (now := replay.reported_at) is not None and start < now and is_open:
            subject, time = (row.label, row.start) if row.start < now else (f"the setup for {row.label}", start)
            yield Violation("actual", f"{subject} starts at {at(time)}, but had not started by the report at {at(now)}")


def past_violations(old: Turns, new: Turns, events: Sequence[Event], at: Words) -> Iterator[Violation]:
    """The baseline runs until the first of `events`. What was planned between the later ones is not known here."""
    if any(isinstance(event, Actual) for event in events):
        return  # its facts replace the baseline's past
    now = events[0].time
    for step, was in old.items():
        if was.row.start < now:
            yield from _started_violations(was, new.get(step), now, at)
        elif was.setup_start < now and step in new:
            yield from _begun_setup_violations(was, new[step], events, at)
    for step, turn in new.items():
        was, row = old.get(step), turn.row  # type: ignore[assignment]
        if row.start < now and not (was and was.row.start < now):
            yield Violation(
                "past", f"{row.label} starts at {at(row.start)}, but had not started by the event at {at(now)}"
            )
        elif turn.setup_start < now and not (was and was.setup_start < now):
            fact = f"the setup for {row.label} starts at {at(turn.setup_start)}"
            yield Violation("past", f"{fact}, but had not begun by the event at {at(now)}")


def _started_violations(was: Turn, turn: Turn | None, now: Time, at: Words) -> Iterator[Violation]:
    fact = f"{was.row.label} started on {was.row.machine} at {at(was.row.start)}, before the event at {at(now)}"
    if turn is None:
        yield Violation("past", f"{fact}, but is not in the schedule")
    elif (turn.row.machine, turn.row.start) != (was.row.machine, was.row.start):
        yield Violation("past", f"{fact}, but now starts on {turn.row.machine} at {at(turn.row.start)}")
    elif turn.mode != was.mode:
        yield Violation("past", f"{fact}, but now runs in another mode")
    elif was.setup and None not in (was.row.setup_start, turn.row.setup_start) and turn.setup_start != was.setup_start:
        yield Violation("past", f"{fact}, but its setup has moved from {at(was.setup_start)} to {at(turn.setup_start)}")


def _begun_setup_violations(was: Turn, turn: Turn, events: Sequence[Event], at: Words) -> Iterator[Violation]:
    machine, now, done = was.row.machine, events[0].time, was.setup_start + was.setup
    fact = f"the setup for {was.row.label} began on {machine} at {at(was.setup_start)}"
    fact += f", before the event at {at(now)}"
    breaks = [
        e.time for e in events if isinstance(e, Breakdown) and e.machine == machine and e.duration and e.time < done
    ]
    if breaks and turn.setup_start < breaks[0]:
        yield Violation("past", f"{fact}, but must start over after the breakdown at {at(breaks[0])}")
    elif breaks and events[-1].time > breaks[0]:
        return  # a later event may have found the machine waiting, with no setup under way
    elif (turn.mode.machine, turn.mode.configuration, turn.after) != (machine, was.mode.configuration, was.after):
        yield Violation("past", f"{fact}, so that operation must stay next on {machine}")
    elif not breaks and (turn.row.start < done or turn.row.setup_start not in (None, was.setup_start)):
        yield Violation("past", f"{fact}, but has moved to {at(turn.setup_start)}")


def factory_violations(shop: Shop, old: Turns, new: Turns, reported: Container[str]) -> Iterator[Violation]:
    for step, was in old.items():
        if step[1] == 1 and step in new and step[0] not in reported:
            before, after = (shop.machine_by_id[turn.row.machine].factory for turn in (was, new[step]))
            if before != after:
                yield Violation("factory", f"{step[0]} was planned in {before}, but has moved to {after}")
