"""A horizon that is long enough for an edit.

The shop's own horizon rests on cutting idle time out of a schedule. That keeps every order, moves nothing later, and
shortens no distance but by idle time. So it keeps a row that limits times, spans or costs from above. A row that holds
work back is kept if the cutting spares the time before a date, or the stretch between two moments.

With shifts, only whole weeks after the last holiday can be cut out. The shop's own horizon is then shorter, as it moves
each operation to the left on its own. That keeps only rows that gain from every such move.
"""

import math
from collections import defaultdict
from dataclasses import replace

from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS, undeclared
from exactshop.instances.problem.problem import Problem
from exactshop.models.horizon.edit import Edit, Linear, Variable
from exactshop.models.horizon.variables import Roles

CUTTING_HOLDS_UNDER = CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS


def sufficient_horizon(problem: Problem, edit: Edit, roles: Roles, *, for_optimum: bool) -> float:
    """A time by which some solution of the edited model has ended, if any exists. Infinite if none can be named.

    `for_optimum` asks for one that is also best.
    """
    if undeclared(problem.features, CUTTING_HOLDS_UNDER) or edit.loosens:
        return math.inf
    if not all(map(roles.is_steady, edit.entangled)):
        return math.inf
    gains = [Linear({}).plus(edit.objective, -edit.sense)] if for_optimum else []
    if not all(_never_falls(gain, roles) for gain in gains):
        return math.inf
    if all(_never_falls(row, roles) and not _rewards_a_moment(row, roles) for row in edit.rows + gains):
        return replace(problem, least_horizon=0).horizon
    spared: dict[Variable | None, float] = defaultdict(float)  # the time after a moment; None is time 0
    for row in edit.rows:
        if not _never_falls(row, roles):
            origin, wait = _wait(row, roles)
            spared[origin] = max(spared[origin], wait)
    floors = (cost.makespan_floor for cost in problem.costs)
    return max(problem.end_without_idle_time, *floors) + sum(spared.values())


def _never_falls(expression: Linear, roles: Roles) -> bool:
    """Whether cutting cannot lower the expression. Along a route, a later moment moves at least as far."""
    routes = defaultdict(list)
    for variable, factor in expression.factors.items():
        if variable in roles.moments:
            route, rank = roles.moments[variable]
            routes[route].append((rank, factor))
        elif not (roles.is_steady(variable) or (variable in roles.prices and factor < 0)):
            return False
    for moments in routes.values():
        from_here_on = 0.0
        for _, factor in sorted(moments, reverse=True):
            if (from_here_on := from_here_on + factor) > 0:
                return False
    return True


def _rewards_a_moment(expression: Linear, roles: Roles) -> bool:
    return any(factor > 0 and variable in roles.moments for variable, factor in expression.factors.items())


def _wait(row: Linear, roles: Roles) -> tuple[Variable | None, float]:
    """The row as `a moment >= origin + wait`, with the longest wait that it can ask for. Infinite if it is not that."""
    moving = sorted((factor, each) for each, factor in row.factors.items() if not roles.is_steady(each))
    (factor, _), origins = moving[-1], moving[:-1]
    if (
        factor < 0
        or any(each not in roles.moments for _, each in moving)
        or [f for f, _ in origins] not in ([], [-factor])
    ):
        return None, math.inf
    rest = Linear({each: value for each, value in row.factors.items() if roles.is_steady(each)}, row.constant)
    wait = -roles.least(rest) / factor
    return origins[0][1] if origins else None, wait if math.isinf(wait) else math.ceil(wait)
