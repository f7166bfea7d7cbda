"""A list schedule in the making: operations are appended to machines and resources, one at a time."""

from collections import defaultdict
from collections.abc import Sequence
from heapq import heapify, heappop, heappush

from exactshop.heuristics.construction.routing import Routing
from exactshop.instances.features import Feature
from exactshop.instances.problem.label_correcting import GiveUp, never
from exactshop.instances.problem.plan import Plan, end_time
from exactshop.instances.problem.problem import NONE, Arc, Problem
from exactshop.instances.problem.resources import Holders
from exactshop.instances.problem.timing import broken_rule, earliest_plan, fitted_start

# Under these, the times that the list gives are only estimates.
ESTIMATED = {
    Feature.BLOCKING,
    Feature.LEADING,
    Feature.MAX_WAITS,
    Feature.PRECEDENCES,
    Feature.RESOURCES,
    Feature.ANY_ORDER,
}


class Listing:
    """The machines, resources and jobs as the operations placed so far leave them."""

    def __init__(self, problem: Problem, factories: list[int], give_up: GiveUp = never) -> None:
        self.give_up = give_up
        self.problem, self.factories, count = problem, factories, len(problem.operations)
        self.whole_jobs = problem.blocking or problem.permutation or Feature.MAX_WAITS in problem.features
        self.free = [machine.ready for machine in problem.machines]
        self.configurations = [machine.initial_configuration for machine in problem.machines]
        self.sequences = [list(machine.leading) for machine in problem.machines]
        self.holders = [Holders(capacity) for capacity in problem.capacities]
        self.modes, self.starts, self.placed = [NONE] * count, [0] * count, list[int]()
        self.not_before = [operation.earliest_start for operation in problem.operations]
        self.left = [list(reversed(job.operations)) for job in problem.jobs]
        self.arcs_from: dict[int, list[Arc]] = defaultdict(list)
        self.unplaced_before = [0] * count
        self.routed: dict[int, tuple[int, int, int]] = {}  # start, end and mode, where they are chosen ahead
        for arc in problem.precedences:
            self.arcs_from[arc.before].append(arc)
            self.unplaced_before[self._gate(arc)] += 1

    def place_all(self, order: list[int]) -> None:
        problem, rank = self.problem, {job: rank for rank, job in enumerate(order)}
        arrivals, parked = [0] * len(order), set[int]()

        def entry(job: int) -> tuple[int, int, int]:
            following = self.left[job][-1]
            time = max(arrivals[job], problem.operations[following].release, self.not_before[following])
            return (
                -(len(self.left[job]) < len(problem.jobs[job].operations)) if self.whole_jobs else time,
                rank[job],
                job,
            )

        waiting = list(map(entry, order))
        heapify(waiting)
        while (waiting or parked) and not self.give_up():
            is_circle, job = not waiting, heappop(waiting)[-1] if waiting else parked.pop()
            steps = self.left[job] if problem.jobs[job].any_order else self.left[job][-1:]
            if not (steps := [each for each in steps if is_circle or not self.unplaced_before[each]]):
                parked.add(job)
                continue
            if (
                Feature.MAX_WAITS in problem.features
                and not problem.jobs[job].any_order
                and steps[0] not in self.routed
            ):
                self._route(job, steps[0], arrivals[job])
            index, arrivals[job] = self.place_best(job, steps, arrivals[job])
            for other in {problem.operations[arc.after].job for arc in self.arcs_from.get(index, ())} & parked:
                parked.remove(other)
                heappush(waiting, entry(other))
            if self.left[job]:
                heappush(waiting, entry(job))

    def plan(self) -> Plan | None:
        """The earliest times for these orders. None if they deadlock, or if some operations are not placed."""
        problem = self.problem
        modes, starts, sequences = self.modes, self.starts, self.sequences
        if NONE in modes:
            return None
        if problem.features.isdisjoint(ESTIMATED):
            return Plan.of(modes, starts, sequences)
        in_turn = [0] * len(modes)
        for turn, operation in enumerate(self.placed):
            in_turn[operation] = turn
        plans = (earliest_plan(problem, modes, sequences, None, turns, self.give_up) for turns in (starts, in_turn))
        plan = next(filter(None, plans), None)
        # The past and precedences can undo the order of the list, and with it one job order.
        is_tangled = not problem.features.isdisjoint({Feature.LEADING, Feature.PRECEDENCES})
        return None if plan and is_tangled and broken_rule(problem, plan) else plan

    def _gate(self, arc: Arc) -> int:
        """The operation that is held back until the arc's first one is placed."""
        job = self.problem.jobs[self.problem.operations[arc.after].job]
        return job.operations[0] if self.whole_jobs and not job.any_order else arc.after

    def place_best(self, job: int, steps: list[int], arrival: int) -> tuple[int, int]:
        """Of several steps, the one that starts first. Returns it with its end."""
        problem = self.problem
        start, end, mode = min(
            self.routed.get(each) or self.best_mode(each, self.factories[job], arrival) for each in steps
        )
        way, index = problem.modes[mode], problem.modes[mode].operation
        self.modes[index], self.starts[index] = mode, start
        if problem.blocking and index in self.routed and problem.operations[index].previous != NONE:
            self.free[problem.modes[self.modes[index - 1]].machine] = start
        self.free[way.machine], self.configurations[way.machine] = end, way.configuration
        self.left[job].remove(index) if problem.jobs[job].any_order else self.left[job].pop()
        self.placed.append(index)
        if index not in problem.machines[way.machine].leading:
            self.sequences[way.machine].append(index)
        for resource, amount in way.uses:
            self.holders[resource].hand_to(index, amount, end)
        for arc in self.arcs_from.get(index, ()):
            self.unplaced_before[self._gate(arc)] -= 1
            time = (start if arc.from_start else end) + arc.least - arc.to_end * problem.shortest[arc.after]
            self.not_before[arc.after] = max(self.not_before[arc.after], time)
        return index, end

    def best_mode(self, index: int, factory: int, arrival: int) -> tuple[int, int, int]:
        """The start, end and number of the mode that ends first, where time spent counts twice."""
        problem, operation, trials = self.problem, self.problem.operations[index], []
        for mode in (each for each in operation.modes if problem.factory_of(each) == factory):
            way = problem.modes[mode]
            setup = problem.machines[way.machine].setup(self.configurations[way.machine], way.configuration)
            wait = 0 if operation.previous == NONE else problem.wait(self.modes[operation.previous], mode)
            there = max(arrival + wait, operation.release)
            start = fitted_start(problem, mode, self.free[way.machine], setup, there, self._not_before(mode))
            end = end_time(problem, mode, start)
            trials.append((self._is_too_large(mode), end + way.duration, mode, start, end))
        *_, mode, start, end = min(trials)
        return start, end, mode

    def _route(self, job: int, first: int, arrival: int) -> None:
        """Operations that greatest waits tie together need modes that suit each other.

        Under some rules those before them matter too, and then the whole job is routed at once.
        """
        problem, own = self.problem, self.problem.jobs[job]
        is_whole = problem.blocking or problem.setups_need_job or len(own.factories) > 1
        later = range(first + 1, own.operations.stop)
        untied = (index for index in later if problem.operations[index].max_wait is None)
        route = range(first, later.stop if is_whole else next(untied, later.stop))
        if (is_whole and first != own.operations[0]) or all(problem.operations[o].max_wait is None for o in route[1:]):
            return

        def not_before(mode: int) -> int:
            follows = problem.modes[mode].operation == first and problem.operations[first].previous != NONE
            return max(self._not_before(mode), arrival + problem.wait(self.modes[first - 1], mode) if follows else 0)

        for factory in dict.fromkeys([self.factories[job], *own.factories]):
            options = [
                [
                    m
                    for m in problem.operations[index].modes
                    if problem.factory_of(m) == factory and not self._is_too_large(m)
                ]
                for index in route
            ]
            if all(options) and (
                found := Routing(problem, options, self.free, self.configurations, not_before, self.give_up).route()
            ):
                self.routed.update(zip(route, found, strict=True))
                return

    def _not_before(self, mode: int) -> int:
        way = self.problem.modes[mode]
        return max([self.not_before[way.operation], *(self.holders[r].free_from(amount) for r, amount in way.uses)])

    def _is_too_large(self, mode: int) -> bool:
        return any(amount > self.problem.capacities[resource] for resource, amount in self.problem.modes[mode].uses)


def balanced_factories(problem: Problem, order: list[int], work: Sequence[int]) -> list[int]:
    sizes, loads = [0] * problem.factory_count, [0] * problem.factory_count
    for machine in problem.machines:
        sizes[machine.factory] += 1
    factories = [0] * len(problem.jobs)
    for job in order:
        factories[job] = min(problem.jobs[job].factories, key=lambda each: (loads[each] + work[job]) / sizes[each])
        loads[factories[job]] += work[job]
    return factories
