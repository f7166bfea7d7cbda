"""Recurring shifts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise

from immutabledict import immutabledict

from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.shop import Job, Machine, Shop
from exactshop.instances.shop.times import Period, Time, TimeLike, exact, merged

Breaks = Iterable[tuple[TimeLike, TimeLike]]
MOST_BREAKS = 1_000_000  # under one plan


@dataclass(frozen=True, init=False)
class Shifts:
    """Every `length`, the `breaks` come again: windows within one shift, for all machines or per machine."""

    length: Time
    breaks: Mapping[str | None, tuple[Period, ...]]  # None stands for all machines

    def __init__(self, length: TimeLike, breaks: Breaks | Mapping[str, Breaks]) -> None:
        object.__setattr__(self, "length", exact(length, "a shift's length"))
        listed = breaks.items() if isinstance(breaks, Mapping) else [(None, breaks)]
        with located("shifts"):
            downtimes = {name: Machine(name or "any", unavailable=each).unavailable for name, each in listed}
        object.__setattr__(self, "breaks", immutabledict(downtimes))
        for each in downtimes.values():
            if not self.length or (each and (each[-1][1] > self.length or each[0] == (0, self.length))):
                raise InputError(f"the breaks must lie within the shift of {self.length}, and leave time to work")


def break_periods(shifts: Shifts, machine: str, spans: Iterable[Period]) -> tuple[Period, ...]:
    """The machine's breaks in the shifts that touch one of the spans."""
    own, length = _breaks_of(shifts, machine), shifts.length
    numbers = {
        n for start, end in spans if own for n in range(max(0, int(start // length) - 1), int(end // length) + 1)
    }
    return merged([(n * length + opens, n * length + closes) for n in numbers for opens, closes in own])


def breaks_between(shifts: Shifts, shop: Shop, start: Time, end: Time) -> dict[str, tuple[Period, ...]]:
    """Every machine's breaks, unless they are too many to hold."""
    if (end - start) * sum(len(_breaks_of(shifts, each.id)) for each in shop.machines) > MOST_BREAKS * shifts.length:
        raise InputError(
            f"shifts: the plan at time {start} looks ahead to {end}, over more than the limit of {MOST_BREAKS:,} breaks"
        )
    return {machine.id: break_periods(shifts, machine.id, [(start, end)]) for machine in shop.machines}


def _breaks_of(shifts: Shifts, machine: str) -> tuple[Period, ...]:
    return shifts.breaks.get(machine, shifts.breaks.get(None, ()))


def require_room(shifts: Shifts, shop: Shop, jobs: Iterable[Job]) -> None:
    """Refuse work that could never run between two breaks."""
    for name in filter(None, shifts.breaks):
        if name not in shop.machine_by_id:
            raise InputError(f"shifts: {unknown('machine', name, shop.machine_by_id)}")
    room = {
        machine.id: max(second[0] - first[1] for first, second in pairwise(downtimes))
        for machine in shop.machines
        if (downtimes := break_periods(shifts, machine.id, [(0, 2 * shifts.length)]))
    }
    needs = [
        (each.id, time, "a setup") for each in shop.machines for row in each.setups.values() for time in row.values()
    ]
    for job in () if shop.resumable else jobs:
        needs += [(mode.machine, mode.duration, f"job {quoted(job.id)}") for op in job.operations for mode in op.modes]
    for machine, time, what in needs:
        if time > room.get(machine, time):
            raise InputError(f"{what} takes {time} on {machine}, which never works longer than {room[machine]}")
