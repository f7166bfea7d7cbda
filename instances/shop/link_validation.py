"""What the rules between operations must satisfy, and the operations that they name."""

from collections.abc import Mapping
from dataclasses import replace

from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.shop.jobs import Job
from exactshop.instances.shop.links import Pin, Place, Precedence
from exactshop.instances.shop.validation import Parts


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
