"""The shop as immutable, validated data, in the user's own names and units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

from immutabledict import immutabledict

from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.shop_validation import FLAGS, OBJECTIVES, printable, validate_shop
from exactshop.instances.times import Time, TimeLike, Window, exact, merged

__all__ = ["FLAGS", "OBJECTIVES", "Job", "Machine", "Mode", "Operation", "Shop", "identifier"]


def identifier(value: object, what: str) -> str:
    """A name as text. A whole number stands for its digits."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be a non-empty name, not {quoted(value)}")
    return printable(value, what)


def _optional_identifier(value: object, what: str) -> str | None:
    return None if value is None else identifier(value, what)


def _freeze(target: object, **fields: object) -> None:
    for name, value in fields.items():
        object.__setattr__(target, name, value)


@dataclass(frozen=True, init=False, slots=True)
class Mode:
    """One way to run an operation: on a machine, in a configuration, for a duration."""

    machine: str
    duration: Time
    configuration: str | None

    def __init__(self, machine: str, duration: TimeLike, configuration: str | None = None) -> None:
        _freeze(
            self,
            machine=identifier(machine, "machine"),
            duration=exact(duration, "duration"),
            configuration=_optional_identifier(configuration, "configuration"),
        )


# {"M1": 3, ("M2", "lathe"): 4} is short for [Mode("M1", 3), Mode("M2", 4, "lathe")].
Modes = Mode | Iterable[Mode] | Mapping[Any, TimeLike]


@dataclass(frozen=True, init=False, slots=True)
class Operation:
    """A step of a job, which runs in exactly one of its modes."""

    modes: tuple[Mode, ...]

    def __init__(self, modes: Modes) -> None:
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
        _freeze(self, modes=tuple(dict.fromkeys(listed)))


@dataclass(frozen=True, init=False)
class Job:
    """Operations that run in order, all in one factory. Delivery is completion plus `transport[factory]`."""

    id: str
    operations: tuple[Operation, ...]
    release: Time
    due: Time | None
    deadline: Time | None
    earliness_weight: Time
    tardiness_weight: Time
    transport: Mapping[str, Time]

    def __init__(
        self,
        id: str,
        operations: Iterable[Operation | Modes],
        *,
        release: TimeLike = 0,
        due: TimeLike | None = None,
        deadline: TimeLike | None = None,
        earliness_weight: TimeLike = 1,
        tardiness_weight: TimeLike = 1,
        transport: Mapping[str, TimeLike] | None = None,
    ) -> None:
        _freeze(self, id=identifier(id, "a job's id"))
        with located(f"job {quoted(self.id)}"):
            route = []
            for number, operation in enumerate(operations, 1):
                with located(f"operation {number}"):
                    route.append(operation if isinstance(operation, Operation) else Operation(operation))
            if not route:
                raise InputError("has no operations")
            journeys = {identifier(to, "factory"): exact(time, "transport") for to, time in (transport or {}).items()}
            _freeze(
                self,
                operations=tuple(route),
                release=exact(release, "release"),
                due=None if due is None else exact(due, "due"),
                deadline=None if deadline is None else exact(deadline, "deadline"),
                earliness_weight=exact(earliness_weight, "earliness_weight"),
                tardiness_weight=exact(tardiness_weight, "tardiness_weight"),
                transport=immutabledict(journeys),
            )

    def transport_from(self, factory: str | None) -> Time:
        return 0 if factory is None else self.transport.get(factory, 0)


@dataclass(frozen=True, init=False)
class Machine:
    """A machine. `setups[a][b]` is the time from configuration a to b; `unavailable` holds half-open windows."""

    id: str
    factory: str | None
    initial_configuration: str | None
    setups: Mapping[str, Mapping[str, Time]]
    unavailable: tuple[Window, ...]

    def __init__(
        self,
        id: str,
        *,
        factory: str | None = None,
        initial_configuration: str | None = None,
        setups: Mapping[str, Mapping[str, TimeLike]] | None = None,
        unavailable: Iterable[tuple[TimeLike, TimeLike]] = (),
    ) -> None:
        _freeze(self, id=identifier(id, "a machine's id"))
        with located(f"machine {quoted(self.id)}"):
            rows = {identifier(a, "configuration"): _setup_row(a, row) for a, row in (setups or {}).items()}
            _freeze(
                self,
                factory=_optional_identifier(factory, "factory"),
                initial_configuration=_optional_identifier(initial_configuration, "initial_configuration"),
                setups=immutabledict({before: row for before, row in rows.items() if row}),
                unavailable=merged([_window(window) for window in unavailable]),
            )

    def setup(self, before: str | None, after: str | None) -> Time:
        """The setup time between neighbours in these configurations."""
        if before is None or after is None or before not in self.setups:
            return 0
        return self.setups[before].get(after, 0)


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


def _window(window: tuple[TimeLike, TimeLike]) -> Window:
    if not isinstance(window, list | tuple) or len(window) != 2:
        raise InputError(f"an unavailable window must be a pair [start, end], not {quoted(window)}")
    start, end = exact(window[0], "a window's start"), exact(window[1], "a window's end")
    if end < start:
        raise InputError(f"the unavailable window [{start}, {end}] ends before it starts")
    return start, end


@dataclass(frozen=True, init=False, repr=False)
class Shop:
    """A scheduling instance. Without `machines`, the machines are those that the jobs name."""

    jobs: tuple[Job, ...]
    machines: tuple[Machine, ...]
    name: str
    objective: str
    blocking: bool
    permutation: bool
    resumable: bool
    setups_need_job: bool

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
    ) -> None:
        _freeze(self, jobs=tuple(jobs), name=name, objective=objective, blocking=blocking)
        _freeze(self, permutation=permutation, resumable=resumable, setups_need_job=setups_need_job)
        if not all(isinstance(job, Job) for job in self.jobs):
            raise InputError("jobs must be a list of Job objects")
        if machines is None:
            machines = dict.fromkeys(mode.machine for job in self.jobs for op in job.operations for mode in op.modes)
        _freeze(self, machines=tuple(each if isinstance(each, Machine) else Machine(each) for each in machines))
        validate_shop(self)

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
        machines = self.machine_by_id
        common = set.intersection(*({machines[mode.machine].factory for mode in op.modes} for op in job.operations))
        return tuple(factory for factory in self.factories if factory in common)

    def __repr__(self) -> str:
        sizes = f"{len(self.jobs)} jobs, {self.operation_count} operations, {len(self.machines)} machines"
        return f"<Shop {self.name!r}: {sizes}, {self.objective}>"
