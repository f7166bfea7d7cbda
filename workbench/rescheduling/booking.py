"""An operation's place in the plan in force."""

from collections.abc import Iterable
from typing import NamedTuple

from exactshop.instances.shop import Mode, Step
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Period, Time


class Booking(NamedTuple):
    row: ScheduledOperation
    mode: Mode

    @property
    def step(self) -> Step:
        return self.row.job, self.row.operation


def worked_off(downtimes: Iterable[Period], now: Time, left: Time) -> tuple[Time, list[Period]]:
    """The end and the pauses of work that is `left` at `now`, and stops for each window."""
    end, pauses = now + left, []
    for opens, closes in downtimes if left else ():
        if opens >= end:
            break
        if closes > now:
            pauses.append((max(opens, now), closes))
            end += closes - max(opens, now)
    return end, pauses
