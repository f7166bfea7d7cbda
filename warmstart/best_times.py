"""The best times for given modes and machine orders."""

from collections.abc import Sequence
from dataclasses import replace

from exactshop.instances.features import TURNS
from exactshop.instances.numbered.feasibility import meets_limits
from exactshop.instances.numbered.plan import Plan, cost_of
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.numbered.timing import earliest_plan, left_shifted
from exactshop.instances.objectives.pricing import Level
from exactshop.instances.search import Search
from exactshop.models.solver_choice import SolverChoice
from exactshop.warmstart.exact import run_exact
from exactshop.warmstart.levels.lexicographic import Lexicographic, Start

MOST_PAIRS = 30_000  # of operations with setups between them; CP-SAT would not get through more


def best_times(clock: Search, levels: Sequence[Level], orders: Plan, has_turns: bool) -> tuple[Plan | None, bool]:
    """A plan with the modes and sequences of `orders`, and whether the work was done before the time ran out.

    The earliest times are the best unless earliness costs. With `has_turns`, the starts of `orders` say who goes first
    on a resource or within a job of any order. A linear programme chooses the idle times. CP-SAT goes on where that
    is not exact, and chooses other turns if those do not work.
    """
    problem = clock.problem
    plan = earliest_plan(problem, orders.modes, orders.sequences, None, orders.starts if has_turns else None)
    holds = plan is not None and meets_limits(problem, plan)
    if all(level.cost.is_regular for level in levels) if holds else not problem.features & TURNS:
        return plan, True
    if plan is None and has_turns:
        return best_times(clock, levels, orders, False)
    if plan is not None and holds:
        plan, is_best = _with_idle_time(clock, levels, plan)
        if is_best:
            return plan, True
    fixed = _with_orders(problem, orders)
    if (
        sum(len(modes) ** 2 for modes, each in zip(fixed.modes_on, fixed.machines, strict=True) if each.setups)
        > MOST_PAIRS
    ):
        return plan, False
    only_modes = range(len(orders.modes))
    start = Plan.of(only_modes, plan.starts, plan.sequences) if plan and holds else None
    ladder = Lexicographic(fixed, levels, Start(start))
    ladder.run(clock.on(problem), lambda search, *_: run_exact("cp", search, SolverChoice()))
    best, is_done = ladder.best_plan(), all(each.status in ("optimal", "infeasible") for each in ladder.searches)
    return plan if best is None else replace(orders, starts=best.starts), is_done


def _with_idle_time(clock: Search, levels: Sequence[Level], earliest: Plan) -> tuple[Plan, bool]:
    """A plan that is no worse, and whether it is the best."""
    from exactshop.models.timing_lp import best_starts, is_exact_for

    problem, costs = clock.problem, [level.cost for level in levels]
    starts = best_starts(problem, earliest, costs, clock.remaining)
    plan = earliest_plan(problem, earliest.modes, earliest.sequences, starts, earliest.starts) if starts else None
    if plan is None or not meets_limits(problem, plan):
        return earliest, False
    best = min(
        earliest, left_shifted(problem, plan, costs), key=lambda each: [cost_of(problem, each, c) for c in costs]
    )
    return best, is_exact_for(problem, costs) and list(plan.starts) == starts


def _with_orders(problem: Problem, orders: Plan) -> Problem:
    """Each operation has only its chosen mode, which takes the operation's number."""
    modes, machines = orders.modes, zip(problem.machines, orders.sequences, strict=True)
    return replace(
        problem,
        jobs=tuple(job._replace(factories=(problem.factory_of(modes[job.last]),)) for job in problem.jobs),
        operations=tuple(each._replace(modes=range(index, index + 1)) for index, each in enumerate(problem.operations)),
        modes=tuple(problem.modes[mode] for mode in modes),
        machines=tuple(replace(machine, leading=sequence) for machine, sequence in machines),
    )
