"""Tardiness and sums of completions from the queue at a set of machines, relaxed to one machine that much faster.

The values are what the queue adds to the cost that each job has on its own.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from exactshop.instances.problem.cost import Penalty
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.bounds.heads_tails import Margins
from exactshop.models.bounds.machine_sets import MachineSet
from exactshop.models.bounds.preemption import preemptive_runs
from exactshop.models.bounds.proof import Proof, counted
from exactshop.models.bounds.working_clock import WorkingClock, clock_of

MOST_WEIGHT_LAYERS = 5
SUBSET_ROUNDS = 4


class Customer(NamedTuple):
    """A job's work on the machines. Each unit by which it ends after `due` adds `weight` to the job's least cost."""

    head: int
    work: int
    due: int
    weight: int
    job: int


def customers_at(margins: Margins, bottleneck: MachineSet, terms: Mapping[int, tuple[int, int]]) -> list[Customer]:
    """`terms` has, per job, the last completion that adds nothing, and the weight."""
    by_job = defaultdict(list)
    for index in bottleneck.operations:
        job, task = margins.problem.operations[index].job, margins.tasks[index]
        if job in terms and task.work:
            by_job[job].append(task)
    customers = []
    for job, tasks in by_job.items():
        (due, weight), tail = terms[job], min(margins.own_tail[task.operation] for task in tasks)
        customers.append(Customer(min(t.head for t in tasks), sum(t.work for t in tasks), due - tail, weight, job))
    return customers


def common_clock(problem: Problem, bottleneck: MachineSet) -> WorkingClock:
    """It stands still during windows, if all the machines have the same."""
    first, *others = (problem.machines[machine].downtimes for machine in bottleneck.machines)
    is_shared = all(each is first or each == first for each in others)
    return clock_of(problem, min(bottleneck.machines)) if is_shared else WorkingClock(())


def weight_layers(customers: list[Customer]) -> Iterator[tuple[int, list[Customer]]]:
    """The jobs that weigh at least w, which count once for each unit between w and the layer below."""
    weights = sorted({customer.weight for customer in customers})
    for below, weight in pairwise([0, *weights[:: -(-len(weights) // MOST_WEIGHT_LAYERS) or 1]]):
        yield weight - below, [customer for customer in customers if customer.weight >= weight]


def queues_of(margins: Margins) -> list[Queues]:
    """A sum may charge a job's end several times, as for tardiness and flow time. Each charge queues by itself."""
    problem, groups = margins.problem, defaultdict[tuple[str, int], list[Penalty]](list)
    seen: Counter[tuple[str, int]] = Counter()
    for penalty in problem.cost.penalties:
        operation = problem.operations[penalty.operation]
        is_last = operation.next == NONE and not problem.jobs[operation.job].any_order
        if penalty.late and (penalty.moment in ("completion", "delivery") or (penalty.moment == "end" and is_last)):
            groups[penalty.moment, seen[penalty.moment, operation.job]].append(penalty)
            seen[penalty.moment, operation.job] += 1
    return [Queues(margins, penalties) for penalties in groups.values()]


class Queues:
    """For late penalties on the ends of different jobs."""

    def __init__(self, margins: Margins, penalties: list[Penalty]) -> None:
        self.margins, problem = margins, margins.problem
        self.terms: dict[int, tuple[int, int]] = {}
        for penalty in penalties:
            operation = problem.operations[penalty.operation]
            journey = min(margins.journey(penalty, mode) for mode in operation.modes)
            free_until = max(penalty.target, margins.time(penalty.operation, penalty.moment))
            self.terms[operation.job] = free_until - journey, penalty.late

    def shortest_first(self, bottleneck: MachineSet) -> Proof | None:
        """No schedule finishes its i-th job before the shortest-remaining-work rule does; match those to dates."""
        customers, speed = customers_at(self.margins, bottleneck, self.terms), len(bottleneck.machines)
        clock, total = common_clock(self.margins.problem, bottleneck), 0
        for step, layer in weight_layers(customers):
            heads, works = [speed * clock.worked(each.head) for each in layer], [each.work for each in layer]
            runs = preemptive_runs(heads, works, lambda _, left: left)
            ends = [clock.reaches(-(-end // speed)) for _, _, end, is_done in runs if is_done]
            dues = sorted(customer.due for customer in layer)
            total += step * sum(max(0, end - due) for end, due in zip(ends, dues, strict=True))
        return _waiting(total, customers, bottleneck, "shortest remaining work first") if customers else None

    def mean_busy_time(self, bottleneck: MachineSet) -> Proof | None:
        """A job ends at least half its work after the mean moment of that work, and Smith's rule minimises those means.

        This bounds the weighted lateness of any subset of jobs, so the jobs that lower it most are dropped in turn.
        """
        customers, speed = customers_at(self.margins, bottleneck, self.terms), len(bottleneck.machines)
        best = None
        for _ in range(SUBSET_ROUNDS):
            if not customers:
                break
            lateness = _mean_lateness(customers, speed)
            total = max(0, -(-sum(lateness) // (2 * speed)))
            if best is None or total > best.value:
                best = _waiting(total, customers, bottleneck, "most weight per work first")
            early = sorted(value for value in lateness if value < 0)
            if not early:
                break
            customers = [
                each for each, value in zip(customers, lateness, strict=True) if value > early[len(early) // 3]
            ]
        return best


def _mean_lateness(customers: list[Customer], speed: int) -> list[int]:
    """Per job, weight * (mean busy time + work / 2 - due), times twice the speed and rounded down."""
    fine = max(each.weight for each in customers) ** 2  # unequal ratios differ by at least its inverse
    ratios = [each.work * fine // each.weight for each in customers]
    heads, works = [speed * each.head for each in customers], [each.work for each in customers]
    moments = [0] * len(customers)
    for index, start, end, _ in preemptive_runs(heads, works, lambda index, _: ratios[index]):
        moments[index] += end * end - start * start
    return [
        weight * moment // work + weight * speed * (work - 2 * due)
        for (_, work, due, weight, _), moment in zip(customers, moments, strict=True)
    ]


def _waiting(total: int, customers: list[Customer], bottleneck: MachineSet, rule: str) -> Proof:
    return Proof(
        total,
        lambda names: (
            f"{counted(len(customers), 'job')} with {names.time(sum(each.work for each in customers))} of work queue"
            f" for {names.machines(bottleneck.machines)}, and cost this much even with interruptions and {rule}"
        ),
    )
