"""Why a problem is infeasible: a small set of deadlines that cannot all hold."""

from collections.abc import Collection
from dataclasses import replace

from exactshop.instances.errors import UnsupportedError
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.objectives.cost import Cost
from exactshop.instances.search import Search
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.models.registry import choose_formulation
from exactshop.models.solver_choice import SolverChoice
from exactshop.models.structure.time_windows import TimeWindows

SHARE_OF_THE_TIME_LEFT = 0.25  # for one test, so that a hard one does not starve the rest


def deadline_conflict(search: Search) -> tuple[int, ...]:
    """Jobs whose deadlines cannot all hold, given that `search.problem` is known to be infeasible.

    Deadlines are dropped, in ever smaller groups, only where the rest is proved infeasible. So the answer is a
    conflict at any time limit, and none of its deadlines can be spared if every test ends in time.
    """
    problem = search.problem
    conflict = [index for index, job in enumerate(problem.jobs) if job.deadline is not None]
    for index in conflict if not problem.caps else ():
        job = problem.jobs[index]
        work = sum(problem.shortest[operation] for operation in job.operations)
        if problem.operations[job.operations[0]].release + work + min(job.transport) > (job.deadline or 0):
            return (index,)
    size = len(conflict)
    while size and not search.finished:
        for group in [conflict[at : at + size] for at in range(0, len(conflict), size)]:
            rest = [job for job in conflict if job not in group]
            if (rest or problem.caps) and not search.finished and _proved_infeasible(search, set(rest)):
                conflict = rest
        size = 0 if size == 1 else (size + 1) // 2
    return tuple(conflict)


def _proved_infeasible(search: Search, deadlines: Collection[int]) -> bool:
    problem = _with_deadlines(search.problem, deadlines)
    if TimeWindows(problem).is_empty:
        return True
    test = search.on(problem, search.remaining * SHARE_OF_THE_TIME_LEFT)
    options = BuildOptions(should_stop=lambda: test.finished)
    try:
        choose_formulation("cp", problem, options)(problem, options).solve(test, SolverChoice())
    except (BuildStopped, UnsupportedError):
        return False
    return test.status == "infeasible"


def _with_deadlines(problem: Problem, kept: Collection[int]) -> Problem:
    """The problem with only these jobs' deadlines, and no cost, so that the first plan ends the test."""
    jobs = tuple(job if index in kept else job._replace(deadline=None) for index, job in enumerate(problem.jobs))
    return replace(problem, jobs=jobs, cost=Cost())
