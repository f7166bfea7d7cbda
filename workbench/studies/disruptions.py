"""The events of a rescheduling study, drawn from a run's seed so that every method meets the same ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from random import Random
from typing import Annotated, Any

from exactshop.instances.errors import InputError
from exactshop.instances.events import Arrival, Breakdown, Event
from exactshop.instances.limits import MAX_OPERATIONS
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import Time, unscaled
from exactshop.instances.typed_values import between, checked_table

Count = Annotated[int, between(0, MAX_OPERATIONS)]


@dataclass(frozen=True)
class Disruptions:
    breakdowns: int = 0
    arrivals: int = 0

    @classmethod
    def of(cls, table: Mapping[str, Any]) -> "Disruptions":
        return cls(**checked_table(table, {"breakdowns": Count, "arrivals": Count}))

    def known_at_first(self, shop: Shop) -> Shop:
        """The shop without its last jobs, which are the ones that arrive."""
        if self.arrivals >= len(shop.jobs):
            raise InputError(f"{self.arrivals} arrivals leave none of the shop's {len(shop.jobs)} jobs to plan")
        return replace(shop, jobs=shop.jobs[: len(shop.jobs) - self.arrivals])

    def events(self, shop: Shop, plan: Schedule, seed: int) -> list[Event]:
        """All fall in the plan's first third. A busy machine breaks for a tenth to a quarter of the plan's length."""
        random, scale = Random(f"disruptions {seed}"), ScaledShop(shop).scale
        length = float(max(row.end for row in plan))

        def time_in(low: float, high: float) -> Time:
            return unscaled(round(random.uniform(low, high) * scale), scale)

        together = time_in(0, length / 3)
        events: list[Event] = [Arrival(together, job) for job in shop.jobs[len(shop.jobs) - self.arrivals :]]
        early = [row for row in plan if row.start <= length / 3] or plan
        for row in random.choices(early, k=self.breakdowns):
            time = time_in(float(row.start), max(float(row.start), min(float(row.end), length / 3)))
            events.append(Breakdown(time, row.machine, time_in(length / 10, length / 4)))
        return events
