"""Why no repair exists: rules of the shop that cannot all hold after the past, in the user's own words."""

from collections.abc import Sequence
from dataclasses import replace

from exactshop.core.search import Search
from exactshop.instances.shop import Shop
from exactshop.instances.shop.demands import Demand, demands_of, with_demands
from exactshop.rescheduling.residual import Residual
from exactshop.rescheduling.shop_state import Floor


def lost_demands(residual: Residual) -> tuple[str, ...]:
    """Those that the past alone rules out."""
    lost = {("deadline", job) for job in residual.past.missed_deadlines(residual.jobs)}
    keys = {*lost, *residual.past.broken_limits(), *(("pins", pin) for pin in residual.broken_pins)}
    demands = demands_of(_with_every_job(residual.floor)) if keys else ()
    return tuple(each.name for each in demands if (each.kind, each.owner) in keys)


def conflict_after(residual: Residual, search: Search) -> tuple[str, ...]:
    """For a residual problem that is known to be infeasible. It is empty if the machines alone are deadlocked."""
    from exactshop.models.conflict import filtered, proved_infeasible

    floor, shop = residual.floor, _with_every_job(residual.floor)

    def clash(kept: Sequence[Demand]) -> bool:
        relaxed = with_demands(shop, kept)
        jobs = {name: relaxed.job_by_id[name] for name in floor.jobs}
        return proved_infeasible(residual.on(replace(floor, shop=relaxed, jobs=jobs)).problem, search)

    demands = [each for each in demands_of(shop) if each.owner not in residual.past]
    return () if search.finished or clash([]) else tuple(each.name for each in filtered(demands, clash, search))


def _with_every_job(floor: Floor) -> Shop:
    """Cancelled jobs too, since precedences and pins may name them."""
    return replace(floor.shop, jobs=tuple({**floor.shop.job_by_id, **floor.jobs}.values()))
