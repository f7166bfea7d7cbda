"""The objective of a reordering in Zhang et al. (2022), equations (9)-(14): a cost, and a price on position changes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from exactshop.heuristics.flow_shop.construction import by_urgency
from exactshop.heuristics.flow_shop.sequencing import Sequencer
from exactshop.heuristics.flow_shop.support import Orders


@dataclass(frozen=True)
class Stability:
    """`positions` gives each job's place in its factory's order in the baseline; only their order matters.

    A job that it leaves out, such as a new one, moves at no charge.
    """

    positions: Mapping[int, int]
    price: float  # of each operation that loses its place, in units of the cost

    def charge(self, sequencer: Sequencer, baseline: Orders) -> None:
        """From now on, the sequencer adds the price of leaving `baseline`."""
        places = {
            job: len(pinned) + place
            for pinned, order in zip(sequencer.pinned, baseline, strict=True)
            for place, job in enumerate(order)
            if job in self.positions
        }
        sequencer.charge_moves(places, self.price)


def baseline_orders(sequencer: Sequencer, stability: Stability | None) -> Orders:
    """The order of the reference positions, or else of the search's plan, or else by urgency."""
    problem, plan = sequencer.problem, sequencer.search.plan
    if plan is None:
        orders = sequencer.appended(sequencer.empty, by_urgency(problem, sequencer.jobs))
    else:
        orders = sequencer.from_plan(plan).orders
    positions = stability.positions if stability else {}
    return [sorted(order, key=lambda job: positions.get(job, math.inf)) for order in orders]
