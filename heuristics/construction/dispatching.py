"""Builds a schedule by a dispatching rule. Plain Python, no compiler."""

import math
from collections.abc import Callable
from heapq import heappop, heappush

from exactshop.core.search import Search
from exactshop.heuristics.construction.gates import Gates
from exactshop.heuristics.construction.ordering import ORDERED_SHOP, circle_refusal
from exactshop.heuristics.construction.priorities import Priority, Rule, priced_dates, priority_by
from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, end_time
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing import earliest_plan, fitted_start

SUPPORTED = ORDERED_SHOP | {Feature.PERMUTATION}


def refusal(problem: Problem) -> str | None:
    if problem.permutation and problem.precedences:
        return "it does not cover permutation together with precedences; use --method auto or cp"
    return circle_refusal(problem)


def dispatch(search: Search, priority: Priority, source: str) -> None:
    """Offer the rule's schedule; where earliness costs, also with the best idle times for its orders."""
    plan = plan_by_priority(search.problem, priority, lambda: search.finished)
    if plan is None:
        return
    search.offer(plan, source)
    if not search.problem.is_regular and not search.finished:
        from exactshop.heuristics.local_search.annealing.walker import with_idle_time

        search.offer(with_idle_time(search.problem, plan), source)


def dispatch_plan(problem: Problem, rule: Rule, give_up: Callable[[], bool] = lambda: False) -> Plan | None:
    """A start for a search: the rule heeds only the dates that bind or cost."""
    return plan_by_priority(problem, priority_by(problem, rule, priced_dates(problem)), give_up)


def plan_by_priority(problem: Problem, priority: Priority, give_up: Callable[[], bool] = lambda: False) -> Plan | None:
    """Whenever a waiting job has a free machine, the rule picks a job, which goes to the machine where it ends first.

    Under one job order the first machine settles all the others, so the rule picks whole jobs by their total work.
    The plan may miss deadlines. None if `give_up` says so, or if pins or precedences deadlock.
    """
    floor = _Floor(problem)
    work = list(problem.job_work)
    queue: list[tuple[float, float, int]] = []
    parked: list[int] = []  # operations whose machines all wait for pinned ones

    def enqueue(index: int, now: float) -> None:
        job = problem.operations[index].job
        if now == math.inf:
            parked.append(index)
        else:
            duration = work[job] if problem.permutation else problem.shortest[index]
            heappush(queue, (now, priority(job, now, duration, work[job]), index))

    for index in floor.gates.open_at_first:
        enqueue(index, floor.first_chance(index))
    while queue:
        time, _, index = heappop(queue)
        if (now := floor.first_chance(index)) > time:  # its machine has been taken since
            enqueue(index, now)
            continue
        if (problem.permutation or index % 64 == 63) and give_up():
            return None
        was_pinned, freed = floor.place_job(index) if problem.permutation else floor.place(index)
        work[problem.operations[index].job] -= problem.shortest[index]
        if was_pinned:  # its machine may now be open to any waiting job
            freed += [*parked, *(other for *_, other in queue)]
            parked.clear()
            queue.clear()
        for other in freed:
            enqueue(other, floor.first_chance(other))
    if NONE in floor.modes:
        return None
    if problem.precedences:  # those to an end were only estimated
        return earliest_plan(problem, floor.modes, floor.sequences, give_up=give_up)
    return Plan(tuple(floor.modes), tuple(floor.starts), tuple(map(tuple, floor.sequences)))


class _Floor:
    """The machines and jobs as the operations placed so far leave them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.free = [machine.ready for machine in problem.machines]
        self.configurations = [machine.initial_configuration for machine in problem.machines]
        self.pinned = [list(reversed(machine.leading)) for machine in problem.machines]
        self._pins_whole_jobs = problem.permutation and any(self.pinned)
        self.sequences: list[list[int]] = [[] for _ in problem.machines]
        self.gates, count = Gates(problem), len(problem.operations)
        self.options: list[range | list[int]] = [operation.modes for operation in problem.operations]
        self.modes, self.starts = [NONE] * count, [0] * count
        self.ends = [0] * count

    def first_chance(self, index: int) -> float:
        """When the job is there and one of the operation's machines is free."""
        soonest: float = math.inf
        for mode in self.options[index]:
            machine = self.problem.modes[mode].machine
            if self.free[machine] < soonest and self._admits(machine, index):
                soonest = self.free[machine]
        return max(soonest, self.gates.ready(index))

    def place(self, index: int) -> tuple[bool, list[int]]:
        """Append the operation where it ends first. Returns whether it was pinned, and the operations that it frees."""
        problem = self.problem
        modes = (mode for mode in self.options[index] if self._admits(problem.modes[mode].machine, index))
        end, _, mode, start = min(map(self._trial, modes))
        machine, configuration = problem.modes[mode].machine, problem.modes[mode].configuration
        self.modes[index], self.starts[index], self.ends[index] = mode, start, end
        self.free[machine], self.configurations[machine] = end, configuration
        self.sequences[machine].append(index)
        if (following := problem.operations[index].next) != NONE and problem.factory_count > 1:
            factory = problem.factory_of(mode)
            self.options[following] = [m for m in self.options[following] if problem.factory_of(m) == factory]
        was_pinned = bool(self.pinned[machine])
        del self.pinned[machine][-1:]
        return was_pinned, self.gates.open_after(index, start, end)

    def place_job(self, first: int) -> tuple[bool, list[int]]:
        """Append a whole job. It frees nothing, since one job order comes without precedences."""
        route = self.problem.jobs[self.problem.operations[first].job].operations
        were_pinned = [self.place(index)[0] for index in route]
        return any(were_pinned), []

    def _admits(self, machine: int, index: int) -> bool:
        """Whether no pinned operation has to go first there; under one job order, anywhere on the rest of the route."""
        if self.pinned[machine] and self.pinned[machine][-1] != index:
            return False
        if not self._pins_whole_jobs or (following := self.problem.operations[index].next) == NONE:
            return True
        problem, factory = self.problem, self.problem.machines[machine].factory
        onward = (mode for mode in self.options[following] if problem.factory_of(mode) == factory)
        return any(self._admits(problem.modes[mode].machine, following) for mode in onward)

    def _trial(self, mode: int) -> tuple[int, int, int, int]:
        """The end, duration, number and start of the mode if it were appended."""
        problem, way = self.problem, self.problem.modes[mode]
        setup = problem.machines[way.machine].setup(self.configurations[way.machine], way.configuration)
        arrival, previous = self.gates.arrivals[way.operation], problem.operations[way.operation].previous
        if problem.travel and previous != NONE:
            arrival = max(arrival, self.ends[previous] + problem.wait(self.modes[previous], mode))
        not_before = self.gates.not_before[way.operation]
        start = fitted_start(problem, mode, self.free[way.machine], setup, arrival, not_before)
        return end_time(problem, mode, start), way.duration, mode, start
