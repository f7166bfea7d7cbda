"""Logic-based Benders decomposition: the master picks the split that looks cheapest, and CP-SAT prices its sets."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from exactshop.core.search import Search
from exactshop.instances.problem.plan import Plan
from exactshop.models.bounds.proof import Proof, counted
from exactshop.models.exact.benders.ledger import Costs, Ledger, subsets
from exactshop.models.exact.benders.master import NEVER, Split, cheapest_split
from exactshop.models.exact.benders.subproblem import solve_set

NAME = "factory-sets"
FIRST_EFFORT, GROWTH, MOST_TRIES = 0.3, 3, 4  # on one set, in CP-SAT's deterministic time


def factory_sets_bound(search: Search) -> Proof | None:
    decomposition = Decomposition(search)
    decomposition.run()
    if not (decomposition.solved or decomposition.floor):
        return None
    solved = f"{counted(decomposition.solved, 'set')} of jobs solved in one factory"
    if decomposition.floor == NEVER:
        return Proof(math.inf, lambda names: f"no choice of factories meets the deadlines, by {solved}")
    value = search.problem.cost.constant + decomposition.floor
    return Proof(value, lambda names: f"no choice of factories costs less, by {solved}")


class Question(NamedTuple):
    """A set whose cost is still open, within the `whole` set that a split gives to its factory."""

    costs: Costs
    kind: int
    members: int
    whole: int


class Decomposition:
    """Prices leave out the cost's constant. No split costs less than `floor`."""

    def __init__(self, search: Search) -> None:
        self.search, self.problem, self.ledger = search, search.problem, Ledger(search.problem)
        self.floor = self.solved = 0
        self.failures: Counter[tuple[Costs, int, int]] = Counter()
        self.seen: Plan | None = None

    @property
    def limit(self) -> int:
        """Only a split that costs less is of interest."""
        cost = self.search.cost
        return NEVER if cost is None else cost - self.problem.cost.constant

    def run(self) -> None:
        search, ledger = self.search, self.ledger
        while not search.finished:
            if (plan := search.plan) is not None and plan is not self.seen:
                ledger.add_whole_schedule(plan)
                self.seen = plan
            split = cheapest_split(ledger.relaxed.lower, ledger.real.lower, ledger.kinds, self.floor, self.limit)
            if split.is_cheapest:
                self.floor = split.price
                bound = math.inf if self.floor == NEVER else self.problem.cost.constant + self.floor
                search.prove(self.problem, bound, NAME)
            goes_on = bool(split.sets) and self._examine(split)
            self._offer_best_known()
            if not goes_on:
                return

    def _examine(self, split: Split) -> bool:
        """Solve the split's sets, small ones first, until its price rises. False if there is nothing to gain."""
        while not self.search.finished:
            if self._price(split) > split.price or split.price >= self.limit:
                return True
            question = min(self._questions(split), key=lambda each: self.failures[each[:3]], default=None)
            if question is None or self.failures[question[:3]] == MOST_TRIES:
                return False
            self._answer(question, split.price)
        return False

    def _price(self, split: Split) -> int:
        return sum(map(self.ledger.least, self.ledger.kinds.tolist(), split.sets))

    def _questions(self, split: Split) -> Iterator[Question]:
        """The open subsets in the relaxed shop by size, and then the sets themselves in the real one."""
        ledger, relaxed = self.ledger, self.ledger.relaxed
        homes = list(zip(ledger.kinds.tolist(), split.sets, strict=True))
        for size in range(1, max(members.bit_count() for members in split.sets) + 1):
            for kind, whole in homes:
                for members in subsets(whole, size):
                    if relaxed.lower[kind, members] < relaxed.upper[kind, members]:
                        yield Question(relaxed, kind, members, whole)
        for kind, whole in homes:
            if not ledger.is_exact[kind] and ledger.least(kind, whole) < ledger.real.upper[kind, whole]:
                yield Question(ledger.real, kind, whole, whole)

    def _answer(self, question: Question, price: int) -> None:
        """The set matters only up to the cost at which the split would reach the limit."""
        ledger, (costs, kind, members, whole) = self.ledger, question
        others = price - ledger.least(kind, whole) + int(ledger.relaxed.lower[kind, whole ^ members])
        most = self.limit - 1 - others
        effort = FIRST_EFFORT * GROWTH ** self.failures[question[:3]]
        solve_set(self.search, ledger, costs, kind, members, most, effort)
        self.solved += 1
        least = ledger.least(kind, members) if costs is ledger.real else costs.lower[kind, members]
        if least < min(most + 1, costs.upper[kind, members]):
            self.failures[question[:3]] += 1

    def _offer_best_known(self) -> None:
        """The cheapest split into sets that have schedules."""
        ledger = self.ledger
        split = cheapest_split(ledger.relaxed.upper, ledger.real.upper, ledger.kinds, self.floor, self.limit)
        if split.sets:
            self.search.offer(ledger.assembled(split.sets), NAME)
