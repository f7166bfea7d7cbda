"""The combinatorial bounds, for any mix of the features in `TAKES`. They need no solver and near-linear time."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

from exactshop.instances.features import CHAIN_SHOP, Feature
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.search import Search
from exactshop.models.bounds.flow_shop import blocking_bound, johnson_bound
from exactshop.models.bounds.machine_load import busiest_stretch, load_proof, working_hours
from exactshop.models.bounds.machine_sets import MachineSet, bottleneck_sets
from exactshop.models.bounds.margins import Margins, Task
from exactshop.models.bounds.preemption import jackson_bound
from exactshop.models.bounds.proof import Proof, strongest
from exactshop.models.bounds.queues import Queues
from exactshop.models.bounds.unavoidable_setups import unavoidable_setups
from exactshop.models.structure.time_windows import TimeWindows

TAKES = CHAIN_SHOP


def prove_quick_bounds(search: Search) -> None:
    """Record every combinatorial bound in `search`. The first, from the jobs alone, comes even if time is up."""
    for name, proof in QuickBounds(search.problem, lambda: search.finished):
        search.prove(search.problem, proof.value, name)


class QuickBounds:
    """Iterating gives the name and proof of each bound that applies, until `is_over` says to stop."""

    def __init__(self, problem: Problem, is_over: Callable[[], bool] = lambda: False) -> None:
        self.problem, self.is_over = problem, is_over
        self.margins = Margins(problem)

    def __iter__(self) -> Iterator[tuple[str, Proof]]:
        if not self.problem.features <= TAKES:
            return
        cost, margins = self.problem.cost, self.margins
        lateness = [each.late * max(0, margins.earliest(each) - each.target) for each in cost.penalties]
        alone = cost.constant + sum(lateness)
        makespan = max(cost.makespan_floor, *margins.end)
        if cost.penalties or not cost.makespan_weight:
            yield "jobs-alone", self._jobs_alone(alone + cost.makespan_weight * makespan, lateness)
        for name, proof in self._found(self._makespan_bounds() if cost.makespan_weight else {}):
            makespan = max(makespan, int(proof.value))
            yield name, Proof(alone + cost.makespan_weight * max(cost.makespan_floor, proof.value), proof.reason)
        for name, proof in self._found(self._queue_bounds() if cost.penalties else {}):
            yield name, Proof(alone + cost.makespan_weight * makespan + proof.value, proof.reason)
        if self.problem.features & {Feature.DEADLINES, Feature.CAPS}:
            yield from self._found({"deadlines": self._missed_deadlines})

    def _found(self, bounds: dict[str, Callable[[], Proof | None]]) -> Iterator[tuple[str, Proof]]:
        for name, find in bounds.items():
            if (name == "longest-job" or not self.is_over()) and (proof := find()):
                yield name, proof

    def _makespan_bounds(self) -> dict[str, Callable[[], Proof | None]]:
        return {
            "longest-job": self._longest_job,
            "machine-load": lambda: self._best(lambda each: self._load(each, self._tasks(each))),
            "one-machine": lambda: self._best(lambda each: self._one_machine(each, self._tasks(each))),
            "setups": lambda: self._best(self._load_with_setups),
            "working-hours": lambda: self._best(self._working_hours),
            "two-machine": lambda: johnson_bound(self.margins),
            "blocking": lambda: blocking_bound(self.margins),
        }

    def _queue_bounds(self) -> dict[str, Callable[[], Proof | None]]:
        queues = Queues(self.margins)
        return {
            "shortest-first": lambda: self._best(queues.shortest_first),
            "mean-busy-time": lambda: self._best(queues.mean_busy_time),
        }

    @cached_property
    def _sets(self) -> list[MachineSet]:
        return bottleneck_sets(self.problem)

    def _best(self, bound: Callable[[MachineSet], Proof | None]) -> Proof | None:
        return strongest(bound(each) for each in self._sets if not self.is_over())

    def _tasks(self, bottleneck: MachineSet) -> list[Task]:
        return [self.margins.tasks[index] for index in bottleneck.operations]

    def _jobs_alone(self, value: int, lateness: list[int]) -> Proof:
        penalties = zip(self.problem.cost.penalties, lateness, strict=True)
        jobs = [self.problem.operations[penalty.operation].job for penalty, cost in penalties if cost]
        if not jobs:
            return Proof(value, lambda names: "with the shop to itself, no job would be late")
        return Proof(value, lambda names: f"the cost of {names.jobs(jobs)} if each job had the shop to itself")

    def _longest_job(self) -> Proof:
        end = max(self.margins.end)
        job = self.problem.operations[self.margins.end.index(end)].job
        return Proof(end, lambda names: f"{names.jobs([job])} needs until {names.time(end)} with the shop to itself")

    def _load(self, bottleneck: MachineSet, tasks: list[Task]) -> Proof | None:
        return busiest_stretch(self.problem, bottleneck.machines, tasks)

    def _one_machine(self, bottleneck: MachineSet, tasks: list[Task]) -> Proof | None:
        return jackson_bound(self.problem, min(bottleneck.machines), tasks) if len(bottleneck.machines) == 1 else None

    def _load_with_setups(self, bottleneck: MachineSet) -> Proof | None:
        setups = unavoidable_setups(self.margins, bottleneck)
        return load_proof(self.problem, bottleneck.machines, self._tasks(bottleneck), setups) if setups else None

    def _working_hours(self, bottleneck: MachineSet) -> Proof | None:
        if Feature.WINDOWS not in self.problem.features:
            return None
        setups = unavoidable_setups(self.margins, bottleneck)
        return working_hours(self.problem, bottleneck.machines, self._tasks(bottleneck), setups)

    def _missed_deadlines(self) -> Proof | None:
        """With the time from each operation's latest end to the horizon as its tail, the makespan has to fit."""
        limits, horizon = TimeWindows(self.problem), self.problem.horizon
        operations = self.problem.operations
        late = [
            each.job
            for each, end, last in zip(operations, self.margins.end, limits.latest_end, strict=True)
            if end > last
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

        return self._best(overload)
