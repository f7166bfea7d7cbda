"""Two-machine bounds for permutation flow shops: by Johnson's rule (1954), and under blocking."""

from collections import defaultdict
from collections.abc import Iterator
from heapq import nlargest
from itertools import accumulate, combinations
from operator import add

from exactshop.models.bounds.heads_tails import HeadsTails, Task
from exactshop.models.bounds.machine_load import Machines, shared_finish
from exactshop.models.bounds.proof import Proof, counted, strongest

Pairs = list[tuple[Task, Task]]  # per job its tasks at an earlier and at a later stage
MOST_STAGES_TO_PAIR = 12


def johnson_bound(limits: HeadsTails) -> Proof | None:
    """Two machines alone, with the work and waits between them as a delay. Johnson's rule orders them optimally."""
    stages = {machines: tasks for machines, tasks in _stages(limits).items() if len(machines) == 1}
    busiest = nlargest(MOST_STAGES_TO_PAIR, stages, key=lambda each: sum(task.work for task in stages[each].values()))
    problem = limits.problem
    waits = [min(problem.waits(index)) for index in range(len(problem.operations))] if stages else []
    before = [0, *accumulate(map(add, problem.shortest, waits))]

    def proof(machines: Machines, pairs: Pairs) -> Proof:
        jobs = [(a.work, before[b.operation] - before[a.operation + 1] + waits[b.operation], b.work) for a, b in pairs]
        jobs.sort(key=lambda job: (0, job[0] + job[1]) if job[0] < job[2] else (1, -job[2] - job[1]))
        first, second = min(a.head for a, _ in pairs), min(b.head for _, b in pairs)
        for first_work, delay, second_work in jobs:
            first += first_work
            second = max(second, first + delay) + second_work
        tail = min(b.tail for _, b in pairs)
        return Proof(
            second + tail,
            lambda names: (
                f"the best job order for {names.machines(machines)} alone ends at {names.time(second)}"
                + names.tail(tail)
            ),
        )

    return strongest(proof(a | b, pairs) for a, b in combinations(busiest, 2) for pairs in _pairs(stages[a], stages[b]))


def blocking_bound(limits: HeadsTails) -> Proof | None:
    """A job enters the later of two neighbouring stages once it is done at the earlier and the job before it has left.

    So each step of the sequence lasts for the longer of two operations, and sorting pairs them at the least total.
    """
    if not limits.problem.blocking:
        return None
    stages, neighbours = _stages(limits), defaultdict(list)
    stage_of = {task.operation: machines for machines, tasks in stages.items() for task in tasks.values()}
    for index, machines in stage_of.items():
        following = limits.problem.operations[index].next
        if following in stage_of:
            neighbours[machines, stage_of[following]].append((limits.tasks[index], limits.tasks[following]))

    def proof(machines: Machines, lines: int, pairs: Pairs) -> Proof:
        alone = [0] * lines  # each factory's first and last operation has no partner
        firsts, seconds = (sorted(alone + [pair[side].work for pair in pairs]) for side in (0, 1))
        held = sum(map(max, firsts, seconds))
        return Proof(
            shared_finish(held, (a.head for a, _ in pairs), (b.tail for _, b in pairs), alone),
            lambda names: (
                f"with no buffer between {names.machines(machines)}, {counted(len(pairs), 'job')}"
                f" need at least {names.time(held)} to pass{f', shared by {lines} factories' if lines > 1 else ''}"
            ),
        )

    return strongest(proof(a | b, len(a), pairs) for (a, b), pairs in neighbours.items() if a.isdisjoint(b))


def _stages(limits: HeadsTails) -> dict[Machines, dict[int, Task]]:
    """Per stage, which has one machine in each of some factories, the task of each job that visits it."""
    problem = limits.problem
    stages: dict[Machines, dict[int, Task]] = defaultdict(dict)
    for task, operation in zip(limits.tasks, problem.operations, strict=True) if problem.permutation else ():
        machines = frozenset(problem.modes[mode].machine for mode in operation.modes)
        if len(machines) == len({problem.machines[machine].factory for machine in machines}):
            stages[machines][operation.job] = task
    return stages


def _pairs(one: dict[int, Task], other: dict[int, Task]) -> Iterator[Pairs]:
    """The jobs that visit both stages, for each of the two directions that occurs."""
    for first, second in (one, other), (other, one):
        if pairs := [
            (a, second[job]) for job, a in first.items() if job in second and a.operation < second[job].operation
        ]:
            yield pairs
