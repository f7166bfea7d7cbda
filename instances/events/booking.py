"""An operation's place in the plan in force."""

from collections.abc import Iterable
from typing import NamedTuple

from exactshop.instances.shop import Mode, Step
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time, Window


class Booking(NamedTuple):
    row: ScheduledOperation
    mode: Mode

    @property
    def step(self) -> Step:
        return self.row.job, self.row.operation


def worked_off(windows: Iterable[Window], now: Time, left: Time) -> tuple[Time, list[Window]]:
    """The end and the pauses of work that is `left` at `now`, and stops for each window."""
    end, pauses = now + left, []
    for opens, closes in windows if left else ():
        if opens >= end:
            break
        if closes > now:
            pauses.append((max(opens, now), closes))
            end += closes - max(opens, now)
    return end, pauses
