"""Jobs, their operations, and the modes in which those can run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from immutabledict import immutabledict

from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.shop.fields import freeze, identifier, optional_identifier
from exactshop.instances.shop.times import Time, TimeLike, exact


@dataclass(frozen=True, init=False, slots=True)
class Mode:
    """One way to run an operation: on a machine, in a configuration, for a duration."""

    machine: str
    duration: Time
    configuration: str | None

    def __init__(self, machine: str, duration: TimeLike, configuration: str | None = None) -> None:
        freeze(
            self,
            machine=identifier(machine, "machine"),
            duration=exact(duration, "duration"),
            configuration=optional_identifier(configuration, "configuration"),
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
        freeze(self, modes=tuple(dict.fromkeys(listed)))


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
                release=exact(release, "release"),
                due=None if due is None else exact(due, "due"),
                deadline=None if deadline is None else exact(deadline, "deadline"),
                earliness_weight=exact(earliness_weight, "earliness_weight"),
                tardiness_weight=exact(tardiness_weight, "tardiness_weight"),
                transport=immutabledict(journeys),
            )

    def transport_from(self, factory: str | None) -> Time:
        return 0 if factory is None else self.transport.get(factory, 0)
