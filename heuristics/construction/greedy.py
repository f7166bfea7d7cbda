"""A first schedule in plain Python, for any shop and in about linear time. It needs no compiler."""

from itertools import count
from weakref import WeakKeyDictionary

from exactshop.core.search import SMALL, Search
from exactshop.heuristics.construction.listing import Listing, balanced_factories
from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS
from exactshop.instances.problem.cost import LateJob, Lateness
from exactshop.instances.problem.label_correcting import GiveUp, never
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem

SUPPORTED = CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS
FREE_STEPS = (
    4 * SMALL
)  # of placing and timing before it looks at the clock, so a small shop gets a schedule at any limit
_built: WeakKeyDictionary[Problem, Plan | None] = WeakKeyDictionary()


def greedy(search: Search) -> None:
    """Offer the list schedule."""
    if plan := greedy_plan(search.problem, lambda: search.finished):
        search.offer(plan, "greedy")


def greedy_plan(problem: Problem, give_up: GiveUp = never) -> Plan | None:
    """Take the job that is free first, and append its next operation where it ends first.

    With blocking, one job order or greatest waits, jobs go in whole, which cannot deadlock unless the past has pinned
    operations or precedences tie jobs together. The plan may miss deadlines and latest starts. It is built once.
    """
    if problem in _built or not problem.features <= SUPPORTED:
        return _built.get(problem)
    if len(problem.operations) > SMALL and give_up():
        return None
    order, steps = _by_urgency(problem), count()
    factories = balanced_factories(problem, order, problem.job_work)
    listing = Listing(problem, factories, lambda: next(steps) > FREE_STEPS and give_up())
    listing.place_all(order)
    plan = listing.plan()
    if plan or not listing.give_up():
        _built[problem] = plan
    return plan


def _by_urgency(problem: Problem) -> list[int]:
    """Jobs by deadline, then by due date, then longest first for makespan and shortest first otherwise."""
    due = {problem.operations[penalty.operation].job: penalty.target for penalty in problem.cost.penalties}
    dates = [date for term in problem.cost.of_type(Lateness) for date in term.dates]
    dates += [(term.operation, term.due) for term in problem.cost.of_type(LateJob)]
    due |= {problem.operations[operation].job: date for operation, date in dates}

    def urgency(index: int) -> tuple[int, ...]:
        job = problem.jobs[index]
        limits = (job.deadline, *(problem.operations[operation].latest_start for operation in job.operations))
        deadline = min((limit for limit in limits if limit is not None), default=problem.horizon)
        target = due.get(index, problem.horizon)
        release = problem.operations[job.operations[0]].release
        return deadline, target, release, problem.job_work[index] * (-1 if problem.cost.makespan_weight else 1)

    return sorted(range(len(problem.jobs)), key=urgency)
