"""What a whole shop must satisfy, beyond its jobs and machines one by one."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from exactshop.instances.errors import InputError, located, quoted, unknown
from exactshop.instances.limits import MAX_FACTORIES, MAX_MACHINES, MAX_MODES, MAX_OPERATIONS

if TYPE_CHECKING:
    from exactshop.instances.shop import Job, Shop

OBJECTIVES = ("makespan", "tardiness", "earliness-tardiness", "flow-time")
FLAGS = ("blocking", "permutation", "resumable", "setups_need_job")


def validate_shop(shop: Shop) -> None:
    _validate_options(shop)
    _validate_ids(shop)
    for job in shop.jobs:
        with located(f"job {quoted(job.id)}"):
            _validate_route(shop, job)
    if shop.permutation:
        _validate_flow_shop(shop)


def printable(text: str, what: str) -> str:
    """Half a surrogate pair, which JSON can spell, would make every later print and write fail."""
    if not text.isascii() and any("\ud800" <= character <= "\udfff" for character in text):
        raise InputError(f"{what} {quoted(text)} is not valid Unicode text")
    return text


def _validate_options(shop: Shop) -> None:
    if not isinstance(shop.name, str):
        raise InputError(f"name must be text, not {quoted(shop.name)}")
    printable(shop.name, "name")
    if shop.objective not in OBJECTIVES:
        raise unknown("objective", shop.objective, OBJECTIVES)
    for flag in FLAGS:
        if not isinstance(getattr(shop, flag), bool):
            raise InputError(f"{flag} must be true or false, not {quoted(getattr(shop, flag))}")
    mode_count = sum(len(operation.modes) for job in shop.jobs for operation in job.operations)
    for what, count, limit in (
        ("jobs", len(shop.jobs), MAX_OPERATIONS),
        ("machines", len(shop.machines), MAX_MACHINES),
        ("factories", len(shop.factories), MAX_FACTORIES),
        ("operations", shop.operation_count, MAX_OPERATIONS),
        ("modes", mode_count, MAX_MODES),
    ):
        if not count:
            raise InputError(f"the shop has no {what}")
        if count > limit:
            raise InputError(f"{count:,} {what} are past the limit of {limit:,}")


def _validate_ids(shop: Shop) -> None:
    for kind, ids in (("job", [job.id for job in shop.jobs]), ("machine", [each.id for each in shop.machines])):
        name, count = Counter(ids).most_common(1)[0]
        if count > 1:
            raise InputError(f"duplicate {kind} id {quoted(name)}")
    if None in shop.factories and len(shop.factories) > 1:
        homeless = next(machine for machine in shop.machines if machine.factory is None)
        raise InputError(f"machine {quoted(homeless.id)} names no factory, but other machines do")


def _validate_route(shop: Shop, job: Job) -> None:
    for number, operation in enumerate(job.operations, 1):
        for mode in operation.modes:
            if mode.machine not in shop.machine_by_id:
                raise InputError(f"operation {number}: {unknown('machine', mode.machine, shop.machine_by_id)}")
    for factory in job.transport:
        if factory not in shop.factories:
            raise InputError(f"transport: {unknown('factory', factory, filter(None, shop.factories))}")
    if len(shop.factories) > 1 and not shop.factories_of(job):
        raise InputError("fits no single factory: none has a machine for every one of its operations")


def _validate_flow_shop(shop: Shop) -> None:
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
