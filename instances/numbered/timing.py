"""From modes and machine orders to times, under every rule of the shop."""

from collections import deque
from collections.abc import Iterable, Sequence

from exactshop.instances.features import CHAIN_SHOP, undeclared
from exactshop.instances.numbered.calendar import earliest_fit, latest_fit
from exactshop.instances.numbered.plan import Plan, end_time, end_times
from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.instances.objectives.cost import Cost

LEFT_SHIFT_HOLDS_UNDER = CHAIN_SHOP


def fitted_start(problem: Problem, mode: int, free: int, setup: int, arrival: int, not_before: int = 0) -> int:
    """The first start in `mode` on a machine that is `free` from then on and needs `setup`, for a job that arrives.

    This is the one place in Python in which setups, windows and pauses decide a start.
    """
    way = problem.modes[mode]
    windows = problem.machines[way.machine].windows
    if problem.setups_need_job:
        free = max(free, arrival)
    if not windows:
        return max(free + setup, arrival, not_before)
    if setup:
        free = earliest_fit(windows, free, setup) + setup
    unbroken = min(way.duration, 1) if problem.resumable else way.duration
    return earliest_fit(windows, max(free, arrival, not_before), unbroken)


class Precedences:
    """What each operation waits for, once modes and machine orders are chosen."""

    def __init__(self, problem: Problem, modes: Sequence[int], sequences: Sequence[Sequence[int]]) -> None:
        self.problem, self.modes = problem, modes
        self.before = [NONE] * len(modes)  # the neighbours on the machine
        self.after = [NONE] * len(modes)
        self.setup = [0] * len(modes)
        for machine, sequence in zip(problem.machines, sequences, strict=True):
            before, configuration = NONE, machine.initial_configuration
            for operation in sequence:
                needed = problem.modes[modes[operation]].configuration
                self.before[operation], self.setup[operation] = before, machine.setup(configuration, needed)
                if before != NONE:
                    self.after[before] = operation
                before, configuration = operation, needed

    def ready_times(self, operation: int, starts: Sequence[int], ends: Sequence[int]) -> tuple[int, int]:
        """From when the operation's setup may run, and from when its job is there."""
        problem, before = self.problem, self.before[operation]
        previous, arrival = problem.operations[operation].previous, problem.operations[operation].release
        if previous != NONE:
            arrival = max(arrival, ends[previous])
        if before == NONE:
            free = problem.machines[problem.modes[self.modes[operation]].machine].ready
        elif problem.blocking and problem.operations[before].next not in (NONE, operation):
            free = max(ends[before], starts[before + 1])
        else:
            free = ends[before]
        return max(free, arrival) if problem.setups_need_job else free, arrival

    def earliest_start(self, operation: int, starts: Sequence[int], ends: Sequence[int]) -> int:
        """The first start that the other operations' times allow, and not before its present one."""
        free, arrival = self.ready_times(operation, starts, ends)
        return fitted_start(
            self.problem, self.modes[operation], free, self.setup[operation], arrival, starts[operation]
        )

    def waiting_for(self, operation: int) -> list[int]:
        """The operations whose start depends directly on this one."""
        previous, following = self.problem.operations[operation].previous, self.problem.operations[operation].next
        waiting = [following, self.after[operation]]
        if self.problem.blocking and previous != NONE and self.after[previous] != operation:
            waiting.append(self.after[previous])
        return [each for each in waiting if each != NONE]


def earliest_plan(
    problem: Problem,
    modes: Sequence[int],
    sequences: Sequence[Sequence[int]],
    not_before: Sequence[int] | None = None,
) -> Plan | None:
    """The plan that starts everything as early as these orders allow, or None if they deadlock.

    Jobs that swap machines wait for each other in a circle of no length, so times are raised until they settle.
    """
    precedences = Precedences(problem, modes, sequences)
    count = len(modes)
    waiting = [precedences.waiting_for(operation) for operation in range(count)]
    starts = list(not_before or [0] * count)
    ends = [end_time(problem, mode, start) for mode, start in zip(modes, starts, strict=True)]
    queue, queued = deque(_downstream_order(waiting)), [True] * count
    # Without a deadlock, each pass settles an operation or moves one past a window.
    visits, most_visits = [0] * count, (count + 1) * (1 + 2 * sum(len(each.windows) for each in problem.machines))
    latest = problem.horizon + max(starts, default=0)
    while queue:
        operation = queue.popleft()
        queued[operation] = False
        start = precedences.earliest_start(operation, starts, ends)
        if start > starts[operation]:
            visits[operation] += 1
            if start > latest or visits[operation] > most_visits:
                return None
            starts[operation], ends[operation] = start, end_time(problem, modes[operation], start)
            for other in waiting[operation]:
                if not queued[other]:
                    queued[other] = True
                    queue.append(other)
    return Plan.of(modes, starts, sequences)


def left_shifted(problem: Problem, plan: Plan, costs: Iterable[Cost]) -> Plan:
    """The plan without the idle time that none of `costs` asks for."""
    if undeclared(problem.features, LEFT_SHIFT_HOLDS_UNDER):
        return plan
    waiting = {penalty.operation for cost in costs for penalty in cost.penalties if penalty.early}
    starts = [start if operation in waiting else 0 for operation, start in enumerate(plan.starts)]
    return earliest_plan(problem, plan.modes, plan.sequences, starts) or plan


def _downstream_order(waiting: list[list[int]]) -> list[int]:
    """Reverse depth-first order, which is topological wherever there is no circle."""
    seen, order = [False] * len(waiting), []
    for root in range(len(waiting)):
        stack = [] if seen[root] else [(root, iter(waiting[root]))]
        seen[root] = True
        while stack:
            unseen = next((other for other in stack[-1][1] if not seen[other]), NONE)
            if unseen == NONE:
                order.append(stack.pop()[0])
            else:
                seen[unseen] = True
                stack.append((unseen, iter(waiting[unseen])))
    return order[::-1]


def setup_starts(problem: Problem, plan: Plan) -> list[int | None]:
    """When each operation's setup starts if it runs as late as it can; None where none is paid."""
    setups = Precedences(problem, plan.modes, plan.sequences).setup
    return [
        latest_fit(problem.machines[problem.modes[mode].machine].windows, start, setup) if setup else None
        for mode, start, setup in zip(plan.modes, plan.starts, setups, strict=True)
    ]


def keeps_time(problem: Problem, plan: Plan) -> bool:
    """Whether no operation starts before the plan's own orders allow, or across a window."""
    precedences, ends = Precedences(problem, plan.modes, plan.sequences), end_times(problem, plan)
    return all(precedences.earliest_start(index, plan.starts, ends) == start for index, start in enumerate(plan.starts))
