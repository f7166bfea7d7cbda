"""Machines, with their setups and windows."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any

from immutabledict import immutabledict

from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.limits import MAX_WILDCARD_PAIRS
from exactshop.instances.shop.fields import freeze, identifier, optional_identifier, own_data
from exactshop.instances.shop.shifts import Shift, ShiftsLike, shifts_of
from exactshop.instances.shop.time_scale import Clock, MomentLike, moment
from exactshop.instances.shop.times import Period, Time, TimeLike, exact, merged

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
    for after, time in row.items():
        try:
            times[identifier(after, "configuration")] = exact(time, "its time")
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
