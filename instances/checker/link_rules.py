"""Rules that reach across jobs: precedences, shared resources and pins."""

from collections.abc import Container, Iterator, Sequence

from exactshop.instances.checker.job_rules import Rows, wait_violations
from exactshop.instances.checker.report import Placed, Violation
from exactshop.instances.shop import Resource, Shop, Step
from exactshop.instances.shop.times import Time


def precedence_violations(shop: Shop, rows: Rows) -> Iterator[Violation]:
    for each in shop.precedences:
        first, second = rows.get(each.before.step), rows.get(each.after.step)
        if first and second:
            moments = each.type.split("-")
            yield from wait_violations(shop, "precedence", first, second, each.min_wait, each.max_wait, *moments)


def pin_violations(shop: Shop, rows: Rows) -> Iterator[Violation]:
    at = shop.clock.words
    for pin in shop.pins:
        row = rows.get(pin.place.step)
        if row and pin.machine not in (None, row.machine):
            yield Violation("pin", f"{row.label} is on {row.machine}, but is pinned to {pin.machine}")
        if row and pin.start not in (None, row.start):
            yield Violation("pin", f"{row.label} starts at {at(row.start)}, but is pinned to {at(pin.start)}")


def resource_violations(
    shop: Shop, resource: Resource, placed: Sequence[Placed], facts: Container[Step] = ()
) -> Iterator[Violation]:
    """One violation for each start that takes the use past the capacity, unless it is one of the `facts`."""
    users = [each for each in placed if each.mode.uses.get(resource.id) and each.row.start < each.row.end]
    changes = [(each.row.end, False, index) for index, each in enumerate(users)]
    changes += [(each.row.start, True, index) for index, each in enumerate(users)]
    running: dict[int, str] = {}
    in_use: Time = 0
    for time, starts, index in sorted(changes):
        amount = users[index].mode.uses[resource.id]
        in_use += amount if starts else -amount
        if not starts:
            del running[index]
            continue
        running[index] = users[index].row.label
        if in_use > resource.capacity and (users[index].row.job, users[index].row.operation) not in facts:
            names = ", ".join(label for label, _ in zip(running.values(), range(8), strict=False))
            message = f"{in_use} of {resource.id} are in use at {shop.clock.words(time)}"
            message += f", past the capacity of {resource.capacity}"
            yield Violation("resource", f"{message}: {names}{', ...' * (len(running) > 8)}")
