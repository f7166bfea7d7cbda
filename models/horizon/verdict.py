"""How long the horizon of an open model is, and whether it may have decided what the solver says."""

import math
from dataclasses import dataclass, replace

from exactshop.instances.limits import MAX_SCALED_VALUE
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.numbered.scaling import largest_number
from exactshop.models.cp.overflow import overflow_refusal
from exactshop.models.horizon.edit import Edit, EditReader, Linear
from exactshop.models.horizon.sufficient import sufficient_horizon
from exactshop.models.horizon.variables import Roles
from exactshop.models.structure.time_windows import TimeWindows

LEAST_STRETCH, MOST_STRETCH = 2, 10
SMALL_NUMBERS = 10_000  # up to here every MILP solver's proof counts


def generous_horizon(problem: Problem) -> int:
    """Several times the problem's own horizon: the more, the smaller its numbers. It never passes a limit."""
    stretch = min(max(SMALL_NUMBERS // max(1, largest_number(problem)), LEAST_STRETCH), MOST_STRETCH)
    longer = replace(problem, least_horizon=stretch * max(1, problem.horizon))
    fits = largest_number(longer) <= MAX_SCALED_VALUE and not overflow_refusal(longer)
    return (longer if fits else problem).horizon


@dataclass(frozen=True)
class Doubt:
    """The horizon may have decided the answer."""

    bound: float  # holds under any horizon; it is in the model's objective, and may be infinitely weak
    enough: int | None  # a horizon that is sure to settle the matter


def horizon_doubt(reader: EditReader, bound: float | None) -> Doubt | None:
    """None if the solver's `bound` on the model as it stands holds under any horizon. A bound of None: infeasible."""
    problem, edit = reader.problem, reader.edit()
    roles = Roles(reader, edit)
    beyond = _least_objective_beyond(reader, edit, roles)
    if beyond >= (math.inf if bound is None else edit.sense * bound):
        return None
    if sufficient_horizon(problem, edit, roles, for_optimum=bound is not None) <= problem.horizon:
        return None
    enough = sufficient_horizon(problem, edit, roles, for_optimum=True)
    return Doubt(edit.sense * beyond, None if enough == math.inf else int(enough))


def least_cost_beyond(problem: Problem) -> float:
    """What a plan costs at least if some job ends after the horizon. Infinite if deadlines and caps allow none."""
    limits, late = TimeWindows(problem), problem.horizon + 1
    journeys = {job: min(job.transport[each] for each in job.factories) for job in problem.jobs}
    able = [job for job, journey in journeys.items() if job.deadline is None or late + journey <= job.deadline]
    ends = [(job.last, late) for job in able]
    for cost, limit in problem.caps:
        ends = [
            end for end, least in zip(ends, limits.least_costs_if_ending(cost, ends), strict=True) if least <= limit
        ]
    return min(limits.least_costs_if_ending(problem.cost, ends), default=math.inf)


def _least_objective_beyond(reader: EditReader, edit: Edit, roles: Roles) -> float:
    """The objective to minimise is some multiple of the cost, and a rest that has a least value of its own."""
    if edit.loosens:
        return -math.inf
    cost = least_cost_beyond(reader.problem)
    if cost == math.inf or (reader.cutoff is not None and cost > reader.cutoff):
        return math.inf
    objective = Linear({}).plus(edit.objective, edit.sense)
    share = objective.multiple_of(reader.cost)
    return max(share * cost + roles.least(objective.plus(reader.cost, -share)), roles.least(objective))
