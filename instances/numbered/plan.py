"""A plan: a schedule for a numbered problem, and what it costs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise

from exactshop.instances.numbered.calendar import resumed_end
from exactshop.instances.numbered.problem import Cost, Problem


@dataclass(frozen=True)
class Plan:
    """Per operation its mode and start, and per machine its operations in order."""

    modes: tuple[int, ...]
    starts: tuple[int, ...]
    sequences: tuple[tuple[int, ...], ...]

    @staticmethod
    def of(modes: Iterable[int], starts: Iterable[int], sequences: Iterable[Iterable[int]]) -> Plan:
        """A plan from lists or arrays."""
        return Plan(tuple(map(int, modes)), tuple(map(int, starts)), tuple(tuple(map(int, each)) for each in sequences))


def end_time(problem: Problem, mode: int, start: int) -> int:
    _, machine, _, duration = problem.modes[mode]
    return resumed_end(problem.machines[machine].windows, start, duration) if problem.resumable else start + duration


def end_times(problem: Problem, plan: Plan) -> list[int]:
    return [end_time(problem, mode, start) for mode, start in zip(plan.modes, plan.starts, strict=True)]


def job_factories(problem: Problem, plan: Plan) -> list[int]:
    return [problem.factory_of(plan.modes[job.operations[0]]) for job in problem.jobs]


def transport_time(problem: Problem, mode: int) -> int:
    """The transport time of a job that runs one of its operations in `mode`."""
    return problem.jobs[problem.operations[problem.modes[mode].operation].job].transport[problem.factory_of(mode)]


def cost_of(problem: Problem, plan: Plan, cost: Cost | None = None, ends: Sequence[int] | None = None) -> int:
    """The plan's value under `cost`, by default the problem's objective."""
    cost = cost or problem.cost
    ends = ends or end_times(problem, plan)
    total = cost.constant + cost.makespan_weight * max(cost.makespan_floor, max(ends, default=0))
    for operation, moment, target, early, late in cost.penalties:
        time = plan.starts[operation] if moment == "start" else ends[operation]
        if moment == "delivery":
            time += transport_time(problem, plan.modes[operation])
        total += late * (time - target) if time > target else early * (target - time)
    return total


def job_ranks(problem: Problem, plan: Plan) -> dict[int, int]:
    """Each job's place in one order that all machines keep. Raises CycleError if there is none."""
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(problem.jobs)), ()))
    for sequence in plan.sequences:
        for a, b in pairwise(sequence):
            order.add(problem.operations[b].job, problem.operations[a].job)
    return {job: rank for rank, job in enumerate(order.static_order())}
