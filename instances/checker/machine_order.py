"""The order in which each machine runs its rows.

Times settle it, except among zero-length operations at one instant. Those stay as listed if that is valid;
otherwise the checker looks for an order that is.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import groupby
from typing import Any, TypeVar

from exactshop.instances.checker.job_rules import Rows
from exactshop.instances.checker.machine_rules import leaving_time, setup_violations
from exactshop.instances.checker.report import Placed
from exactshop.instances.shop import Machine, Shop
from exactshop.instances.shop.times import Time

Times = tuple[Time, Time, Time]  # start, end, and when the job leaves
Item = TypeVar("Item", bound=Hashable)
MOST_ORDER_STEPS = 200_000  # finding the order is a Hamiltonian path problem


def machine_orders(shop: Shop, placed: Sequence[Placed], rows: Rows) -> dict[str, list[Placed]]:
    orders: dict[str, list[Placed]] = {machine.id: [] for machine in shop.machines}

    def times(each: Placed) -> Times:
        return each.row.start, each.row.end, leaving_time(shop, each.row, rows)

    for each in sorted(placed, key=times):
        orders[each.row.machine].append(each)
    if not any(each.row.start == each.row.end for each in placed):
        return orders
    if shop.permutation:
        for factory in shop.factories:
            machines = [machine for machine in shop.machines if machine.factory == factory and orders[machine.id]]
            _settle_job_order(shop, machines, orders, rows, times)
        return orders
    for machine in shop.machines:
        orders[machine.id] = _settled_machine_order(shop, machine, orders[machine.id], rows, times)
    return orders


def _settled_machine_order(
    shop: Shop, machine: Machine, order: list[Placed], rows: Rows, times: Callable[[Placed], Times]
) -> list[Placed]:
    def may_follow(before: Placed | None, each: Placed, tied: Sequence[Placed]) -> bool:
        overtaken = any(other.row.job == each.row.job and other.row.operation < each.row.operation for other in tied)
        if overtaken and not shop.job_by_id[each.row.job].any_order:
            return False
        return not any(setup_violations(shop, machine, before, each, rows))

    # Rows that take time cannot share it, so no order would mend them.
    groups = groupby(order, lambda each: times(each) if each.row.start == each.row.end else id(each))
    ties = [list(group) for _, group in groups]
    return _valid_order(ties, may_follow) or [each for tie in ties for each in _in_route_order(tie)]


def _in_route_order(tie: list[Placed]) -> list[Placed]:
    return sorted(tie, key=lambda each: each.row.operation)


def _settle_job_order(
    shop: Shop, machines: list[Machine], orders: dict[str, list[Placed]], rows: Rows, times: Callable[[Placed], Times]
) -> None:
    """Give the machines of one factory one job order, if the times allow one."""
    visits: dict[str, list[Placed]] = defaultdict(list)
    for machine in machines:
        for each in orders[machine.id]:
            visits[each.row.job].append(each)
    if any([each.row.machine for each in route] != [each.id for each in machines] for route in visits.values()):
        return
    profile = {job: [times(each) for each in route] for job, route in visits.items()}

    def may_follow(before: str | None, job: str, _tied: Sequence[str]) -> bool:
        return not any(
            any(setup_violations(shop, machine, visits[before][index] if before else None, visits[job][index], rows))
            for index, machine in enumerate(machines)
        )

    jobs = sorted(visits, key=profile.__getitem__)
    jobs = _valid_order([list(group) for _, group in groupby(jobs, profile.__getitem__)], may_follow) or jobs
    position = {job: index for index, job in enumerate(jobs)}
    for machine in machines:
        orders[machine.id].sort(key=lambda each: (times(each), position[each.row.job]))


def _valid_order(
    ties: list[list[Item]], may_follow: Callable[[Item | None, Item, Sequence[Item]], bool]
) -> list[Item] | None:
    """Depth-first search for an order within each tie such that every item may follow its neighbour."""
    stack: list[tuple[int, tuple[Item, ...], Any]] = [(0, (), None)]  # next tie, rest of this one, linked path
    seen = set()
    steps = MOST_ORDER_STEPS + sum(len(tie) ** 2 * (1 + len(tie) // 20) for tie in ties)
    while stack and steps > 0:
        next_tie, left, path = stack.pop()
        if not left and next_tie == len(ties):
            order = []
            while path:
                item, path = path
                order.append(item)
            return order[::-1]
        if not left:
            next_tie, left = next_tie + 1, tuple(ties[next_tie])
        steps -= len(left) * (1 + len(left) // 20)
        for item in reversed(left):
            rest = tuple(other for other in left if other is not item)
            state = id(item), *map(id, rest)  # far quicker than hashing rows
            if state not in seen and may_follow(path[0] if path else None, item, rest):
                seen.add(state)
                stack.append((next_tie, rest, (item, path)))
    return None
