"""From the state of a search to a checked result, and from a user's schedule to a plan."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from exactshop.instances.checker import CheckReport, check_schedule
from exactshop.instances.errors import InputError
from exactshop.instances.numbered.scaling import ScaledShop
from exactshop.instances.numbered.timing import earliest_plan
from exactshop.instances.result import Result, Status
from exactshop.instances.search import Search
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import Time, unscaled


def checked_result(
    scaled: ScaledShop, search: Search, method: str, settings: Mapping[str, Any], *, left_shift: bool = False
) -> Result:
    """The search's best plan as a schedule that has passed the checker, with the checker's objective.

    `left_shift` takes out idle time that a solver has left where it costs nothing.
    """
    infeasible = search.status == "infeasible"
    bound = None if infeasible else unscaled(search.bound, search.problem.cost.scale)
    plan, schedule, objective = search.plan, None, None
    if plan is not None:
        if left_shift and search.problem.is_regular:
            plan = earliest_plan(search.problem, plan.modes, plan.sequences) or plan
        schedule = scaled.schedule(plan)
        report = check_schedule(scaled.shop, schedule)
        if not report.valid:
            raise RuntimeError(f"{method} produced a schedule that the checker finds {report}")
        objective = report.objective
    without_schedule: Status = "infeasible" if infeasible else "unknown"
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
