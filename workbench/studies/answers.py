"""A run's result, checked once more and summed up as a row."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from exactshop.api.check import check
from exactshop.instances.checker import CheckReport
from exactshop.instances.formats.result_json import result_to_json
from exactshop.instances.result import Result
from exactshop.instances.shop import Shop
from exactshop.models.solving import EXACT_MODELS

VARIANT_KEYS = ("edit", "edit_parameters", "horizon")
Summary = tuple[dict[str, Any], Mapping[str, Any]]  # the values of a row, and the result file


class InvalidSchedule(Exception):
    """The checker does not confirm what a method claims."""


def confirmed(result: Result) -> Result:
    """Checking is on the peer's clock, as it is on ours."""
    _checked(result)
    return result


def _checked(result: Result, **variant: Any) -> CheckReport | None:
    if result.schedule is None:
        return None
    report = check(result.shop, result, **variant)
    if not report.valid:
        raise InvalidSchedule(str(report.violations[0]))
    if report.objective != result.objective:
        raise InvalidSchedule(f"the objective is {report.objective}, not {result.objective}")
    return report


def result_summary(result: Result, keywords: Mapping[str, Any] | None = None) -> Summary:
    """An edit among the run's `keywords` is checked too, in the model that the run gave it."""
    variant = {key: value for key, value in (keywords or {}).items() if key in VARIANT_KEYS}
    report = _checked(result, **variant, method=result.method if result.method in EXACT_MODELS else "cp")
    values = {
        "status": result.status,
        "objective": number(result.objective),
        "bound": number(result.bound),
        "reconfigurations": None if report is None else reconfigurations(result.shop, report),
        "history": [[each.seconds, number(each.objective), number(each.bound), each.source] for each in result.history],
    }
    return values, result_to_json(result)


def reconfigurations(shop: Shop, report: CheckReport) -> int | None:
    """How often a machine changes its configuration; None in a shop without configurations."""
    used = {machine.id: [machine.initial_configuration] for machine in shop.machines}
    for row, mode in report.placed:
        used[row.machine].append(mode.configuration)
    changes = [before != after for each in used.values() for before, after in pairwise(each) if before and after]
    return sum(changes) if any(mode.configuration for _, mode in report.placed) else None


def number(value: Any) -> float | None:
    return value if value is None or isinstance(value, int) else float(value)
