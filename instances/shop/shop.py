"""A whole shop: its jobs, machines and rules."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any

from immutabledict import immutabledict

from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.shop.calendar import Calendar
from exactshop.instances.shop.fields import amounts, freeze, identifier, own_data
from exactshop.instances.shop.objectives import Objective, read_objective
from exactshop.instances.shop.parts import (
    ANY,
    Job,
    Machine,
    Pin,
    Precedence,
    Resource,
    Shift,
    ShiftsLike,
    holidays_of,
    shifts_of,
)
from exactshop.instances.shop.time_scale import DEFAULT_UNIT, EXAMPLE, Clock, timed
from exactshop.instances.shop.times import Period, Time, TimeLike
from exactshop.instances.shop.validation import numbered_pin, numbered_precedence, validate_links, validate_shop


@dataclass(frozen=True, init=False, repr=False)
class Shop:
    """A scheduling instance. Without `machines`, the machines are those that the jobs name.

    `objective` may be a weighted sum, or levels split by commas, such as "tardy-jobs, makespan + 0.5*mode-cost".
    `travel[a][b]` is the least time between a job's end on machine a and its next start on machine b.
    `origin` is the date and time of 0, and `unit` the length of 1: seconds, minutes, hours or days.
    With it, moments may be given as dates. Machines work only in `shifts`, of which none begins on `holidays`.
    """

    jobs: tuple[Job, ...]
    machines: tuple[Machine, ...]
    name: str
    objective: str
    blocking: bool
    permutation: bool
    resumable: bool
    setups_need_job: bool
    resources: tuple[Resource, ...]
    precedences: tuple[Precedence, ...]
    travel: Mapping[str, Mapping[str, Time]]
    pins: tuple[Pin, ...]
    data: Mapping[str, Any]
    origin: datetime | None
    unit: str
    shifts: tuple[Shift, ...]
    holidays: tuple[date, ...]

    def __init__(
        self,
        jobs: Iterable[Job],
        machines: Iterable[Machine | str] | None = None,
        *,
        name: str = "",
        objective: str = "makespan",
        blocking: bool = False,
        permutation: bool = False,
        resumable: bool = False,
        setups_need_job: bool = False,
        resources: Iterable[Resource] | Mapping[str, TimeLike] = (),
        precedences: Iterable[Precedence] = (),
        travel: Mapping[str, Mapping[str, TimeLike]] | None = None,
        pins: Iterable[Pin] = (),
        data: Mapping[str, Any] | None = None,
        origin: date | str | None = None,
        unit: str = DEFAULT_UNIT,
        shifts: ShiftsLike = (),
        holidays: Iterable[date | str] = (),
    ) -> None:
        freeze(self, origin=Clock(origin, unit).origin, unit=unit)
        freeze(self, shifts=shifts_of(shifts), holidays=holidays_of(holidays))
        freeze(self, jobs=tuple(jobs), name=name, objective=objective, blocking=blocking)
        freeze(self, permutation=permutation, resumable=resumable, setups_need_job=setups_need_job)
        if not all(isinstance(job, Job) for job in self.jobs):
            raise InputError("jobs must be a list of Job objects")
        if machines is None:
            machines = dict.fromkeys(mode.machine for job in self.jobs for op in job.operations for mode in op.modes)
        freeze(self, machines=tuple(each if isinstance(each, Machine) else Machine(each) for each in machines))
        freeze(self, jobs=tuple(job.timed(self.clock) for job in self.jobs))
        freeze(self, machines=tuple(machine.timed(self.clock) for machine in self.machines))
        if any(each.has_wildcard for each in self.machines) and any(
            mode.configuration == ANY for job in self.jobs for op in job.operations for mode in op.modes
        ):
            freeze(self, machines=tuple(replace(each, literal_star=True) for each in self.machines))
        if isinstance(resources, Mapping):
            resources = [Resource(*each) for each in resources.items()]
        freeze(self, resources=_all_of(Resource, resources), travel=_travel_times(travel), data=own_data(data))
        validate_shop(self)
        freeze(
            self,
            precedences=tuple(numbered_precedence(self.job_by_id, each) for each in _all_of(Precedence, precedences)),
            pins=tuple(numbered_pin(self.job_by_id, self._timed_pin(each)) for each in _all_of(Pin, pins)),
        )
        validate_links(self)
        _ = self.calendars  # shifts that the clock cannot count are refused now

    def _timed_pin(self, pin: Pin) -> Pin:
        with located(pin):
            return timed(self.clock, pin, "start")

    @cached_property
    def calendars(self) -> Mapping[str, Calendar]:
        """The calendar of each machine that works in shifts."""
        own = {machine.id: shifts for machine in self.machines if (shifts := machine.shifts or self.shifts)}
        if own and self.origin is None:
            raise InputError(f"shifts need an origin, the date and time of 0, such as --origin {EXAMPLE}")
        calendars = {shifts: Calendar.of(self.clock, shifts, self.holidays) for shifts in set(own.values())}
        return immutabledict({machine: calendars[shifts] for machine, shifts in own.items()})

    @cached_property
    def distinct_calendars(self) -> frozenset[Calendar]:
        return frozenset(self.calendars.values())

    def closed(self, machine: str, until: Time) -> tuple[Period, ...]:
        """When the machine is unavailable or has no shift: at least all the windows that open by `until`."""
        stops, calendar = self.machine_by_id[machine].unavailable, self.calendars.get(machine)
        return stops if calendar is None else (replace(calendar, stops=stops) if stops else calendar).closed(until)

    @cached_property
    def objectives(self) -> tuple[Objective, ...]:
        """The levels of the objective."""
        return read_objective(self.objective)

    @cached_property
    def clock(self) -> Clock:
        """Turns times into dates and back."""
        return Clock(self.origin, self.unit)

    def travel_time(self, source: str, target: str) -> Time:
        return self.travel[source].get(target, 0) if source in self.travel else 0

    @cached_property
    def machine_by_id(self) -> Mapping[str, Machine]:
        return immutabledict({machine.id: machine for machine in self.machines})

    @cached_property
    def job_by_id(self) -> Mapping[str, Job]:
        return immutabledict({job.id: job for job in self.jobs})

    @cached_property
    def factories(self) -> tuple[str | None, ...]:
        """The factories in order of appearance; `(None,)` if the machines name none."""
        return tuple(dict.fromkeys(machine.factory for machine in self.machines))

    @cached_property
    def operation_count(self) -> int:
        return sum(len(job.operations) for job in self.jobs)

    def factories_of(self, job: Job) -> tuple[str | None, ...]:
        """The factories that can run every operation of `job`."""
        if len(self.factories) == 1:
            return self.factories
        machines = self.machine_by_id
        common = set.intersection(*({machines[mode.machine].factory for mode in op.modes} for op in job.operations))
        return tuple(factory for factory in self.factories if factory in common)

    def __repr__(self) -> str:
        sizes = f"{len(self.jobs)} jobs, {self.operation_count} operations, {len(self.machines)} machines"
        return f"<Shop {self.name!r}: {sizes}, {self.objective}>"


def _all_of(kind: type, given: Iterable[Any]) -> tuple[Any, ...]:
    listed = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(each, kind) for each in listed):
        raise InputError(f"{kind.__name__.lower()}s must be a list of {kind.__name__} objects")
    return listed


def _travel_times(travel: object) -> Mapping[str, Mapping[str, Time]]:
    if travel is not None and not isinstance(travel, Mapping):
        raise InputError(f"travel must map machines to their times to other machines, not be {quoted(travel)}")
    rows = {}
    for source, row in (travel or {}).items():
        with located(f"travel from {quoted(source)}"):
            rows[identifier(source, "machine")] = amounts(row, "the time", "machine")
    return immutabledict({source: row for source, row in rows.items() if row})
