"""Runs all the rules, then computes the objectives."""

from exactshop.instances.checker.job_rules import Rows, delivery, job_violations
from exactshop.instances.checker.machine_order import machine_orders
from exactshop.instances.checker.machine_rules import machine_violations, permutation_violations
from exactshop.instances.checker.report import CheckReport
from exactshop.instances.checker.row_rules import place_rows
from exactshop.instances.schedule import Schedule
from exactshop.instances.shop import OBJECTIVES, Shop
from exactshop.instances.times import Time, tidy


def check_schedule(shop: Shop, schedule: Schedule) -> CheckReport:
    """Judge `schedule` against every rule of `shop`."""
    placed, violations = place_rows(shop, schedule)
    rows = {(each.row.job, each.row.operation): each.row for each in placed}
    for job in shop.jobs:
        violations += job_violations(shop, job, rows)
    orders = machine_orders(shop, placed, rows)
    for machine in shop.machines:
        violations += machine_violations(shop, machine, orders[machine.id], rows)
    if shop.permutation:
        violations += permutation_violations(shop, orders)
    if violations:
        return CheckReport(tuple(violations))
    objectives = objective_values(shop, rows)
    in_order = tuple(each for order in orders.values() for each in order)
    return CheckReport((), objectives[shop.objective], objectives, in_order)


def objective_values(shop: Shop, rows: Rows) -> dict[str, Time]:
    makespan: Time = 0
    tardiness: Time = 0
    earliness: Time = 0
    flow_time: Time = 0
    for job in shop.jobs:
        last = rows[job.id, len(job.operations)]
        makespan = max(makespan, last.end)
        flow_time += last.end - job.release
        if job.due is not None:
            lateness = delivery(shop, job, last) - job.due
            tardiness += job.tardiness_weight * max(lateness, 0)
            earliness += job.earliness_weight * max(-lateness, 0)
    return dict(zip(OBJECTIVES, map(tidy, (makespan, tardiness, earliness + tardiness, flow_time)), strict=True))
