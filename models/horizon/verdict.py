"""How long the horizon of an open model is, and whether it may have decided what the solver says."""

import math
from dataclasses import replace

from exactshop.instances.errors import InputError
from exactshop.instances.limits import MAX_SCALED_VALUE
from exactshop.instances.problem.lowering import largest_number
from exactshop.instances.problem.problem import Problem
from exactshop.models.formulation import overflow_refusal
from exactshop.models.horizon.edit import Edit, EditReader, Linear
from exactshop.models.horizon.sufficient import sufficient_horizon
from exactshop.models.horizon.variables import Roles
from exactshop.models.structure.time_windows import TimeWindows

LEAST_STRETCH, MOST_STRETCH = 2, 10
SMALL_NUMBERS = 10_000  # up to here every MILP solver's proof counts


def generous_horizon(problem: Problem) -> int:
    """Several times the problem's own horizon: the more, the smaller its numbers. It never passes a limit."""
    stretch = min(max(SMALL_NUMBERS // max(1, largest_number(problem)), LEAST_STRETCH), MOST_STRETCH)
    longer = (LEAST_STRETCH if problem.has_shifts else stretch) * max(1, problem.horizon)  # each shift adds variables
    return longer if is_within_limits(problem, longer) else problem.horizon


def is_within_limits(problem: Problem, horizon: int) -> bool:
    """Whether a model with this horizon has small enough numbers and few enough shifts."""
    try:
        longer = replace(problem, least_horizon=horizon)
    except InputError:
        return False
    return largest_number(longer) <= MAX_SCALED_VALUE and not overflow_refusal(longer)


class HorizonEffect:
    """What the horizon can do to a model as it stands. If it `is_rule`, it is part of the problem, and does nothing.

    `enough` is a horizon that is sure to hold a best solution, if one can be named.
    """

    def __init__(self, reader: EditReader, *, is_rule: bool = False) -> None:
        problem, self.edit = reader.problem, reader.edit()
        self.roles, self._horizon = Roles(reader, self.edit), problem.horizon
        self._beyond = math.inf if is_rule else _least_objective_beyond(reader, self.edit, self.roles)
        self._for_any = sufficient_horizon(problem, self.edit, self.roles, for_optimum=False)
        for_best = sufficient_horizon(problem, self.edit, self.roles, for_optimum=True)
        self.enough = None if for_best == math.inf else int(for_best)

    def bound(self, within: float) -> float:
        """From a bound within the horizon, one under any. Both are of a minimisation, and infinite for no solution."""
        needed = self._for_any if within == math.inf else math.inf if self.enough is None else self.enough
        return within if needed <= self._horizon else min(within, self._beyond)

    @property
    def may_bind(self) -> bool:
        """Whether the horizon can decide an answer, before any is known."""
        return self._beyond < math.inf and (self.enough is None or self.enough > self._horizon)

    @property
    def least(self) -> float:
        """What the variables' own limits say of the minimised objective."""
        return (
            -math.inf if self.edit.loosens else self.roles.least(Linear({}).plus(self.edit.objective, self.edit.sense))
        )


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
