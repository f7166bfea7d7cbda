"""The six dispatching rules that Baykasoğlu, Madenoğlu and Hamzadayi (2020) compare with. Plain Python, no compiler."""

import math
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from typing import Literal

from exactshop.heuristics.construction.gates import Gates
from exactshop.instances.numbered.plan import Plan, end_time
from exactshop.instances.numbered.problem import NONE, Problem
from exactshop.instances.numbered.timing import earliest_plan, fitted_start
from exactshop.instances.objectives.cost import LateJob, Lateness
from exactshop.instances.search import Search

Rule = Literal["edd", "spt", "lpt", "fifo", "slack", "cr"]

# The least value goes first. Arguments: time until the job is due, duration, work left in the job, its release.
PRIORITIES: dict[Rule, Callable[[float, int, int, int], float]] = {
    "edd": lambda until_due, duration, work, release: until_due,
    "spt": lambda until_due, duration, work, release: duration,
    "lpt": lambda until_due, duration, work, release: -duration,
    "fifo": lambda until_due, duration, work, release: release,
    "slack": lambda until_due, duration, work, release: until_due - work,
    "cr": lambda until_due, duration, work, release: until_due / max(work, 0.5),
}


def dispatch(search: Search, *, rule: Rule = "edd") -> None:
    """Offer the rule's schedule; where earliness costs, also with the best idle times for its orders."""
    plan = dispatch_plan(search.problem, rule, lambda: search.finished)
    if plan is None:
        return
    search.offer(plan, rule)
    if not search.problem.is_regular and not search.finished:
        from exactshop.heuristics.local_search.annealing.walker import with_idle_time

        search.offer(with_idle_time(search.problem, plan), rule)


def dispatch_plan(
    problem: Problem, rule: Rule, give_up: Callable[[], bool] = lambda: False, arrivals: Sequence[int] = ()
) -> Plan | None:
    """Whenever a waiting job has a free machine, the rule picks a job, which goes to the machine where it ends first.

    The plan may miss deadlines. None if `give_up` says so, or if pins or precedences deadlock. `arrivals` says
    when each job came to the shop, if that is not its release.
    """
    floor, priority, due = _Floor(problem), PRIORITIES[rule], due_dates(problem)
    work = [sum(problem.shortest[index] for index in job.operations) for job in problem.jobs]
    arrivals = arrivals or [problem.operations[job.operations[0]].release for job in problem.jobs]
    queue: list[tuple[float, float, int]] = []
    parked: list[int] = []  # operations whose machines all wait for pinned ones

    def enqueue(index: int, now: float) -> None:
        job = problem.operations[index].job
        if now == math.inf:
            parked.append(index)
        else:
            heappush(queue, (now, priority(due[job] - now, problem.shortest[index], work[job], arrivals[job]), index))

    for index in floor.gates.open_at_first:
        enqueue(index, floor.first_chance(index))
    while queue:
        time, _, index = heappop(queue)
        if (now := floor.first_chance(index)) > time:  # its machine has been taken since
            enqueue(index, now)
            continue
        if index % 64 == 63 and give_up():
            return None
        was_pinned, freed = floor.place(index)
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
        return earliest_plan(problem, floor.modes, floor.sequences)
    return Plan(tuple(floor.modes), tuple(floor.starts), tuple(map(tuple, floor.sequences)))


def due_dates(problem: Problem) -> list[int]:
    """A job without a due date takes its deadline, or else a date after all others."""
    due = {index: job.deadline for index, job in enumerate(problem.jobs) if job.deadline is not None}
    for cost in problem.costs:
        for penalty in cost.penalties:
            if penalty.moment == "delivery":
                due[problem.operations[penalty.operation].job] = penalty.target
        dates = [date for term in cost.of_type(Lateness) for date in term.dates]
        dates += [(term.operation, term.due) for term in cost.of_type(LateJob)]
        due |= {problem.operations[last].job: date for last, date in dates}
    last = max(due.values(), default=0) + problem.horizon if len(due) < len(problem.jobs) else 0
    return [due.get(index, last) for index in range(len(problem.jobs))]


class _Floor:
    """The machines and jobs as the operations placed so far leave them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.free = [machine.ready for machine in problem.machines]
        self.configurations = [machine.initial_configuration for machine in problem.machines]
        self.pinned = [list(reversed(machine.leading)) for machine in problem.machines]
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

    def _admits(self, machine: int, index: int) -> bool:
        return not self.pinned[machine] or self.pinned[machine][-1] == index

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
