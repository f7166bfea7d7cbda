"""What a whole shop must satisfy, beyond its jobs and machines one by one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.limits import require_sizes
from exactshop.instances.shop.fields import valid_text
from exactshop.instances.shop.objectives import read_objective
from exactshop.instances.shop.parts import Job, Machine, Pin, Place, Precedence, Resource
from exactshop.instances.shop.times import Time

FLAGS = ("blocking", "permutation", "resumable", "setups_need_job")


class Parts(Protocol):
    """A shop that is not yet known to be valid."""

    @property
    def jobs(self) -> tuple[Job, ...]: ...
    @property
    def machines(self) -> tuple[Machine, ...]: ...
    @property
    def name(self) -> str: ...
    @property
    def objective(self) -> str: ...
    @property
    def permutation(self) -> bool: ...
    @property
    def factories(self) -> tuple[str | None, ...]: ...
    @property
    def machine_by_id(self) -> Mapping[str, Machine]: ...
    @property
    def job_by_id(self) -> Mapping[str, Job]: ...
    @property
    def blocking(self) -> bool: ...
    @property
    def resources(self) -> tuple[Resource, ...]: ...
    @property
    def travel(self) -> Mapping[str, Mapping[str, Time]]: ...
    @property
    def pins(self) -> tuple[Pin, ...]: ...
    def factories_of(self, job: Job) -> tuple[str | None, ...]: ...


def validate_shop(shop: Parts) -> None:
    _validate_options(shop)
    _validate_ids(shop)
    for job in shop.jobs:
        with located(f"job {quoted(job.id)}"):
            _validate_route(shop, job)
    if shop.permutation:
        _validate_flow_shop(shop)


def _validate_options(shop: Parts) -> None:
    if not isinstance(shop.name, str):
        raise InputError(f"name must be text, not {quoted(shop.name)}")
    valid_text(shop.name, "name")
    read_objective(shop.objective)
    for flag in FLAGS:
        if not isinstance(getattr(shop, flag), bool):
            raise InputError(f"{flag} must be true or false, not {quoted(getattr(shop, flag))}")
    sizes = {
        "jobs": len(shop.jobs),
        "machines": len(shop.machines),
        "factories": len(shop.factories),
        "operations": sum(len(job.operations) for job in shop.jobs),
        "modes": sum(len(operation.modes) for job in shop.jobs for operation in job.operations),
    }
    for what, count in sizes.items():
        if not count:
            raise InputError(f"the shop has no {what}")
    require_sizes(**sizes)


def _validate_ids(shop: Parts) -> None:
    for kind, members in (("job", shop.jobs), ("machine", shop.machines), ("resource", shop.resources)):
        for name, count in Counter(each.id for each in members).most_common(1):
            if count > 1:
                raise InputError(f"duplicate {kind} id {quoted(name)}")
    if None in shop.factories and len(shop.factories) > 1:
        homeless = next(machine for machine in shop.machines if machine.factory is None)
        raise InputError(f"machine {quoted(homeless.id)} names no factory, but other machines do")


def _validate_route(shop: Parts, job: Job) -> None:
    for number, operation in enumerate(job.operations, 1):
        for mode in operation.modes:
            if mode.machine not in shop.machine_by_id:
                raise InputError(f"operation {number}: {unknown('machine', mode.machine, shop.machine_by_id)}")
    for factory in job.transport:
        if factory not in shop.factories:
            raise InputError(f"transport: {unknown('factory', factory, filter(None, shop.factories))}")
    if len(shop.factories) > 1 and not shop.factories_of(job):
        raise InputError("fits no single factory: none has a machine for every one of its operations")


def _validate_flow_shop(shop: Parts) -> None:
    routes: dict[str | None, list[set[str]]] = {}
    for job in shop.jobs:
        own: dict[str | None, list[set[str]]] = {
            factory: [set() for _ in job.operations] for factory in shop.factories_of(job)
        }
        for step, operation in enumerate(job.operations):
            for mode in operation.modes:
                if (factory := shop.machine_by_id[mode.machine].factory) in own:
                    own[factory][step].add(mode.machine)
        for factory, route in own.items():
            if any(len(machines) > 1 for machines in route):
                cause = "has a choice of machines within one factory"
            elif len(set().union(*route)) < len(route):
                cause = "visits a machine twice"
            elif route != routes.setdefault(factory, route):
                cause = "visits other machines, or in another order, than the jobs before it"
            else:
                continue
            raise InputError(f"permutation is for flow shops only, but job {quoted(job.id)} {cause}")


def numbered_place(jobs: Mapping[str, Job], place: Place, default: int | None) -> Place:
    """The place with its operation's number. `default` is an index into the route, for a job that is named alone."""
    if place.job not in jobs:
        raise unknown("job", place.job, jobs)
    job, operation = jobs[place.job], place.operation
    numbers = range(1, len(job.operations) + 1)
    if operation is None and len(numbers) > 1 and (job.any_order or default is None):
        raise InputError(f"it must name an operation of job {quoted(job.id)}" + ", which has any_order" * job.any_order)
    if operation is None:
        return Place(job.id, numbers[default or 0])
    if isinstance(operation, str):
        if operation not in job.operation_numbers:
            raise InputError(f"job {quoted(job.id)}: {unknown('operation_id', operation, job.operation_numbers)}")
        return Place(job.id, job.operation_numbers[operation])
    if operation not in numbers:
        raise InputError(f"job {quoted(job.id)} has operations 1 to {len(numbers)}, not {operation}")
    return place


def numbered_precedence(jobs: Mapping[str, Job], precedence: Precedence) -> Precedence:
    with located(precedence):
        before, after = numbered_place(jobs, precedence.before, -1), numbered_place(jobs, precedence.after, 0)
    return replace(precedence, before=before, after=after)


def numbered_pin(jobs: Mapping[str, Job], pin: Pin) -> Pin:
    with located(pin):
        return replace(pin, place=numbered_place(jobs, pin.place, None))


def validate_links(shop: Parts) -> None:
    resources = dict.fromkeys(resource.id for resource in shop.resources)
    for job in shop.jobs:
        with located(f"job {quoted(job.id)}"):
            for rule in ("blocking", "permutation", "travel") if job.any_order else ():
                if getattr(shop, rule):
                    raise InputError(f"any_order cannot go together with {rule}")
            for number, operation in enumerate(job.operations, 1):
                for name in (name for mode in operation.modes for name in mode.uses if name not in resources):
                    raise InputError(f"operation {number}: {unknown('resource', name, resources)}")
    if shop.travel and shop.blocking:
        raise InputError("travel cannot go together with blocking")
    for name in (name for source, row in shop.travel.items() for name in (source, *row)):
        if name not in shop.machine_by_id:
            raise InputError(f"travel: {unknown('machine', name, shop.machine_by_id)}")
    _validate_pins(shop)


def _validate_pins(shop: Parts) -> None:
    seen: set[Place] = set()
    homes: dict[str, Pin] = {}
    for pin in shop.pins:
        with located(pin):
            if pin.place in seen:
                raise InputError("the operation is pinned twice")
            seen.add(pin.place)
            if pin.machine is None:
                continue
            if pin.machine not in shop.machine_by_id:
                raise unknown("machine", pin.machine, shop.machine_by_id)
            job, factory = shop.job_by_id[pin.place.job], shop.machine_by_id[pin.machine].factory
            modes = job.operations[pin.place.step[1] - 1].modes
            if all(mode.machine != pin.machine for mode in modes) or factory not in shop.factories_of(job):
                raise InputError(f"the operation cannot run on {quoted(pin.machine)}")
            other = homes.setdefault(job.id, pin)
            if shop.machine_by_id[str(other.machine)].factory != factory:
                raise InputError(f"it is in another factory than {other}")
