"""The combinatorial bounds, for any mix of the features in `TAKES`. They need no solver and near-linear time."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

from exactshop.core.search import Search
from exactshop.instances.features import CHAIN_SHOP, MORE_TERMS, SHARED_RESOURCES, TIME_LAGS, Feature
from exactshop.instances.problem.cost import LateJob, Lateness, ModeCost, Penalty, SetupTime
from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.flow_shop import blocking_bound, johnson_bound
from exactshop.models.bounds.heads_tails import Margins, Task
from exactshop.models.bounds.late_jobs import LateJobs
from exactshop.models.bounds.least_totals import least_mode_cost, least_setup_time
from exactshop.models.bounds.longest_paths import longest_job, precedence_path
from exactshop.models.bounds.machine_load import busiest_stretch, load_proof, working_hours
from exactshop.models.bounds.machine_sets import MachineSet, bottleneck_sets
from exactshop.models.bounds.preemption import jackson_bound
from exactshop.models.bounds.proof import DueDateNames, Proof, strongest
from exactshop.models.bounds.queues import Queues, queues_of
from exactshop.models.bounds.resources import ResourceLoads
from exactshop.models.bounds.unavoidable_setups import unavoidable_setups
from exactshop.models.structure.time_windows import TimeWindows

SUPPORTED = CHAIN_SHOP | TIME_LAGS | SHARED_RESOURCES | MORE_TERMS
FROM_THE_JOBS_ALONE = ("longest-job", "precedence-path")
Finders = dict[str, Callable[[], Proof | None]]


class Part(NamedTuple):
    """Some terms of a cost: `weight` times a value, which is `least` for the jobs alone and never below `floor`."""

    weight: int
    bounds: Finders
    least: int = 0
    floor: int = 0


def prove_quick_bounds(search: Search) -> None:
    """Record every combinatorial bound in `search`. The first, from the jobs alone, comes even if time is up.

    A large problem is left out then.
    """
    if search.is_overdue():
        return
    for name, proof in QuickBounds(search.problem, lambda: search.finished):
        search.prove(search.problem, proof.value, name)


class QuickBounds:
    """Iterating gives the name and proof of each bound that applies, until `is_over` says to stop."""

    def __init__(self, problem: Problem, is_over: Callable[[], bool] = lambda: False) -> None:
        self.problem, self.is_over = problem, is_over
        self.margins = Margins(problem)

    def __iter__(self) -> Iterator[tuple[str, Proof]]:
        if not self.problem.features <= SUPPORTED:
            return
        cost, margins = self.problem.cost, self.margins
        total: float = cost.constant + sum(map(margins.least_value, cost.terms))
        if not cost.makespan_weight or len(cost.terms) > 1:
            yield "jobs-alone", self._jobs_alone(total)
        for weight, bounds, least, floor in self._parts():
            others = total - weight * least
            for name, proof in self._found(bounds):
                yield name, Proof(others + weight * max(floor, proof.value), proof.reason)
                total = max(total, others + weight * max(floor, proof.value))
            if total == math.inf:
                return
        if self.problem.features & {Feature.DEADLINES, Feature.CAPS, Feature.START_LIMITS}:
            yield from self._found({"deadlines": self._missed_deadlines})

    def _parts(self) -> Iterator[Part]:
        """Each part's bounds build on the best for the parts before it, and on the jobs alone for the rest."""
        problem, cost, margins = self.problem, self.problem.cost, self.margins
        if cost.makespan_weight:
            floor = cost.makespan_floor
            yield Part(cost.makespan_weight, self._makespan_bounds(), max(floor, margins.makespan), floor)
        if queues := queues_of(margins):
            rules = {"shortest-first": Queues.shortest_first, "mean-busy-time": Queues.mean_busy_time}
            yield Part(1, {name: partial(self._queueing, queues, rule) for name, rule in rules.items()})
        if cost.of_type(Lateness):
            yield Part(1, {"earliest-due-date": self._largest_lateness})
        if cost.of_type(LateJob):
            yield Part(1, {"late-jobs": lambda: self._best(LateJobs(margins).moore)})
        if weight := sum(term.weight for term in cost.of_type(SetupTime)):
            yield Part(weight, {"least-setups": lambda: least_setup_time(margins, self._sets)})
        if weight := sum(term.weight for term in cost.of_type(ModeCost)):
            yield Part(weight, {"cheapest-modes": lambda: least_mode_cost(problem)})

    def _found(self, bounds: Finders) -> Iterator[tuple[str, Proof]]:
        for name, find in bounds.items():
            if (name in FROM_THE_JOBS_ALONE or not self.is_over()) and (proof := find()):
                yield name, proof

    def _makespan_bounds(self) -> Finders:
        tasks = dict(enumerate(self.margins.tasks)) if self.problem.capacities else {}
        return {
            "longest-job": lambda: longest_job(self.margins),
            "precedence-path": lambda: precedence_path(self.margins),
            "machine-load": lambda: self._best(lambda each: self._load(each, self._tasks(each))),
            "one-machine": lambda: self._best(lambda each: self._one_machine(each, self._tasks(each))),
            "resource-work": lambda: strongest(self._resources.total_work(tasks)),
            "resource-turns": lambda: strongest(self._resources.one_at_a_time(tasks)),
            "setups": lambda: self._best(self._load_with_setups),
            "working-hours": lambda: self._best(self._working_hours),
            "two-machine": lambda: johnson_bound(self.margins),
            "blocking": lambda: blocking_bound(self.margins),
        }

    def _queueing(self, queues: list[Queues], rule: Callable[[Queues, MachineSet], Proof | None]) -> Proof | None:
        return _added([self._best(partial(rule, each)) for each in queues])

    def _largest_lateness(self) -> Proof | None:
        """With due dates as negative tails, a bound on the makespan is one on the largest lateness."""

        def gain(term: Lateness) -> Proof | None:
            if (proof := self._latest_finish(self.margins.lateness_tasks(term))) is None:
                return None
            return Proof(
                max(0, term.weight * proof.value - self.margins.least_value(term)),
                lambda names: f"with the earliest due date first, {proof.reason(DueDateNames(**vars(names)))}",
            )

        return _added([gain(term) for term in self.problem.cost.of_type(Lateness)])

    def _latest_finish(self, tasks: dict[int, Task]) -> Proof | None:
        """The best bound on an end plus its tail, from any set of machines or any resource."""

        def at(bottleneck: MachineSet) -> Proof | None:
            own = [tasks[index] for index in bottleneck.operations if index in tasks]
            return (self._one_machine(bottleneck, own) or self._load(bottleneck, own)) if own else None

        return strongest([self._best(at), *self._resources.total_work(tasks), *self._resources.one_at_a_time(tasks)])

    @cached_property
    def _resources(self) -> ResourceLoads:
        return ResourceLoads(self.problem)

    @cached_property
    def _sets(self) -> list[MachineSet]:
        return bottleneck_sets(self.problem)

    def _best(self, bound: Callable[[MachineSet], Proof | None]) -> Proof | None:
        return strongest(bound(each) for each in self._sets if not self.is_over())

    def _tasks(self, bottleneck: MachineSet) -> list[Task]:
        return [self.margins.tasks[index] for index in bottleneck.operations]

    def _jobs_alone(self, value: float) -> Proof:
        problem, margins = self.problem, self.margins
        charged: list[Penalty | LateJob] = [*problem.cost.penalties, *problem.cost.of_type(LateJob)]
        jobs = [problem.operations[term.operation].job for term in charged if margins.least_value(term)]
        alone = "no job waited for a machine" if problem.precedences else "each job had the shop to itself"
        if jobs:
            return Proof(value, lambda names: f"the cost of {names.jobs(jobs)} if {alone}")
        if charged and len(charged) == len(problem.cost.terms):
            return Proof(value, lambda names: "with the shop to itself, no job would be late")
        return Proof(value, lambda names: f"the cost of the jobs' ends if {alone}")

    def _load(self, bottleneck: MachineSet, tasks: list[Task]) -> Proof | None:
        return busiest_stretch(self.problem, bottleneck.machines, tasks)

    def _one_machine(self, bottleneck: MachineSet, tasks: list[Task]) -> Proof | None:
        return jackson_bound(self.problem, min(bottleneck.machines), tasks) if len(bottleneck.machines) == 1 else None

    def _load_with_setups(self, bottleneck: MachineSet) -> Proof | None:
        setups = unavoidable_setups(self.margins, bottleneck)
        return load_proof(self.problem, bottleneck.machines, self._tasks(bottleneck), setups) if setups else None

    def _working_hours(self, bottleneck: MachineSet) -> Proof | None:
        if Feature.DOWNTIME not in self.problem.features:
            return None
        setups = unavoidable_setups(self.margins, bottleneck)
        return working_hours(self.problem, bottleneck.machines, self._tasks(bottleneck), setups)

    def _missed_deadlines(self) -> Proof | None:
        """With the time from each operation's latest end to the horizon as its tail, the makespan has to fit."""
        limits, horizon = TimeWindows(self.problem), self.problem.horizon
        operations = self.problem.operations
        late = [
            each.job
            for each, head, end, last in zip(
                operations, self.margins.head, self.margins.end, limits.latest_end, strict=True
            )
            if end > last or (each.latest_start is not None and head > each.latest_start)
        ]
        if late or limits.is_empty:
            return Proof(
                math.inf,
                lambda names: f"{names.jobs(late) if late else 'a job'} would be too late even with the shop to itself",
            )

        def overload(bottleneck: MachineSet) -> Proof | None:
            tasks = [
                each._replace(tail=horizon - limits.latest_end[each.operation]) for each in self._tasks(bottleneck)
            ]
            proof = self._one_machine(bottleneck, tasks) or self._load(bottleneck, tasks)
            if proof is None or proof.value <= horizon:
                return None
            return Proof(
                math.inf,
                lambda names: f"the work for {names.machines(bottleneck.machines)} does not fit before the deadlines",
            )

        return self._best(overload) or self._resource_overload(limits)

    def _resource_overload(self, limits: TimeWindows) -> Proof | None:
        tasks = {each.operation: each._replace(tail=-limits.latest_end[each.operation]) for each in self.margins.tasks}
        proof = strongest([*self._resources.total_work(tasks), *self._resources.one_at_a_time(tasks)])
        if proof is None or proof.value <= 0:
            return None
        return Proof(math.inf, lambda names: proof.reason(DueDateNames(**vars(names))))


def _added(proofs: list[Proof | None]) -> Proof | None:
    """The sum of bounds on different terms, with the reason of the largest."""
    largest = strongest(proofs)
    return largest and Proof(sum(proof.value for proof in proofs if proof), largest.reason)
