"""Schedules for a shop with shared resources, in which nothing waits that could start. Plain Python, no compiler.

Appending jobs in turn leaves holes in a scarce resource, and polishing closes them only one part at a time.
"""

from collections.abc import Callable, Sequence
from heapq import heapify, heappop, heappush
from random import Random

from exactshop.core.search import Search
from exactshop.heuristics.construction.batching import work_left
from exactshop.heuristics.construction.listing import Listing, balanced_factories
from exactshop.heuristics.construction.priorities import priced_dates
from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, TIME_LAGS, Feature
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE, Problem

SUPPORTED = (CHAIN_SHOP | TIME_LAGS | MORE_TERMS | {Feature.RESOURCES}) - {
    Feature.BLOCKING, Feature.PERMUTATION, Feature.LEADING, Feature.MAX_WAITS,
}  # fmt: skip
NOISE = 0.5  # the deviation of an urgency, in mean durations


def suits_non_delay(problem: Problem) -> bool:
    return Feature.RESOURCES in problem.features and problem.features <= SUPPORTED


def sample_non_delay(search: Search) -> None:
    """Offer schedules under randomly disturbed urgencies: the most work left first, or else the least slack."""
    problem, random = search.problem, Random(search.seed)
    due = [0] * len(problem.jobs) if problem.cost.is_makespan else priced_dates(problem)
    urgencies = [due[each.job] - work for each, work in zip(problem.operations, work_left(problem), strict=True)]
    deviation = NOISE * sum(problem.shortest) / len(urgencies)
    while not search.finished:
        disturbed = [random.gauss(each, deviation) for each in urgencies]
        if (plan := non_delay_plan(problem, disturbed, lambda: search.finished)) is None:
            return
        search.offer(plan, "non-delay")


def non_delay_plan(problem: Problem, urgencies: Sequence[float], give_up: Callable[[], bool]) -> Plan | None:
    """Of the operations that can start first, the one of least urgency goes. None if precedences form a circle."""
    factories = balanced_factories(problem, list(range(len(problem.jobs))), problem.job_work)
    listing, arrivals = Listing(problem, factories, give_up), [0] * len(problem.jobs)
    firsts = (job.operations[0] for job in problem.jobs)
    queue = [(0, urgencies[index], index) for index in firsts if not listing.unplaced_before[index]]
    heapify(queue)
    while queue:
        time, urgency, index = heappop(queue)
        job = problem.operations[index].job
        if (start := listing.best_mode(index, factories[job], arrivals[job])[0]) > time:
            heappush(queue, (start, urgency, index))
            continue
        if give_up():
            return None
        _, arrivals[job] = listing.place_best(job, [index], arrivals[job])
        for other in {problem.operations[index].next, *(arc.after for arc in listing.arcs_from.get(index, ()))}:
            is_next = other != NONE and listing.left[problem.operations[other].job][-1:] == [other]
            if is_next and not listing.unplaced_before[other]:
                heappush(queue, (time, urgencies[other], other))
    return listing.plan()
