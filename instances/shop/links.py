"""Rules that reach across jobs: shared resources, precedences, and pins."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

from exactshop.instances.errors import InputError, located, printable, quoted, unknown
from exactshop.instances.shop.fields import freeze, identifier, optional_identifier
from exactshop.instances.shop.time_scale import MomentLike, optional_moment
from exactshop.instances.shop.times import Time, TimeLike, exact, optional_exact

PRECEDENCE_TYPES = ("end-start", "start-start", "end-end", "start-end")
Step = tuple[str, int]  # a job, and an operation's number in it


class Place(NamedTuple):
    """An operation of a job: its number from 1, or its own id as text. A shop's places all have numbers."""

    job: str
    operation: int | str | None = None

    @property
    def step(self) -> Step:
        """The job and the number, of a place in a shop."""
        assert isinstance(self.operation, int)
        return self.job, self.operation

    def __str__(self) -> str:
        return printable(self.job if self.operation is None else f"{self.job} operation {self.operation}")


PlaceLike = str | tuple[str, int | str | None]


def _place(value: PlaceLike) -> Place:
    job, operation = value if isinstance(value, tuple | list) and len(value) == 2 else (value, None)
    if isinstance(operation, Integral) and not isinstance(operation, bool):
        return Place(identifier(job, "job"), int(operation))
    return Place(identifier(job, "job"), optional_identifier(operation, "an operation that is no whole number"))


@dataclass(frozen=True, init=False)
class Resource:
    """Operators, tools or power: at no moment do the running operations use more than `capacity`."""

    id: str
    capacity: Time

    def __init__(self, id: str, capacity: TimeLike) -> None:
        freeze(self, id=identifier(id, "a resource's id"))
        with located(f"resource {quoted(self.id)}"):
            freeze(self, capacity=exact(capacity, "capacity"))


@dataclass(frozen=True, init=False)
class Precedence:
    """Limits on the time between operations of two jobs, such as `Precedence("Shaft", ("Pump", 1), min_wait=5)`.

    A job alone stands for its last operation in `before`, and for its first in `after`. `type` says which moments
    count: `end-start`, `start-start`, `end-end` or `start-end`.
    """

    before: Place
    after: Place
    type: str
    min_wait: Time
    max_wait: Time | None

    def __init__(
        self,
        before: PlaceLike,
        after: PlaceLike,
        *,
        type: str = "end-start",
        min_wait: TimeLike = 0,
        max_wait: TimeLike | None = None,
    ) -> None:
        freeze(self, before=_place(before), after=_place(after), type=type)
        with located(self):
            if type not in PRECEDENCE_TYPES:
                raise unknown("type", type, PRECEDENCE_TYPES)
            if self.before.job == self.after.job:
                raise InputError("it must join two different jobs; within a job, use min_wait and max_wait")
            freeze(self, min_wait=exact(min_wait, "min_wait"), max_wait=optional_exact(max_wait, "max_wait"))

    def __str__(self) -> str:
        return f"the precedence from {self.before} to {self.after}"


@dataclass(frozen=True, init=False)
class Pin:
    """Fixes an operation's machine, its start, or both, such as `Pin(("Pump", 1), start=120)`."""

    place: Place
    machine: str | None
    start: Time | None

    def __init__(self, place: PlaceLike, *, machine: str | None = None, start: MomentLike | None = None) -> None:
        freeze(self, place=_place(place))
        with located(self):
            if machine is None and start is None:
                raise InputError("it needs a machine, a start or both")
            freeze(self, machine=optional_identifier(machine, "machine"), start=optional_moment(start, "start"))

    def __str__(self) -> str:
        return f"the pin of {self.place}"
