"""Solving one part with the interval model."""

from itertools import pairwise
from random import Random

from exactshop.core.search import Search
from exactshop.instances.problem.plan import Plan, cost_of
from exactshop.instances.problem.timing import meets_limits
from exactshop.models.cp.driver import run_cp_sat
from exactshop.models.cp.interval_model import IntervalModel
from exactshop.models.formulation import BuildOptions, BuildStopped
from exactshop.warmstart.lns.part import Part
from exactshop.warmstart.lns.retiming import retimed

# A part takes a fraction of a second, in which probing, symmetry and linear relaxations do not pay.
PARAMETERS = {"linearization_level": 0, "cp_model_probing_level": 0, "symmetry_level": 0, "max_presolve_iterations": 1}
WORK_PER_EFFORT = 0.0015  # in the solver's deterministic time, so that a busy machine does not shrink the parts
MOST_SECONDS_PER_EFFORT = 1.0


def solve_part(search: Search, part: Part, effort: float, random: Random, *, wander: bool) -> tuple[Plan, bool]:
    """A plan of the part that is no worse than its present one, and whether it is the best that there is.

    With `wander`, it tries to return another plan even if there is no better one.
    """
    problem, start = part.problem, part.plan
    options = BuildOptions(
        cutoff=cost_of(problem, start), break_symmetry=False, order_pairs=False, should_stop=lambda: search.finished
    )
    try:
        model = IntervalModel(problem, options)
    except BuildStopped:
        return start, False
    _keep_orders(model, part)
    saves_work = wander and random.random() < 0.7 and _prefer_short_modes(model, cost_of(problem, start))
    if saves_work or not wander:  # given a hint and no reason to leave it, the solver would return it
        model.encode(start)
    own = search.on(problem, effort * MOST_SECONDS_PER_EFFORT, workers=1).stage(seed=random.getrandbits(31))
    outcome = run_cp_sat(
        model.native, own, {**PARAMETERS, "max_deterministic_time": effort * WORK_PER_EFFORT}, confirm=False
    )
    if outcome.solution is None:
        return start, False
    plan, objective = model.decode(outcome.solution), model.native.proto.objective
    terms = (weight * outcome.solution[index] for index, weight in zip(objective.vars, objective.coeffs, strict=True))
    solved = outcome.bound >= objective.offset + sum(terms)
    # Times alone do not keep a closing operation behind others of zero length.
    sequences = [sorted(sequence, key=part.closing.__contains__) for sequence in plan.sequences]
    result = retimed(problem, plan.modes, plan.starts, sequences)
    keeps = result and cost_of(problem, result) <= cost_of(problem, start) and meets_limits(problem, result)
    return result if result and keeps else start, solved


def _keep_orders(model: IntervalModel, part: Part) -> None:
    problem, times = part.problem, model.times
    for kept in part.kept:
        for first, second in pairwise(kept):
            model.native.add(times.start[second] >= times.frees_for(first, second))
    for last in part.closing:
        for mode in problem.modes_on[problem.modes[part.plan.modes[last]].machine]:
            if (other := problem.modes[mode].operation) != last:
                model.native.add(times.start[last] >= times.frees_for(other, last)).only_enforce_if(times.chosen[mode])


def _prefer_short_modes(model: IntervalModel, cutoff: int) -> bool:
    """Break ties by the total duration, which leaves room for later steps. False if that cannot be done."""
    problem = model.problem
    extras = [mode.duration - problem.shortest[mode.operation] for mode in problem.modes]
    scale = sum(extras) + 1
    if scale == 1 or scale * (cutoff + 1) > 2**53:
        return False
    cost = model.native.new_int_var(0, cutoff, "cost")
    model.native.add(cost == model.objective.total)
    work = sum(extra * chosen for extra, chosen in zip(extras, model.times.chosen, strict=True) if extra)
    model.native.minimize(scale * cost + work)
    return True
