"""The refusal of a shop whose every schedule would end past the limit on times."""

from collections import defaultdict

from exactshop.instances.errors import InputError, printable, quoted
from exactshop.instances.limits import MAX_TIME
from exactshop.instances.shop.shop import Shop
from exactshop.instances.shop.times import Time


def refuse_late_end(shop: Shop) -> None:
    """By the length of each route, and the work that each machine cannot pass on."""
    loads: dict[str, Time] = defaultdict(int)
    for job in shop.jobs:
        end = job.release
        for number, operation in enumerate(job.operations, 1):
            shortest, machine = min(mode.duration for mode in operation.modes), operation.modes[0].machine
            end += shortest
            if all(mode.machine == machine for mode in operation.modes):
                loads[machine] += shortest
            if max(end, loads[machine]) > MAX_TIME:
                work = "the job" if end > MAX_TIME else f"the work on {quoted(machine)}"
                raise InputError(
                    f"{printable(shop.name) or 'the shop'}: job {quoted(job.id)} operation {number}: {work} cannot end "
                    f"before {max(end, loads[machine]):,}, which is past the limit of {MAX_TIME:,}; use a coarser unit"
                )
