"""From the state of a search to a checked result, and from a user's schedule to a plan."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from exactshop.core.search import Search
from exactshop.instances.checker import CheckReport, check_schedule
from exactshop.instances.errors import InputError
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from exactshop.instances.problem.timing import left_shifted
from exactshop.instances.result import Result, Status
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import Time, unscaled


def checked_result(
    scaled: ScaledShop, search: Search, method: str, settings: Mapping[str, Any], *, left_shift: bool = False
) -> Result:
    """The search's best plan as a schedule that has passed the checker, with the checker's objective.

    `left_shift` takes out idle time that a solver has left where it costs nothing.
    """
    problem, (plan, cost, least) = search.problem, search.outcome
    schedule, objective = None, None
    if plan is not None and cost is not None:
        if left_shift and problem.is_regular and not (search.found_by == "greedy" and search.is_overdue()):
            plan = left_shifted(problem, plan, ())
            if search.offer(plan, "left shift"):
                plan, cost, least = search.outcome
        assert plan is not None
        schedule = scaled.schedule(plan)
        report = check_schedule(scaled.shop, schedule)
        if not report.valid:
            raise RuntimeError(f"{method} produced a schedule that the checker finds {report}")
        objective, own = report.objective, unscaled(cost_of(problem, plan), problem.cost.scale)
        if objective != own:
            raise RuntimeError(f"{method} took a schedule's objective for {own}, but the checker finds {objective}")
    bound = None if least is None else unscaled(least, problem.cost.scale)
    without_schedule: Status = "infeasible" if least is None else "unknown"
    return Result(
        status=without_schedule if schedule is None else "optimal" if objective == bound else "feasible",
        objective=objective,
        bound=bound,
        schedule=schedule,
        shop=scaled.shop,
        method=method,
        seconds=round(search.elapsed, 3),
        settings={**settings, "versions": library_versions()},
        history=search.history,
    )


def valid_schedule(shop: Shop, schedule: Schedule, role: str) -> CheckReport:
    """The checker's report on a schedule that has to be valid, such as a start."""
    report = check_schedule(shop, schedule)
    if not report.valid:
        raise InputError(f"{role} is {report}")
    return report


def start_times(schedule: Schedule) -> list[Time]:
    return [row.start for row in schedule]


@cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("exactshop", "ortools", "pyomo", "highspy", "numba")}
