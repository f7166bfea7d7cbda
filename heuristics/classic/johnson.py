"""The rule of Johnson (1954). It is optimal for F2 || Cmax, whether or not jobs may overtake each other."""

from collections.abc import Sequence

from exactshop.core.search import Search
from exactshop.heuristics.classic.job_order import plan_in_order, processing_times
from exactshop.instances.problem.plan import cost_of


def johnson(search: Search) -> None:
    problem = search.problem
    plan = plan_in_order(problem, johnson_order(processing_times(problem)))
    search.offer(plan, "johnson")
    if problem.cost.is_makespan:
        search.prove(problem, cost_of(problem, plan), "johnson")


def johnson_order(p: Sequence[Sequence[int]]) -> list[int]:
    """Jobs that are quicker on the first machine lead, by rising first time. The rest follow by falling second."""
    leading = [job for job, (first, second) in enumerate(p) if first < second]
    trailing = [job for job, (first, second) in enumerate(p) if first >= second]
    return sorted(leading, key=lambda job: p[job][0]) + sorted(trailing, key=lambda job: -p[job][1])
