"""The right shift: every order stays, and operations start later only where they must."""

from exactshop.heuristics.construction.greedy import greedy_plan
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing import broken_rule, earliest_plan, meets_limits
from exactshop.rescheduling.residual import Residual
from exactshop.rescheduling.shop_state import ShopState


def right_shift(residual: Residual) -> Plan | None:
    """New jobs go last on their machines. The plan may miss deadlines and latest starts.

    Operations keep their turns on resources and in jobs of any order. A greatest wait can delay the earlier operation.

    Under blocking, a cancellation can put a setup into a swap and so deadlock the old orders, as a pin can; a list
    schedule then stands in, if there is one.
    """
    problem, booked = residual.problem, residual.current_plan()
    modes, sequences = list(booked.modes), [list(sequence) for sequence in booked.sequences]
    free = [
        max([machine.ready, *(booked.starts[last] + problem.modes[modes[last]].duration for last in sequence[-1:])])
        for machine, sequence in zip(problem.machines, sequences, strict=True)
    ]
    turns, last_turn = list(booked.starts), max(booked.starts)
    for index, job in enumerate(problem.jobs):
        if modes[job.operations[0]] == NONE:
            routes = {factory: _quickest_route(problem, index, factory, free) for factory in job.factories}
            for end, mode in routes[min(routes, key=lambda factory: routes[factory][-1][0] + job.transport[factory])]:
                operation, machine = problem.modes[mode].operation, problem.modes[mode].machine
                modes[operation], free[machine], turns[operation] = mode, end, last_turn + 1 + operation
                sequences[machine].append(operation)
    plan = earliest_plan(problem, modes, sequences, booked.starts, turns)
    is_disordered = plan and residual.state.shop.pins and broken_rule(problem, plan)
    return plan if plan and not is_disordered else greedy_plan(problem)


def running_on(state: ShopState, *, within_limits: bool = False) -> ShopState | None:
    """The state if its plan just runs on after the events, while new jobs and pins wait.

    It is None if the plan cannot run on, or cannot do so `within_limits` such as greatest waits.
    """
    residual = Residual(state, state, waiting=state.unplanned, pinned=within_limits)
    if not residual.steps:
        return residual.state_under(None)
    plan = right_shift(residual)
    if plan is None or (within_limits and not meets_limits(residual.problem, plan)):
        return None
    return residual.state_under(plan)


def _quickest_route(problem: Problem, job: int, factory: int, free: list[int]) -> list[tuple[int, int]]:
    """Per operation, the mode in which it ends first behind the machines' work, with that end. Setups are left out."""
    route: list[tuple[int, int]] = []
    for index in problem.jobs[job].operations:
        operation = problem.operations[index]
        arrival = route[-1][0] if route else operation.release
        modes = (mode for mode in operation.modes if problem.factory_of(mode) == factory)
        ends = ((max(arrival, free[problem.modes[m].machine]) + problem.modes[m].duration, m) for m in modes)
        route.append(min(ends, key=lambda each: (_needs_too_much(problem, each[1]), each)))
    return route


def _needs_too_much(problem: Problem, mode: int) -> bool:
    return any(amount > problem.capacities[resource] for resource, amount in problem.modes[mode].uses)
