"""A cost: one level of an objective in whole numbers, as a sum of typed terms."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

from exactshop.instances.features import Feature, Features

Moment = Literal["start", "end", "completion", "delivery"]  # the last two are those of the operation's job


class Outcome(Protocol):
    """What terms read from a plan."""

    @property
    def makespan(self) -> int: ...

    def time(self, operation: int, moment: Moment) -> int: ...


class Makespan(NamedTuple):
    """`weight` times the latest end, or times `floor` if that is later."""

    weight: int = 1
    floor: int = 0

    def value(self, outcome: Outcome) -> int:
        return self.weight * max(self.floor, outcome.makespan)

    def extremes(self, latest: int) -> tuple[int, int]:
        return self.weight * self.floor, self.weight * max(self.floor, latest)


class Penalty(NamedTuple):
    """`early` per unit that a moment of an operation lies before `target`, and `late` per unit after it."""

    operation: int
    moment: Moment
    target: int
    early: int
    late: int

    def value(self, outcome: Outcome) -> int:
        lateness = outcome.time(self.operation, self.moment) - self.target
        return self.late * lateness if lateness > 0 else -self.early * lateness

    def extremes(self, latest: int) -> tuple[int, int]:
        return 0, max(self.early * self.target, self.late * (latest - self.target), 0)


# Each term gives its `value` under a plan, and its `extremes` if no time is later than `latest`.
Term = Makespan | Penalty


@dataclass(frozen=True)
class Cost:
    """`constant` plus the terms, of which at most one is a makespan. Dividing by `scale` gives the user's units.

    Tardiness is a late penalty on each delivery, flow time one on each completion from the release, and stability an
    early and late penalty on each start. A cost may be negative; `known_least` is a limit that its meaning sets.
    """

    terms: tuple[Term, ...] = ()
    constant: int = 0
    scale: int = 1
    known_least: int | None = None

    @cached_property
    def penalties(self) -> tuple[Penalty, ...]:
        return tuple(term for term in self.terms if isinstance(term, Penalty))

    @cached_property
    def _makespan(self) -> Makespan:
        return next((term for term in self.terms if isinstance(term, Makespan)), Makespan(0))

    @property
    def makespan_weight(self) -> int:
        return self._makespan.weight

    @property
    def makespan_floor(self) -> int:
        return self._makespan.floor

    @cached_property
    def is_makespan(self) -> bool:
        """Whether the cost is exactly the latest end, or the floor if that is later."""
        return len(self.terms) == self.makespan_weight == 1 and not self.constant

    @cached_property
    def is_regular(self) -> bool:
        """Whether starting earlier never costs more."""
        return not any(penalty.early for penalty in self.penalties)

    @cached_property
    def features(self) -> Features:
        return frozenset(() if self.is_regular else [Feature.EARLINESS])

    @cached_property
    def least(self) -> int:
        """No plan costs less."""
        least = self.constant + sum(term.extremes(0)[0] for term in self.terms)
        return least if self.known_least is None else max(least, self.known_least)

    def most(self, latest: int) -> int:
        """No plan costs more, if none of its times is later than `latest`."""
        return self.constant + sum(term.extremes(latest)[1] for term in self.terms)

    def value(self, outcome: Outcome) -> int:
        return self.constant + sum(term.value(outcome) for term in self.terms)


class Cap(NamedTuple):
    """A second cost that must stay at or below `limit`, such as a level above in a lexicographic order."""

    cost: Cost
    limit: int


MAKESPAN = Cost((Makespan(),))
