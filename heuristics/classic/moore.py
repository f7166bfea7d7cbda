"""The algorithm of Moore (1968) and Hodgson. It is optimal for 1 || sum U_j, the number of late jobs."""

from collections.abc import Sequence
from heapq import heappop, heappush

from exactshop.core.search import Search
from exactshop.heuristics.classic.job_order import plan_in_order
from exactshop.heuristics.construction.priorities import stated_dates


def moore(search: Search) -> None:
    problem = search.problem
    search.offer(plan_in_order(problem, moore_order(problem.shortest, stated_dates(problem))), "moore")


def moore_order(durations: Sequence[int], due: Sequence[int]) -> list[int]:
    """Take the jobs by due date, and whenever one is late, give up the longest so far. Those given up go last."""
    by_due_date = sorted(range(len(due)), key=lambda job: due[job])
    longest_first: list[tuple[int, int]] = []
    given_up, now = set(), 0
    for job in by_due_date:
        heappush(longest_first, (-durations[job], job))
        now += durations[job]
        if now > due[job]:
            _, longest = heappop(longest_first)
            given_up.add(longest)
            now -= durations[longest]
    return sorted(by_due_date, key=lambda job: job in given_up)
