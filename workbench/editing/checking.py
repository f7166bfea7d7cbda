"""Checking a schedule against an edit. Only the edited model can tell, because the edit may bring variables."""

from dataclasses import replace

from exactshop.core.budget import Budget
from exactshop.core.search import Search
from exactshop.editing.edited_model import Blueprint
from exactshop.editing.edited_search import GROWTH, MOST_REBUILDS, START, EditedLevel
from exactshop.editing.variant import Variant
from exactshop.instances.checker import CheckReport, Violation, check_schedule
from exactshop.instances.errors import InputError, quoted
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import end_times, reaching
from exactshop.instances.result import EDITED_OBJECTIVE
from exactshop.instances.shop import Shop
from exactshop.models.edited_start import rated, retimed
from exactshop.models.horizon.verdict import is_within_limits
from exactshop.solving.run import DEFAULT_SECONDS


def retimed_under(variant: Variant, shop: Shop, report: CheckReport, method: str) -> CheckReport:
    """As `checked_under`, but with the best times that the variant allows for the same machines and orders."""
    if not report.valid or not variant:
        return report
    blueprint = Blueprint(ScaledShop(shop), variant, method)
    plan, problem = blueprint.plan_of(report), blueprint.scaled.problem
    budget = Budget(DEFAULT_SECONDS)
    search = Search.within(budget, problem, evaluator=blueprint.evaluator(problem, budget, plan))
    search.offer(plan, START)
    level = EditedLevel(search)
    level.run(lambda _, stage: level.take(retimed(level.model.formulation, plan, stage)), 1)
    level.tidy()
    if search.plan is None:
        cause = "no times keep" if search.status == "infeasible" else "no times were found that keep"
        rule = "horizon" if variant.edit is None else "edit"
        return CheckReport((Violation(rule, f"{cause} these orders together with the {rule}"),))
    return checked_under(variant, shop, check_schedule(shop, blueprint.scaled.schedule(search.plan)), method)


def checked_under(variant: Variant, shop: Shop, report: CheckReport, method: str) -> CheckReport:
    """The report of the shop's own check, with what the variant adds to it."""
    if not report.valid:
        return report
    if variant.horizon is not None and (late := [row for row, _ in report.placed if row.end > variant.horizon]):
        ends = (f"job {quoted(row.job)} operation {row.operation} ends at {shop.clock.words(row.end)}" for row in late)
        return CheckReport(
            tuple(Violation("horizon", f"{end}, after the horizon of {variant.horizon}") for end in ends)
        )
    if variant.edit is None:
        return report
    blueprint = Blueprint(ScaledShop(shop), variant, method)
    problem, plan = blueprint.scaled.problem, blueprint.plan_of(report)
    horizon = max(blueprint.first_horizon(problem), *end_times(reaching(problem, plan), plan))
    for rebuilds in range(MOST_REBUILDS + 1):
        if rebuilds and not is_within_limits(problem, horizon):
            break
        model = blueprint.build(problem, horizon)
        outcome = rated(model.formulation, plan, Search(model.problem, seconds=DEFAULT_SECONDS))
        if outcome.status != "infeasible" or not model.knows_horizon:
            break
        horizon *= GROWTH  # the edit's own variables may need more room
    if outcome.status == "infeasible":
        return CheckReport((Violation("edit", f"the schedule breaks a constraint of {variant.edit.name}"),))
    if outcome.objective is None:
        raise InputError(f"{variant.edit.name}: {model.method} could not test the schedule in {DEFAULT_SECONDS} s")
    if model.has_shops_objective:
        return report
    value = model.shown(model.value_of(plan, outcome.objective))
    return replace(report, objective=value, objectives={EDITED_OBJECTIVE: value, **report.objectives}, levels=(value,))
