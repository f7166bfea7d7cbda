"""A schedule that was only checked, as a result that can be saved and drawn."""

from typing import Any

from exactshop.files.history import History
from exactshop.instances.checker import CheckReport, check_schedule
from exactshop.instances.result import Repair, Result
from exactshop.instances.shop import Shop
from exactshop.instances.shop.schedule import Schedule


def result_of_check(shop: Shop, report: CheckReport, history: History | None, *, reassign: bool = False) -> Result:
    """It claims no bound. Its objective is the shop's own, even if the check was under an edit."""
    rows = report.schedule
    common: dict[str, Any] = {"status": "feasible", "bound": None, "method": "check", "seconds": 0}
    settings: dict[str, Any] = {}
    if history and history.edit is not None:
        settings = {"edited": True, **({"edit": history.edit} if "function" in history.edit else {})}
    if report.answered is None:
        objective = check_schedule(shop, rows).objective
        return Result(shop=shop, schedule=rows, objective=objective, settings=settings, **common)
    events, baseline, known = report.answered
    name, stability = next(iter(report.stability_measures.items()), ("start-shift", None))
    return Repair(
        shop=shop,
        schedule=rows,
        objective=report.objective,
        settings=settings | ({"reassign": True} if reassign or (history and history.reassigned) else {}),
        stability=stability,
        stability_name=name,
        events=events,
        orders=history.orders if history else (),
        baseline=baseline or Schedule(),
        baseline_events=known,
        **common,
    )
