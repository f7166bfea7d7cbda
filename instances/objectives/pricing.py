"""From an aim in the user's words to a level in whole numbers. Solving and repairing share it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from exactshop.instances.errors import InputError
from exactshop.instances.limits import MAX_SCALED_VALUE
from exactshop.instances.objectives.aims import Aim
from exactshop.instances.objectives.cost import Cost, Makespan, Moment, Penalty, Term
from exactshop.instances.objectives.positions import Positions
from exactshop.instances.shop import Job
from exactshop.instances.shop.times import Time, decimal_places

Step = tuple[str, int]  # a job, and an operation's number in it


@dataclass(frozen=True)
class Level:
    """An aim in whole numbers: `cost`, plus the weight of `positions` for each operation that loses its place."""

    name: str
    cost: Cost
    positions: Positions | None = None

    @property
    def position_weight(self) -> int:
        return self.positions.weight if self.positions else 0

    @property
    def is_constant(self) -> bool:
        return not (self.cost.terms or self.position_weight)


class Charge(NamedTuple):
    """A penalty in the user's units."""

    step: Step
    moment: Moment
    target: Time
    early: Time
    late: Time


class Pricing:
    """Prices the terms of a shop's objective. `index` numbers the open steps; a repair overrides what the past adds."""

    def __init__(self, jobs: Iterable[Job], index: Mapping[Step, int], scale: int) -> None:
        self.jobs, self.index, self.scale = list(jobs), index, scale

    def cost(self, aim: Aim, *other_rates: Time) -> Cost:
        """Its scale makes the aim's weights whole, and `other_rates` too."""
        charges = [each for each in self.weighted_charges(aim) if each.step in self.index]
        makespan, constant = aim.weights.get("makespan", 0), self.settled(aim) * self.scale
        rates = [makespan, constant, *other_rates, *(rate for each in charges for rate in (each.early, each.late))]
        factor = 10 ** max(map(decimal_places, rates))
        terms: list[Term] = [Makespan(int(makespan * factor), int(self.latest_past_end * self.scale))] * bool(makespan)
        terms += [
            Penalty(self.index[step], moment, int(target * self.scale), int(early * factor), int(late * factor))
            for step, moment, target, early, late in charges
            if early or late
        ]
        return Cost(tuple(terms), int(constant * factor), self.scale * factor, known_least=0)

    def weighted_charges(self, aim: Aim) -> Iterator[Charge]:
        for name, weight in aim.weights.items():
            for charge in self.charges(name):
                yield charge._replace(early=weight * charge.early, late=weight * charge.late)

    def charges(self, name: str) -> Iterator[Charge]:
        for job in self.jobs:
            last = job.id, len(job.operations)
            if name in ("tardiness", "earliness-tardiness") and job.due is not None:
                early = job.earliness_weight if name == "earliness-tardiness" else 0
                yield Charge(last, "delivery", job.due, early, job.tardiness_weight)
            elif name == "flow-time":
                yield Charge(last, "completion", job.release, 0, 1)

    def settled(self, aim: Aim) -> Time:
        """The part of the aim's value that no decision changes."""
        return 0

    @property
    def latest_past_end(self) -> Time:
        return 0


def refuse_overflow(what: str, largest: int) -> None:
    if largest > MAX_SCALED_VALUE:
        raise InputError(
            f"times and weights are too large or too fine: as whole numbers {what} could reach {largest:.1e}, "
            f"past the limit of {MAX_SCALED_VALUE:.1e}; use a coarser unit or fewer decimal places"
        )
