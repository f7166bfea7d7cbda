"""The best of the schedules that are built in one pass. It needs no compiler."""

from collections.abc import Callable, Iterator

from exactshop.core.search import Search
from exactshop.heuristics.construction.batching import batching_plan, work_left
from exactshop.heuristics.construction.dispatching import dispatch_plan
from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.heuristics.construction.priorities import Rule, priced_dates, priced_weights
from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.problem import Problem

RULES: tuple[Rule, ...] = ("slack", "edd", "cr", "spt", "fifo", "lpt")
FEWEST_OPERATIONS = 300  # in a smaller shop, a local search soon forgets its start
SHARE = 0.2  # of the time left, at most, for the dispatching rules


def best_start(search: Search) -> Plan | None:
    """Offer each schedule. Returns the search's best plan, or else the cheapest that misses a deadline or cap."""
    problem, rules_end = search.problem, search.remaining * (1 - SHARE)

    def rules_give_up() -> bool:
        return search.finished or (search.remaining < rules_end and search.evaluations is None)

    plans = []
    for source, plan in _candidates(search, rules_give_up):
        if plan is not None:
            search.offer(plan, source)
            plans.append(plan)
    return search.plan or min(plans, key=lambda plan: cost_of(problem, plan), default=None)


def offer_first_start(search: Search) -> None:
    """In a large shop, the construction that is usually best, before threads compete with it for the interpreter."""
    problem = search.problem
    if len(problem.operations) < FEWEST_OPERATIONS or Feature.LEADING in problem.features:
        return
    if plan := batching_plan(problem, lambda: search.finished, next(_urgencies(problem))):
        search.offer(plan, "batching")


def _candidates(search: Search, rules_give_up: Callable[[], bool]) -> Iterator[tuple[str, Plan | None]]:
    problem = search.problem
    if search.plan is None:
        yield "greedy", greedy_plan(problem, lambda: search.finished)
    for urgencies in _urgencies(problem) if Feature.LEADING not in problem.features else ():
        yield "batching", batching_plan(problem, lambda: search.finished, urgencies)
    for rule in RULES:
        if not rules_give_up():
            yield rule, dispatch_plan(problem, rule, rules_give_up)


def _urgencies(problem: Problem) -> Iterator[list[float] | None]:
    """Per operation, in units of time; the least goes first. None stands for the most work left."""
    weights = priced_weights(problem)
    if problem.cost.makespan_weight or not any(weights):
        yield None
    if problem.cost.is_makespan and Feature.DEADLINES not in problem.features:
        return
    left, due, jobs = work_left(problem), priced_dates(problem), [operation.job for operation in problem.operations]
    if any(weights):
        mean = sum(weights) / len(weights)
        factors = [mean / (weight or mean / 100) for weight in weights]
        yield [factors[job] * work for job, work in zip(jobs, left, strict=True)]
        yield [factors[job] * work for job, work in zip(jobs, problem.shortest, strict=True)]
    yield [due[job] - work for job, work in zip(jobs, left, strict=True)]
