"""Dispatching: whenever a waiting job has a free machine, a priority rule picks a job."""

from exactshop.core.search import Search
from exactshop.heuristics.construction.ordering import ORDERED_SHOP, circle_refusal
from exactshop.heuristics.construction.priorities import Priority, Rule, priority_by, stated_dates
from exactshop.heuristics.construction.schemes import parallel_plan
from exactshop.heuristics.local_search.annealing.search import with_idle_time
from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import Problem

SUPPORTED = ORDERED_SHOP | {Feature.PERMUTATION}


def refusal(problem: Problem) -> str | None:
    if problem.permutation and problem.precedences:
        return "it does not cover permutation together with precedences; use --method auto or cp"
    return circle_refusal(problem)


def simple_rule(problem: Problem, *, rule: Rule = "edd") -> Priority:
    return priority_by(problem, rule, stated_dates(problem))


def dispatch(search: Search, priority: Priority, source: str) -> None:
    """Offer the rule's schedule; where earliness costs, also with the best idle times for its orders."""
    plan = parallel_plan(search.problem, priority, lambda: search.finished)
    if plan is None:
        return
    search.offer(plan, source)
    if not search.problem.is_regular and not search.finished:
        search.offer(with_idle_time(search.problem, plan), source)
