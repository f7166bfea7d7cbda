"""One order of all operations that keeps routes, precedences and the operations that the past has pinned."""

from collections.abc import Iterable, Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import pairwise

from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, TIME_LAGS, Feature
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE, Problem

Pair = tuple[int, int]

# Under these, modes and one such order fix the earliest times in a single pass.
ORDERED_SHOP = (CHAIN_SHOP | TIME_LAGS | MORE_TERMS) - {Feature.BLOCKING, Feature.PERMUTATION, Feature.MAX_WAITS}


def circle_refusal(problem: Problem) -> str | None:
    """Operations can be tied in a circle and still have a schedule, such as two that start together."""
    if problem.precedences and _sorted(_fixed_pairs(problem), [0] * len(problem.operations)) is None:
        return "its precedences form a circle; use --method auto or cp"
    return None


def order_of(problem: Problem, plan: Plan) -> list[int] | None:
    """By start, and in the plan's machine orders unless they run against a precedence."""
    fixed = list(_fixed_pairs(problem))
    keys = [2 * start + (problem.modes[m].duration > 0) for m, start in zip(plan.modes, plan.starts, strict=True)]
    if order := _sorted([*fixed, *(pair for each in plan.sequences for pair in pairwise(each))], keys):
        return order
    for machine, sequence in zip(problem.machines, plan.sequences, strict=True):
        fixed += [(last, other) for last in machine.leading[-1:] for other in sequence[len(machine.leading) :]]
    return _sorted(fixed, keys)


def _fixed_pairs(problem: Problem) -> Iterator[Pair]:
    yield from ((index, each.next) for index, each in enumerate(problem.operations) if each.next != NONE)
    yield from ((arc.before, arc.after) for arc in problem.precedences)
    yield from (pair for machine in problem.machines for pair in pairwise(machine.leading))


def _sorted(pairs: Iterable[Pair], keys: Sequence[int]) -> list[int] | None:
    """The topological order that takes the least key first, or None if the pairs form a circle."""
    later, waits = [list[int]() for _ in keys], [0] * len(keys)
    for first, second in pairs:
        later[first].append(second)
        waits[second] += 1
    ready, order = [(key, index) for index, key in enumerate(keys) if not waits[index]], []
    heapify(ready)
    while ready:
        order.append(heappop(ready)[1])
        for other in later[order[-1]]:
            waits[other] -= 1
            if not waits[other]:
                heappush(ready, (keys[other], other))
    return order if len(order) == len(keys) else None
