"""Machines first, workers second: a decomposition for shops in which an operation has a choice of resources.

A heuristic assigns the machines in the shop without resources. CP-SAT then chooses the resources and all orders.
"""

from collections.abc import Callable
from dataclasses import replace

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.warmstart.portfolio.fallback import improve_without_queueing

MOST_OPERATIONS = 400
CHOICES = 3  # the fastest modes on its machine that an operation keeps
ASSIGNMENT_SHARE = 0.2  # of the time


def has_choice_of_resources(problem: Problem) -> bool:
    """Whether most operations can run on one machine in several ways."""
    if not problem.capacities or len(problem.operations) > MOST_OPERATIONS:
        return False
    places = {(mode.operation, mode.machine, mode.configuration) for mode in problem.modes}
    return len(problem.modes) > 1.5 * len(places)


def machines_first(search: Search) -> None:
    """One round. Neither of its two problems proves anything about the search's."""
    from exactshop.models.cp.driver import Solution, run_cp_sat
    from exactshop.models.cp.interval_model import IntervalModel

    problem = search.problem
    fastest, origins = _with_modes(problem, 1, lambda mode: True)
    free = replace(fastest, modes=tuple(mode._replace(uses=()) for mode in fastest.modes), capacities=(), profiles={})
    greedy(relaxed := search.on(free, ASSIGNMENT_SHARE * search.remaining, workers=1))
    improve_without_queueing(relaxed)
    if (assigned := relaxed.plan) is None:
        return
    places = {problem.modes[origins[mode]][:3] for mode in assigned.modes}
    restricted, origins = _with_modes(problem, CHOICES, lambda mode: problem.modes[mode][:3] in places)
    used = {mode.operation: problem.factory_of(origin) for mode, origin in zip(restricted.modes, origins, strict=True)}
    restricted = replace(restricted, jobs=tuple(job._replace(factories=(used[job.last],)) for job in problem.jobs))
    own, cutoff = search.on(restricted), None if search.cost is None else search.cost - 1
    try:
        model = IntervalModel(
            restricted, BuildOptions(cutoff=cutoff, break_symmetry=False, should_stop=lambda: own.finished)
        )
    except BuildStopped:
        return

    def offer(solution: Solution) -> None:
        plan = model.decode(solution)
        search.offer(Plan.of((origins[mode] for mode in plan.modes), plan.starts, plan.sequences), "machines first")

    run_cp_sat(model.native, own, model.parameters(own), offer, confirm=False)


def _with_modes(problem: Problem, count: int, is_allowed: Callable[[int], bool]) -> tuple[Problem, list[int]]:
    """With the `count` fastest allowed modes of each operation, machine and configuration; and their old numbers."""
    operations, kept = [], list[int]()
    for operation in problem.operations:
        groups: dict[tuple[int, ...], list[int]] = {}
        for mode in sorted(filter(is_allowed, operation.modes), key=lambda mode: problem.modes[mode].duration):
            groups.setdefault(problem.modes[mode][:3], []).append(mode)
        own = sorted(mode for group in groups.values() for mode in group[:count])
        operations.append(operation._replace(modes=range(len(kept), len(kept) + len(own))))
        kept += own
    return replace(problem, operations=tuple(operations), modes=tuple(problem.modes[mode] for mode in kept)), kept
