"""What to set free, and how much: each neighbourhood learns its size and how often it is worth trying."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from random import Random

from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import Problem
from exactshop.warmstart.lns.subproblem import Sweep

FIRST_SIZE = 30
LEAST_SIZE = 4
GROWTH = 1.15


@dataclass
class Neighbourhood:
    """It frees about `size` operations in `factories` factories: a whole slice, or groups of a slice's operations."""

    name: str
    factories: int
    group_of: Callable[[Sweep, int], Hashable] | None = None
    size: float = FIRST_SIZE
    success: float = 1.0  # a moving average of how often it improves the plan

    def slice_length(self, problem: Problem) -> int:
        """What is not free in a slice keeps its order. Penalties need some of that, being less exact than tails."""
        return round(self.size * (4 if self.group_of else 3 if problem.cost.penalties else 1))

    def free(self, sweep: Sweep, random: Random) -> set[int]:
        if self.group_of is None:
            if not sweep.problem.cost.penalties:
                return set(sweep.slice)
            first = random.randint(0, max(0, len(sweep.slice) - round(self.size)))
            return set(sweep.slice[first : first + round(self.size)])
        groups: dict[Hashable, list[int]] = {}
        for operation in sweep.slice:
            groups.setdefault(self.group_of(sweep, operation), []).append(operation)
        free: set[int] = set()
        for group in random.sample(list(groups.values()), len(groups)):
            if len(free) < self.size:
                free.update(group)
        return free

    def pick_factories(self, problem: Problem, plan: Plan, random: Random) -> set[int]:
        """One that is in use, mostly the one that ends last if only the makespan counts, and others at random."""
        operation = random.randrange(len(plan.modes))
        if not problem.cost.penalties and problem.factory_count > 1 and random.random() < 0.7:
            ends = end_times(problem, plan)
            operation = max(range(len(ends)), key=lambda each: (ends[each], random.random()))
        first = problem.factory_of(plan.modes[operation])
        others = [factory for factory in range(problem.factory_count) if factory != first]
        return {first, *random.sample(others, self.factories - 1)}

    def resize(self, solved: bool, most: int) -> None:
        """Aim at the size at which half of the parts are solved in time."""
        self.size = max(LEAST_SIZE, min(most, self.size * GROWTH if solved else self.size / GROWTH))

    def rate(self, improved: bool) -> None:
        self.success += 0.2 * (improved - self.success)


def neighbourhoods(problem: Problem) -> list[Neighbourhood]:
    kinds = [Neighbourhood("time window", 1), Neighbourhood("jobs", problem.factory_count, _job_of)]
    if not problem.permutation:
        kinds.append(Neighbourhood("machines", 1, Sweep.machine_of))
    if problem.factory_count > 1:
        kinds.append(Neighbourhood("factory", 1, _job_of))
    if problem.factory_count > 2:
        kinds.append(Neighbourhood("pair of factories", 2, _job_of))
    return kinds


def pick(kinds: list[Neighbourhood], random: Random) -> Neighbourhood:
    return random.choices(kinds, [kind.success + 0.1 for kind in kinds])[0]


def _job_of(sweep: Sweep, operation: int) -> int:
    return sweep.problem.operations[operation].job
