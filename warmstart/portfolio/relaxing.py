"""Relax and repair: a heuristic searches the problem without the rules that it does not know."""

from dataclasses import replace

from exactshop.core.search import Search
from exactshop.heuristics.construction.greedy import greedy
from exactshop.heuristics.local_search import choice as local_search
from exactshop.instances.problem.cost import MAKESPAN, Cost, LateJob, Lateness, Makespan, Penalty, Term
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Operation, Problem
from exactshop.instances.problem.timing import earliest_plan
from exactshop.models.cp.driver import default_parameters, run_cp_sat
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.warmstart.portfolio.closing import CONSTRAINTS_PER_SECOND
from exactshop.warmstart.portfolio.improver import improve

SEARCH_SHARE = 0.7  # of the time; the rest is for the repair


def chain_relaxation(problem: Problem) -> Problem:
    """Without time lags, resources and caps. Tardiness stands for the other terms with due dates."""
    terms: list[Term] = []
    for term in problem.cost.terms:
        if isinstance(term, Makespan | Penalty):
            terms.append(term)
        elif isinstance(term, Lateness | LateJob):
            dates = term.dates if isinstance(term, Lateness) else [(term.operation, term.due)]
            terms += [Penalty(last, "delivery", max(0, due), 0, term.weight) for last, due in dates]
    operations = (
        Operation(each.job, each.modes, each.previous, each.next, max(each.release, each.earliest_start))
        for each in problem.operations
    )
    return replace(
        problem,
        operations=tuple(operations),
        modes=tuple(mode._replace(uses=()) for mode in problem.modes),
        cost=Cost(tuple(terms)) if terms else MAKESPAN,
        caps=(),
        precedences=(),
        capacities=(),
        profiles={},
        travel={},
    )


def relax_and_repair(search: Search) -> None:
    """The orders of the best relaxed plan are timed under every rule. On a deadlock, CP-SAT gets it as a hint."""
    problem = search.problem
    relaxed = search.on(chain_relaxation(problem), SEARCH_SHARE * search.remaining)
    if local_search.refusal(relaxed.problem):
        return
    greedy(relaxed)
    improve(relaxed)
    if (found := relaxed.plan) is None:
        return
    waiting = None if problem.is_regular else found.starts
    plan = earliest_plan(problem, found.modes, found.sequences, waiting, give_up=lambda: search.finished)
    if plan is not None:
        search.offer(plan, f"{relaxed.found_by}, retimed")
    elif IntervalModel.estimated_size(problem) < CONSTRAINTS_PER_SECOND * search.remaining:
        _repair(search, found)


def _repair(search: Search, hint: Plan) -> None:
    options = BuildOptions(cutoff=search.cost, break_symmetry=False, should_stop=lambda: search.finished)
    try:
        model = IntervalModel(search.problem, options)
    except BuildStopped:
        return
    for operation, mode in enumerate(hint.modes):
        model.native.add_hint(model.runs_in(mode), True)
        model.native.add_hint(model.start_of(operation), hint.starts[operation])
    outcome = run_cp_sat(model.native, search, default_parameters(search), confirm=False)
    if outcome.solution is not None:
        search.offer(model.decode(outcome.solution), "cp")
