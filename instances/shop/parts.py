"""Weekly working hours and holidays, as users state them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

from immutabledict import immutabledict

from exactshop.instances.errors import InputError, located, printable, quoted, unknown
from exactshop.instances.limits import MAX_WILDCARD_PAIRS
from exactshop.instances.shop.fields import amounts, freeze, identifier, optional_identifier, own_data, short_repr
from exactshop.instances.shop.time_scale import (
    DAY,
    WEEKDAYS,
    Clock,
    MomentLike,
    moment,
    optional_moment,
    read_date,
    read_time_of_day,
    time_of_day_text,
    timed,
)
from exactshop.instances.shop.times import Period, Time, TimeLike, exact, merged, optional_exact

KEYS = ("days", "from", "to")


@dataclass(frozen=True, init=False, repr=False)
class Shift:
    """Working hours of every week, such as `Shift("mon-fri", "06:00", "14:00")`.

    It begins on each of `days`. If `end` is not after `start`, it ends on the next day.
    """

    days: str
    start: timedelta  # since midnight
    end: timedelta

    def __init__(self, days: str | Iterable[str], start: str | time | timedelta, end: str | time | timedelta) -> None:
        freeze(self, days=_days_text(_weekdays(days)))
        freeze(self, start=read_time_of_day(start, "from"), end=read_time_of_day(end, "to"))
        if self.start == DAY:
            raise InputError("a shift cannot begin at 24:00; let it begin at 00:00 on the next day")

    @property
    def weekdays(self) -> list[int]:
        """Monday is 0."""
        return _weekdays(self.days)

    def as_text(self) -> dict[str, str]:
        return dict(zip(KEYS, (self.days, time_of_day_text(self.start), time_of_day_text(self.end)), strict=True))

    def __repr__(self) -> str:
        return f"Shift{tuple(self.as_text().values())}"


ShiftsLike = Iterable[Shift | Mapping[str, object]]


def shifts_of(given: object) -> tuple[Shift, ...]:
    """From `Shift` objects, or from mappings as in JSON."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"shifts must be a list, not {quoted(given)}")
    shifts = []
    for number, each in enumerate(given, 1):
        with located(f"shift number {number}"):
            shifts.append(each if isinstance(each, Shift) else _shift(each))
    return tuple(shifts)


def _shift(entries: object) -> Shift:
    if not isinstance(entries, Mapping):
        raise InputError(f"expected a shift with days, from and to, not {quoted(entries)}")
    for key in (*entries, *KEYS):
        if key not in KEYS:
            raise unknown("key", key, KEYS)
        if key not in entries:
            raise InputError(f"the key {key!r} is missing")
    return Shift(*(entries[key] for key in KEYS))


def holidays_of(given: object) -> tuple[date, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"holidays must be a list of dates, not {quoted(given)}")
    return tuple(sorted(set(map(holiday, given))))


def holiday(value: object) -> date:
    day = read_date(value, "a holiday")
    if isinstance(day, datetime) and day.time() != time():
        raise InputError(f"a holiday is a whole day, not {quoted(value)}; part of one is an unavailable window")
    return day.date() if isinstance(day, datetime) else day


def _weekdays(days: object) -> list[int]:
    if isinstance(days, list | tuple) and all(isinstance(each, str) for each in days):
        days = ",".join(days)
    if not isinstance(days, str) or not re.search(r"\w", days):
        raise InputError(f"days must be such as 'mon-fri' or 'sat, sun', not {quoted(days)}")
    text = re.sub(" ?(?:[-\u2013]| to ) ?", "-", " ".join(days.lower().split())).replace("daily", "mon-sun")
    found: set[int] = set()
    for part in re.findall(r"[^ ,;/&+]+", text.replace(" and ", ",")):
        first, dash, last = part.partition("-")
        since, until = _weekday(first), _weekday(last if dash else first)
        found.update((since + step) % 7 for step in range((until - since) % 7 + 1))
    return sorted(found)


def _weekday(name: str) -> int:
    for number, day in enumerate(WEEKDAYS):
        if len(letters := name.rstrip(".")) > 1 and day.lower().startswith(letters):
            return number
    raise InputError(f"unknown day {quoted(name)}; write days such as 'mon-fri' or 'sat, sun'")


def _days_text(days: list[int]) -> str:
    firsts, lasts = ([WEEKDAYS[day][:3].lower() for day in days if day + side not in days] for side in (-1, 1))
    return ", ".join(a if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


@dataclass(frozen=True, init=False, repr=False, slots=True)
class Mode:
    """One way to run an operation: on a machine, in a configuration, for a duration.

    It holds the resources in `uses` from its start to its end. `cost` counts in the objective `mode-cost`.
    """

    machine: str
    duration: Time
    configuration: str | None
    cost: Time
    uses: Mapping[str, Time]

    def __init__(
        self,
        machine: str,
        duration: TimeLike,
        configuration: str | None = None,
        *,
        cost: TimeLike = 0,
        uses: Mapping[str, TimeLike] | None = None,
    ) -> None:
        freeze(
            self,
            machine=identifier(machine, "machine"),
            duration=exact(duration, "duration"),
            configuration=optional_identifier(configuration, "configuration"),
            cost=exact(cost, "cost"),
            uses=amounts(uses, "uses", "resource"),
        )

    def __repr__(self) -> str:
        return short_repr(self, cost=0, uses={})


# {"M1": 3, ("M2", "lathe"): 4} is short for [Mode("M1", 3), Mode("M2", 4, "lathe")].
Modes = Mode | Iterable[Mode] | Mapping[Any, TimeLike]


@dataclass(frozen=True, init=False, repr=False, slots=True)
class Operation:
    """A step of a job, which runs in exactly one of its modes. `id` is the user's own label.

    `min_wait` and `max_wait` limit the time from the end of the job's previous operation to this start.
    """

    modes: tuple[Mode, ...]
    id: str | None
    min_wait: Time
    max_wait: Time | None
    earliest_start: Time
    latest_start: Time | None
    data: Mapping[str, Any]

    def __init__(
        self,
        modes: Modes,
        *,
        id: str | int | None = None,
        min_wait: TimeLike = 0,
        max_wait: TimeLike | None = None,
        earliest_start: MomentLike = 0,
        latest_start: MomentLike | None = None,
        data: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(modes, Mode):
            modes = [modes]
        elif isinstance(modes, Mapping):
            places = [key if isinstance(key, tuple) else (key,) for key in modes]
            modes = [Mode(place[0], time, *place[1:2]) for place, time in zip(places, modes.values(), strict=True)]
        listed = list(modes) if isinstance(modes, Iterable) else [modes]
        if not all(isinstance(mode, Mode) for mode in listed):
            raise InputError(f"expected modes such as {{'M1': 3}} or [Mode('M1', 3)], not {quoted(modes)}")
        if not listed:
            raise InputError("has no mode, so no machine can run it")
        freeze(
            self,
            modes=tuple(dict.fromkeys(listed)) if len(listed) > 1 else tuple(listed),
            id=optional_identifier(id, "id"),
            min_wait=exact(min_wait, "min_wait"),
            max_wait=optional_exact(max_wait, "max_wait"),
            earliest_start=moment(earliest_start, "earliest_start"),
            latest_start=optional_moment(latest_start, "latest_start"),
            data=own_data(data),
        )

    def __repr__(self) -> str:
        return short_repr(self, id=None, min_wait=0, max_wait=None, earliest_start=0, latest_start=None, data={})

    @property
    def has_waits(self) -> bool:
        return bool(self.min_wait) or self.max_wait is not None

    def mode_number(self, mode: Mode) -> int | None:
        """The mode's number from 1, if machine and configuration do not tell it from the others."""
        alike = [
            each for each in self.modes if each.machine == mode.machine and each.configuration == mode.configuration
        ]
        return self.modes.index(mode) + 1 if len(alike) > 1 else None


@dataclass(frozen=True, init=False, repr=False)
class Job:
    """Operations that run in order, all in one factory. Delivery is completion plus `transport[factory]`.

    With `any_order` they run one at a time in any order. `weight` is for `weighted-completion` and `tardy-jobs`.
    """

    id: str
    operations: tuple[Operation, ...]
    release: Time
    due: Time | None
    deadline: Time | None
    earliness_weight: Time
    tardiness_weight: Time
    transport: Mapping[str, Time]
    weight: Time
    any_order: bool
    data: Mapping[str, Any]

    def __init__(
        self,
        id: str,
        operations: Iterable[Operation | Modes],
        *,
        release: MomentLike = 0,
        due: MomentLike | None = None,
        deadline: MomentLike | None = None,
        earliness_weight: TimeLike = 1,
        tardiness_weight: TimeLike = 1,
        transport: Mapping[str, TimeLike] | None = None,
        weight: TimeLike = 1,
        any_order: bool = False,
        data: Mapping[str, Any] | None = None,
    ) -> None:
        freeze(self, id=identifier(id, "a job's id"))
        with located(f"job {quoted(self.id)}"):
            route = []
            for number, operation in enumerate(operations, 1):
                with located(f"operation {number}"):
                    route.append(operation if isinstance(operation, Operation) else Operation(operation))
            if not route:
                raise InputError("has no operations")
            journeys = {identifier(to, "factory"): exact(time, "transport") for to, time in (transport or {}).items()}
            freeze(
                self,
                operations=tuple(route),
                release=moment(release, "release"),
                due=optional_moment(due, "due"),
                deadline=optional_moment(deadline, "deadline"),
                earliness_weight=exact(earliness_weight, "earliness_weight"),
                tardiness_weight=exact(tardiness_weight, "tardiness_weight"),
                transport=immutabledict(journeys),
                weight=exact(weight, "weight"),
                any_order=any_order,
                data=own_data(data),
            )
            self._validate_route()

    def __repr__(self) -> str:
        return short_repr(self, weight=1, any_order=False, data={})

    def _validate_route(self) -> None:
        if not isinstance(self.any_order, bool):
            raise InputError(f"any_order must be true or false, not {quoted(self.any_order)}")
        for number, operation in enumerate(self.operations, 1):
            if operation.has_waits and self.any_order:
                raise InputError(f"operation {number}: min_wait and max_wait cannot go together with any_order")
            if operation.has_waits and number == 1:
                raise InputError("operation 1: a first operation has no min_wait or max_wait; use earliest_start")
            if operation.id is not None and self.operation_numbers[operation.id] != number:
                raise InputError(f"duplicate operation id {quoted(operation.id)}")

    @cached_property
    def operation_numbers(self) -> Mapping[str, int]:
        """The number, from 1, of each operation that has an id."""
        return {each.id: number for number, each in enumerate(self.operations, 1) if each.id is not None}

    def timed(self, clock: Clock) -> Job:
        """With times in place of dates."""
        with located(f"job {quoted(self.id)}"):
            job = timed(clock, self, "release", "due", "deadline")
            route = tuple(timed(clock, each, "earliest_start", "latest_start") for each in job.operations)
        return job if route == job.operations else replace(job, operations=route)

    def transport_from(self, factory: str | None) -> Time:
        return 0 if factory is None else self.transport.get(factory, 0)


ANY = "*"


@dataclass(frozen=True, init=False)
class Machine:
    """A machine. `setups[a][b]` is the time from configuration a to b; `unavailable` holds half-open windows.

    In `setups`, `*` stands for any other configuration. A shop in which a mode has that name sets `literal_star`.
    Its own `shifts`, if it has any, replace the shop's.
    """

    id: str
    factory: str | None
    initial_configuration: str | None
    setups: Mapping[str, Mapping[str, Time]]
    unavailable: tuple[Period, ...]
    data: Mapping[str, Any]
    shifts: tuple[Shift, ...]
    literal_star: bool = field(repr=False, compare=False)

    def __init__(
        self,
        id: str,
        *,
        factory: str | None = None,
        initial_configuration: str | None = None,
        setups: Mapping[str, Mapping[str, TimeLike]] | None = None,
        unavailable: Iterable[tuple[MomentLike, MomentLike]] = (),
        data: Mapping[str, Any] | None = None,
        shifts: ShiftsLike = (),
        literal_star: bool = False,
    ) -> None:
        freeze(self, id=identifier(id, "a machine's id"))
        with located(f"machine {quoted(self.id)}"):
            rows = {identifier(a, "configuration"): _setup_row(a, row) for a, row in (setups or {}).items()}
            downtimes = [_period(downtime) for downtime in unavailable]
            freeze(
                self,
                factory=optional_identifier(factory, "factory"),
                initial_configuration=optional_identifier(initial_configuration, "initial_configuration"),
                setups=immutabledict({before: row for before, row in rows.items() if row}),
                unavailable=tuple(downtimes) if _have_dates(downtimes) else merged(downtimes),
                shifts=shifts_of(shifts),
                data=own_data(data),
                literal_star=literal_star,
            )

    def timed(self, clock: Clock) -> Machine:
        """With times in place of dates."""
        if not _have_dates(self.unavailable):
            return self
        with located(f"machine {quoted(self.id)}"):
            downtimes = tuple(timed_period(clock, *downtime) for downtime in self.unavailable)
        return replace(self, unavailable=downtimes)

    @cached_property
    def has_wildcard(self) -> bool:
        return not self.literal_star and (ANY in self.setups or any(ANY in row for row in self.setups.values()))

    def setup(self, before: str | None, after: str | None) -> Time:
        """The setup time between neighbours in these configurations."""
        if before is None or after is None:
            return 0
        pairs = [(before, after)]
        if self.has_wildcard and before != after:
            pairs += [(ANY, after), (before, ANY), (ANY, ANY)]
        for source, target in pairs:
            if target in self.setups.get(source, ()):
                return self.setups[source][target]
        return 0

    def setups_between(self, sources: Collection[str], targets: Collection[str]) -> Iterator[tuple[str, str, Time]]:
        """Each setup that takes time from one of `sources` to one of `targets`, with `*` spelt out."""
        if self.has_wildcard and len(sources) * len(targets) > MAX_WILDCARD_PAIRS:
            cause = f"* stands for more setups than the limit of {MAX_WILDCARD_PAIRS:,}"
            raise InputError(f"machine {quoted(self.id)}: {cause}")
        for before in sources:
            for after in targets if self.has_wildcard else self.setups.get(before, ()):
                if after in targets and (time := self.setup(before, after)):
                    yield before, after, time


def _setup_row(before: str, row: Mapping[str, TimeLike]) -> Mapping[str, Time]:
    if not isinstance(row, Mapping):
        raise InputError(f"setups from {quoted(before)} must map configurations to times, not be {quoted(row)}")
    times = {}
    for after, length in row.items():
        try:
            times[identifier(after, "configuration")] = exact(length, "its time")
        except InputError as error:
            raise InputError(f"setup from {quoted(before)} to {quoted(after)}: {error}") from None
    return immutabledict(times)


def _period(downtime: tuple[MomentLike, MomentLike]) -> Period:
    if not isinstance(downtime, list | tuple) or len(downtime) != 2:
        raise InputError(f"an unavailable window must be a pair [start, end], not {quoted(downtime)}")
    start, end = moment(downtime[0], "a window's start"), moment(downtime[1], "a window's end")
    if not _have_dates([(start, end)]) and end < start:
        raise InputError(f"the unavailable window [{start}, {end}] ends before it starts")
    return start, end


def _have_dates(downtimes: Iterable[Period]) -> bool:
    return any(isinstance(start, date) or isinstance(end, date) for start, end in downtimes)


def timed_period(clock: Clock, start: object, end: object) -> Period:
    """The part of the window that is not before the origin."""
    opens, closes = clock.time(start, "a window's start", signed=True), clock.time(end, "a window's end", signed=True)
    if closes < opens:
        raise InputError(f"the unavailable window [{start}, {end}] ends before it starts")
    return max(0, opens), max(0, closes)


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
