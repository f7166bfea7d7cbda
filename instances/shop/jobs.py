"""Jobs, their operations, and the modes in which those can run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from immutabledict import immutabledict

from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.shop.fields import amounts, freeze, identifier, optional_identifier, own_data, short_repr
from exactshop.instances.shop.time_scale import Clock, MomentLike, moment, optional_moment, timed
from exactshop.instances.shop.times import Time, TimeLike, exact, optional_exact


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
