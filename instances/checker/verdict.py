"""Runs all the rules, then computes the objectives."""

from collections.abc import Iterable

from exactshop.instances.checker.job_rules import Rows, delivery, job_violations
from exactshop.instances.checker.machine_order import machine_orders
from exactshop.instances.checker.machine_rules import machine_violations, permutation_violations
from exactshop.instances.checker.report import CheckReport, Placed, Violation
from exactshop.instances.checker.row_rules import place_rows
from exactshop.instances.shop import OBJECTIVES, Shop
from exactshop.instances.shop.schedule import Schedule, ScheduledOperation
from exactshop.instances.shop.times import Time, tidy


def check_schedule(shop: Shop, schedule: Schedule) -> CheckReport:
    """Judge `schedule` against every rule of `shop`."""
    violations, in_order = static_violations(shop, schedule)
    if violations:
        return CheckReport(tuple(violations))
    objectives = objective_values(shop, {(row.job, row.operation): row for row in schedule})
    return CheckReport((), objectives[shop.objective], objectives, in_order)


def static_violations(
    shop: Shop, schedule: Schedule, departures: Iterable[ScheduledOperation] = ()
) -> tuple[list[Violation], tuple[Placed, ...]]:
    """The broken rules, and the rows in machine order. `departures` only say when cancelled jobs free a machine."""
    placed, violations = place_rows(shop, schedule)
    rows = {(row.job, row.operation): row for row in (*departures, *(each.row for each in placed))}
    for job in shop.jobs:
        violations += job_violations(shop, job, rows)
    orders = machine_orders(shop, placed, rows)
    for machine in shop.machines:
        violations += machine_violations(shop, machine, orders[machine.id], rows)
    if shop.permutation:
        violations += permutation_violations(shop, orders)
    return violations, tuple(each for order in orders.values() for each in order)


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
