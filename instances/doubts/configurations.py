"""Configurations that the operations and the setups spell differently. A setup that is not listed is free."""

from collections.abc import Iterable, Iterator
from functools import cache

from exactshop.instances.errors import quoted
from exactshop.instances.near_names import suggestion
from exactshop.instances.shop import Job, Machine, Shop
from exactshop.instances.shop.machines import ANY


def unknown_initial(shop: Shop) -> Iterator[str]:
    for machine in shop.machines:
        name, named = machine.initial_configuration, _named(machine)
        if name and named and name not in named and not (machine.has_wildcard and ANY in machine.setups):
            yield (
                f"machine {quoted(machine.id)} has no setups from its initial configuration {quoted(name)}"
                f"{suggestion(name, named)}, so its first setup takes no time"
            )


def unknown_in_jobs(shop: Shop, jobs: Iterable[Job]) -> Iterator[str]:
    @cache
    def expected(name: str) -> dict[str, None]:
        """The configurations that a machine's setups know. None are expected where any will do."""
        machine = shop.machine_by_id[name]
        return {} if machine.has_wildcard and any(ANY in row for row in machine.setups.values()) else _named(machine)

    for (machine, name), (job, number) in _first_uses(jobs).items():
        if expected(machine) and name not in expected(machine):
            yield (
                f"job {quoted(job)} operation {number}: machine {quoted(machine)} has no setups for the configuration "
                f"{quoted(name)}{suggestion(name, expected(machine))}, so changing to it takes no time"
            )


def unused_in_setups(shop: Shop) -> Iterator[str]:
    """Names in setups that nothing uses, on machines that lack a setup which they might have been meant for."""
    used: dict[str, set[str]] = {machine.id: set() for machine in shop.machines}
    for machine, name in _first_uses(shop.jobs):
        used[machine].add(name)
    anywhere = {ANY, *(each.initial_configuration for each in shop.machines)}.union(*used.values())
    incomplete = (each for each in shop.machines if each.setups and not _lists_every_change(each, used[each.id]))
    if unused := list(dict.fromkeys(name for each in incomplete for name in _named(each) if name not in anywhere)):
        yield f"setups name configurations that no operation has: {', '.join(map(quoted, unused[:10]))}"


def _lists_every_change(machine: Machine, used: set[str]) -> bool:
    sources = used | {machine.initial_configuration} if machine.initial_configuration else used
    return all(used - {before} <= machine.setups.get(before, {}).keys() for before in sources)


def _named(machine: Machine) -> dict[str, None]:
    return dict.fromkeys(name for before, row in machine.setups.items() for name in (before, *row))


def _first_uses(jobs: Iterable[Job]) -> dict[tuple[str, str], tuple[str, int]]:
    """For each machine and configuration, the first job and operation that has it."""
    uses: dict[tuple[str, str], tuple[str, int]] = {}
    for job in jobs:
        for number, operation in enumerate(job.operations, 1):
            for mode in operation.modes:
                if mode.configuration:
                    uses.setdefault((mode.machine, mode.configuration), (job.id, number))
    return uses
