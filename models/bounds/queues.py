"""Tardiness and flow time from the queue at a set of machines, which is relaxed to one machine that much faster.

The values are what the queue adds to the cost that each job has on its own.
"""

from collections import defaultdict
from typing import NamedTuple

from exactshop.instances.numbered.problem import NONE
from exactshop.instances.objectives.cost import Penalty
from exactshop.models.bounds.machine_sets import MachineSet
from exactshop.models.bounds.margins import Margins
from exactshop.models.bounds.preemption import preemptive_runs
from exactshop.models.bounds.proof import Proof, counted
from exactshop.models.bounds.working_clock import WorkingClock

MOST_WEIGHT_LAYERS = 5
SUBSET_ROUNDS = 4


class Customer(NamedTuple):
    """A job's work on the machines. Each unit by which it ends after `due` adds `weight` to the job's least cost."""

    head: int
    work: int
    due: int
    weight: int
    job: int


class Queues:
    def __init__(self, margins: Margins) -> None:
        self.margins, problem = margins, margins.problem
        heaviest: dict[int, Penalty] = {}
        for penalty in sorted(problem.cost.penalties, key=lambda each: each.late):
            operation = problem.operations[penalty.operation]
            if penalty.late and penalty.moment != "start" and operation.next == NONE:
                heaviest[operation.job] = penalty
        self.terms: dict[int, tuple[int, int]] = {}  # per job, the last end that adds nothing, and the weight
        for job, penalty in heaviest.items():
            journey = min(margins.journey(penalty, mode) for mode in problem.operations[penalty.operation].modes)
            self.terms[job] = max(penalty.target, margins.earliest(penalty)) - journey, penalty.late

    def customers(self, bottleneck: MachineSet) -> list[Customer]:
        by_job = defaultdict(list)
        for index in bottleneck.operations:
            job, task = self.margins.problem.operations[index].job, self.margins.tasks[index]
            if job in self.terms and task.work:
                by_job[job].append(task)
        customers = []
        for job, tasks in by_job.items():
            due, weight = self.terms[job]
            customers.append(Customer(tasks[0].head, sum(t.work for t in tasks), due - tasks[-1].tail, weight, job))
        return customers

    def shortest_first(self, bottleneck: MachineSet) -> Proof | None:
        """No schedule finishes its i-th job before the shortest-remaining-work rule does; match those with due dates.

        Weights are cut into layers: the jobs that weigh at least w count once for each unit between w and the next.
        """
        customers, speed = self.customers(bottleneck), len(bottleneck.machines)
        resources = [self.margins.problem.machines[machine] for machine in bottleneck.machines]
        clock = WorkingClock(resources[0].windows if len({each.windows for each in resources}) == 1 else ())
        weights = sorted({customer.weight for customer in customers})
        total, below = 0, 0
        for weight in weights[:: -(-len(weights) // MOST_WEIGHT_LAYERS) or 1]:
            layer = [customer for customer in customers if customer.weight >= weight]
            heads, works = [speed * clock.worked(each.head) for each in layer], [each.work for each in layer]
            runs = preemptive_runs(heads, works, lambda _, left: left)
            ends = [clock.reaches(-(-end // speed)) for _, _, end, is_done in runs if is_done]
            dues = sorted(customer.due for customer in layer)
            total += (weight - below) * sum(max(0, end - due) for end, due in zip(ends, dues, strict=True))
            below = weight
        return _waiting(total, customers, bottleneck, "shortest remaining work first") if customers else None

    def mean_busy_time(self, bottleneck: MachineSet) -> Proof | None:
        """A job ends at least half its work after the mean moment of that work, and Smith's rule minimises those means.

        This bounds the weighted lateness of any subset of jobs, so the jobs that lower it most are dropped in turn.
        """
        customers, speed = self.customers(bottleneck), len(bottleneck.machines)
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
