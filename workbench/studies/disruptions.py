"""The events of a rescheduling study, drawn from a run's seed so that every method meets the same ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from random import Random
from typing import Annotated, Any

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.limits import MAX_OPERATIONS
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop import Shop
from exactshop.instances.shop.events import Arrival, Breakdown, Event
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import Time, exact, unscaled
from exactshop.instances.typed_values import between, checked_table

Count = Annotated[int, between(0, MAX_OPERATIONS)]


@dataclass(frozen=True)
class Disruptions:
    breakdowns: int = 0
    arrivals: int = 0
    releases: bool = False  # a job with a release time is unknown until then

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "Disruptions":
        found = cls(**checked_table(table, {"breakdowns": Count, "arrivals": Count, "releases": bool}))
        if found.arrivals and found.releases:
            raise InputError("give arrivals or releases, not both")
        return found

    def known_at_first(self, shop: Shop) -> Shop:
        """The shop without the jobs that arrive: its last ones, or those that are released later."""
        if self.releases:
            known = tuple(job for job in shop.jobs if not job.release)
            if len(known) in (0, len(shop.jobs)):
                raise InputError("events.releases needs some jobs that are released at 0, and some later")
            return replace(shop, jobs=known)
        if self.arrivals >= len(shop.jobs):
            raise InputError(f"{self.arrivals} arrivals leave none of the shop's {len(shop.jobs)} jobs to plan")
        return replace(shop, jobs=shop.jobs[: len(shop.jobs) - self.arrivals])

    def events(self, shop: Shop, plan: Schedule, seed: int) -> list[Event]:
        """Those drawn fall in the plan's first third. A busy machine breaks for a tenth to a quarter of its length."""
        random, scale = Random(f"disruptions {seed}"), ScaledShop(shop).scale
        length = float(max(row.end for row in plan))

        def time_in(low: float, high: float) -> Time:
            return unscaled(round(random.uniform(low, high) * scale), scale)

        together = time_in(0, length / 3)
        events: list[Event] = [Arrival(together, job) for job in shop.jobs[len(shop.jobs) - self.arrivals :]]
        events += [Arrival(job.release, job) for job in shop.jobs if self.releases and job.release]
        early = [row for row in plan if row.start <= length / 3] or plan
        for row in random.choices(early, k=self.breakdowns):
            time = time_in(float(row.start), max(float(row.start), min(float(row.end), length / 3)))
            events.append(Breakdown(time, row.machine, time_in(length / 10, length / 4)))
        return events


def drawn_delays(limits: list[Any], shop: Shop, seed: int) -> dict[str | None, Time]:
    """Each factory's response delay, uniform between the two limits on the shop's own grid of times."""
    times = [exact(limit, "the delay") for limit in limits]
    if len(times) != 2 or times[0] > times[1]:
        raise InputError(f"a range of delays must be like [10, 30], not {quoted(limits)}")
    random, scaled = Random(f"delays {seed}"), ScaledShop(shop, times)
    low, high = map(scaled.scaled, times)
    return {factory: unscaled(random.randint(low, high), scaled.scale) for factory in shop.factories}
