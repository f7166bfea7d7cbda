"""Rules along a machine: one operation at a time, blocking, setups, and one job order in a permutation shop."""

from collections.abc import Iterator, Mapping, Sequence

from exactshop.instances.checker.job_rules import Rows
from exactshop.instances.checker.report import Placed, Violation
from exactshop.instances.checker.row_rules import crossed_windows
from exactshop.instances.shop import Machine, Shop
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time


def machine_violations(
    shop: Shop, machine: Machine, order: Sequence[Placed], rows: Rows, before: Placed | None = None
) -> Iterator[Violation]:
    """`before` is what the machine is known to have run ahead of `order`."""
    present = [before.row] if before else []  # earlier operations that may still be on the machine
    for placed in order:
        row = placed.row
        present = [earlier for earlier in present if leaving_time(shop, earlier, rows) > row.start]
        for earlier in present[-20:]:  # bounded, so that a pile of n operations does not give n^2 lines
            yield _collision(shop, earlier, row, rows)
        if machine.setups:
            yield from setup_violations(shop, machine, before, placed, rows)
        present.append(row)
        before = placed


def leaving_time(shop: Shop, row: ScheduledOperation, rows: Rows) -> Time:
    following = rows.get((row.job, row.operation + 1)) if shop.blocking else None
    return max(row.end, following.start) if following else row.end


def _collision(shop: Shop, earlier: ScheduledOperation, row: ScheduledOperation, rows: Rows) -> Violation:
    at = shop.clock.words
    if earlier.end > row.start:
        return Violation(
            "overlap",
            f"{earlier.label} ({at(earlier.start)} to {at(earlier.end)}) "
            f"and {row.label} ({at(row.start)} to {at(row.end)}) "
            f"overlap on {row.machine}",
        )
    return Violation(
        "blocking",
        f"{row.label} starts on {row.machine} at {at(row.start)}, "
        f"but {earlier.job} holds that machine until {at(leaving_time(shop, earlier, rows))}",
    )


def setup_violations(
    shop: Shop, machine: Machine, before: Placed | None, placed: Placed, rows: Rows
) -> Iterator[Violation]:
    """What is wrong with the setup between two neighbours; `before` is None for the machine's first operation."""
    at = shop.clock.words
    row = placed.row
    source = before.mode.configuration if before else machine.initial_configuration
    length = machine.setup(source, placed.mode.configuration)
    if not length:
        return
    setup = f"the setup of {length} on {machine.id} from {source} to {placed.mode.configuration} for {row.label}"
    earliest, reason = _earliest_setup(shop, before, row, rows)
    if row.setup_start is None:
        candidates = [earliest, *(closes for _, closes in machine.unavailable if earliest < closes <= row.start)]
        if not any(
            start + length <= row.start and not crossed_windows(machine.unavailable, start, start + length)
            for start in candidates
        ):
            yield Violation("setup", f"{setup} has no room between {at(earliest)}, when {reason}, and {at(row.start)}")
        return
    start, end = row.setup_start, row.setup_start + length
    if start < earliest:
        yield Violation("setup", f"{setup} starts at {at(start)}, before {reason} at {at(earliest)}")
    if end > row.start:
        yield Violation("setup", f"{setup} ends at {at(end)}, after the operation starts at {at(row.start)}")
    for opens, closes in crossed_windows(machine.unavailable, start, end):
        closed = f"the machine is unavailable from {at(opens)} to {at(closes)}"
        yield Violation("unavailable", f"{setup} runs from {at(start)} to {at(end)}, but {closed}")


def _earliest_setup(shop: Shop, before: Placed | None, row: ScheduledOperation, rows: Rows) -> tuple[Time, str]:
    limits: list[tuple[Time, str]] = [(0, "the schedule begins")]
    if before and (before.row.job, before.row.operation + 1) == (row.job, row.operation):
        limits.append((before.row.end, f"{before.row.label} ends"))
    elif before:
        limits.append((leaving_time(shop, before.row, rows), f"{before.row.label} leaves"))
    if shop.setups_need_job:
        job = shop.job_by_id[row.job]
        previous, arrival = None if job.any_order else rows.get((row.job, row.operation - 1)), job.release
        if previous:
            wait = max(job.operations[row.operation - 1].min_wait, shop.travel_time(previous.machine, row.machine))
            arrival = previous.end + wait
        elif job.any_order:  # it is there once the operation that it ran before has ended
            others = (rows.get((row.job, number)) for number in range(1, len(job.operations) + 1))
            arrival = max([arrival, *(each.end for each in others if each and _turn(each) < _turn(row, True))])
        limits.append((arrival, f"{row.job} arrives"))
    return max(limits, key=lambda limit: limit[0])


def _turn(row: ScheduledOperation, has_setup: bool = False) -> tuple[Time, Time, bool, int]:
    return row.start, row.end, not has_setup and row.setup_start is None, row.operation


def permutation_violations(shop: Shop, orders: Mapping[str, Sequence[Placed]]) -> Iterator[Violation]:
    references: dict[str | None, str] = {}
    for machine in shop.machines:
        if not orders[machine.id]:
            continue
        reference = references.setdefault(machine.factory, machine.id)
        expected, found = ([each.row.job for each in orders[name]] for name in (reference, machine.id))
        shared = set(expected) & set(found)
        pairs = zip((job for job in expected if job in shared), (job for job in found if job in shared), strict=False)
        for first, second in pairs:
            if first != second:
                message = f"{reference} takes {first} before {second}, but {machine.id} takes {second} first"
                yield Violation("permutation", message)
                break
