"""Job reinsertion under blocking: thread each job back through the others' orders without a deadlock.

As in Gröflin and Klinkert (2009), a job's places are feasible unless an operation that it holds up is one that it has
waited for. The places are chosen operation by operation, keeping the best way into each.

Each operation is a node, and so is each job's end, so a job leaves the machine of node x when node x + 1 starts.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.local_search.reinsertion.search import (
    BEST,
    COMMON_FEATURES,
    KEPT,
    NOISE,
    TRIED,
    Job,
    Reinsertion,
    Run,
    acceptable_cost,
    copy_row,
    cost_of_jobs,
    costs_only_job_ends,
    take_out,
)
from exactshop.heuristics.random_numbers import uniform
from exactshop.instances.features import Feature
from exactshop.instances.problem.arrays import MachineRow, Record, Table, problem_arrays, setup_entries, table
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import earliest_plan
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers

BLOCKING_SHOP = COMMON_FEATURES | {Feature.BLOCKING, Feature.FLEXIBLE, Feature.SETUPS}
FEWEST_JOBS_WITH_SETUPS = 6  # among fewer, moves of single operations save more setups
MOST_ENTRIES = 20_000_000  # in one array
# Beside the longest path, a way is charged for the time that it holds machines, and for coming late to a place.
THRIFT, HASTE = 0.1, 0.3
UNSEEN, WAITING, DONE = range(3)


def is_blocking_job_shop(problem: Problem) -> bool:
    if not (problem.blocking and problem.operations and problem.features <= BLOCKING_SHOP):
        return False
    if Feature.SETUPS in problem.features and len(problem.jobs) < FEWEST_JOBS_WITH_SETUPS:
        return False
    entries = setup_entries(problem), len(problem.operations) * len(problem.machines), 12 * _most_labels(problem)
    return max(entries) <= MOST_ENTRIES and costs_only_job_ends(problem)


def _most_labels(problem: Problem) -> int:
    """The most places that the operations of one job can have."""
    places = [sum(len(problem.modes_on[problem.modes[m].machine]) + 1 for m in op.modes) for op in problem.operations]
    return max(sum(places[index] for index in job.operations) for job in problem.jobs)


class Node(Record):
    first_mode: int
    end_mode: int
    release: int
    wait: int
    work_left: int
    machine: int
    place: int  # on the machine
    lag: int  # it starts this long after the node before it in its job
    setup: int  # and this long after `freed_by`
    freed_by: int  # the node whose start frees its machine
    frees: int
    ready: int
    state: int
    head: int
    tail: int


class NodeMode(Record):
    """Of `ModeRow`, what the innermost loops read."""

    job: int
    node: int
    machine: int
    duration: int
    row: int
    column: int


class Label(Record):
    """A place for one operation of the job that comes in, and the best way there."""

    parent: int  # the label of the operation before
    mode: int
    place: int
    left: int  # the node that frees the place
    free: int
    tail: int  # of the operation behind the place
    setup_in: int
    setup_out: int
    start: int
    worst: int  # the longest path through the job so far; it overlooks that the job may wait for what it has pushed
    extra: float
    score: float


class BlockingShop(NamedTuple):
    run: Run
    jobs: Table[Job]
    nodes: Table[Node]
    modes: Table[NodeMode]
    machines: Table[MachineRow]
    setups: Integers
    firsts: Integers  # where each machine's part of a row of `sequences` begins
    sequences: Integers  # tried, kept and best: per machine, the number of its modes and then those in order
    chosen: Integers
    order: Integers  # each node comes after those that it waits for; the nodes of a swap come twice
    stack: Integers
    # [x, m] is 2 (k + 1) for the last place k on machine m whose start x waits for; 1 more if time passes in between
    awaited: Integers
    labels: Table[Label]


@inner_kernel
def _find_heads(shop: BlockingShop) -> int:
    """The earliest times of the tried sequences. Returns the length of `order`, or NONE for a deadlock."""
    _link(shop)
    nodes, order, stack = shop.nodes, shop.order, shop.stack
    length = top = 0
    for job in shop.jobs:
        if job.is_in:
            stack[top], top = job.first, top + 1
    while top:
        top -= 1
        node = stack[top]
        nodes[node].state, other = WAITING, nodes[node].freed_by
        is_swap = other != NONE and nodes[other].state != DONE
        if is_swap:
            setups = nodes[node].setup
            while other != node and other != NONE and nodes[other].state == WAITING:
                setups, other = setups + nodes[other].setup, nodes[other].freed_by
            if other != node or setups:
                continue
            nodes[nodes[node].freed_by].head = 0
        begin = length
        while node != NONE and nodes[node].state == WAITING:
            nodes[node].state, order[length], length = DONE, node, length + 1
            if nodes[node].machine != NONE:
                stack[top], top = node + 1, top + 1
            node = nodes[node].frees
        for index in range(begin, length - 1 if is_swap else begin):
            order[length], length = order[index], length + 1
    for index in range(length):
        node = order[index]
        own = nodes[node]
        head = max(own.ready, nodes[node - 1].head + own.lag if own.lag else 0)
        own.head = head if own.freed_by == NONE else max(head, nodes[own.freed_by].head + own.setup)
    for job in shop.jobs:
        if job.is_in:
            if nodes[job.last].state != DONE:
                return NONE
            job.end = nodes[job.last].head
    return length


@inlined_kernel
def _link(shop: BlockingShop) -> None:
    nodes, sequences = shop.nodes, shop.sequences[TRIED]
    for node in nodes:
        node.state, node.frees, node.tail, node.lag = UNSEEN, NONE, -NEVER, 0
    for machine in range(len(shop.machines)):
        first, row, left = shop.firsts[machine], shop.machines[machine].initial_row, NONE
        for place in range(sequences[first]):
            mode = shop.modes[sequences[first + 1 + place]]
            own, following, setup = nodes[mode.node], nodes[mode.node + 1], shop.setups[row + mode.column]
            own.machine, own.place, own.freed_by, own.setup, own.ready = machine, place, left, setup, own.release
            following.lag += mode.duration + following.wait
            if left == NONE:
                own.ready = max(own.release, shop.machines[machine].ready + setup)
            elif left == mode.node:  # the job stays on the machine, which is set up while it waits
                own.freed_by, own.lag = NONE, own.lag + max(setup - own.wait, 0)
            else:
                nodes[left].frees = mode.node
            row, left = mode.row, mode.node + 1


@inner_kernel
def _find_tails_and_awaited(shop: BlockingShop, length: int) -> None:
    """Under makespan, a tail is the time to the end. Else head plus tail is how far some job's end is delayed."""
    nodes, awaited = shop.nodes, shop.awaited
    for index in range(length - 1, -1, -1):
        node = shop.order[index]
        own, following = nodes[node], nodes[node + 1]
        tail = following.tail + following.lag if own.machine != NONE else 0 if shop.run.is_makespan else -own.head
        own.tail = tail if own.frees == NONE else max(tail, nodes[own.frees].tail + nodes[own.frees].setup)
        own.state = UNSEEN
    nothing = len(nodes) - 1
    for index in range(length):
        node = shop.order[index]
        own = nodes[node]
        earlier = awaited[node - 1 if own.lag else nothing]
        other = awaited[own.freed_by if own.freed_by != NONE and nodes[own.freed_by].state == DONE else nothing]
        row, takes_time = awaited[node], int(own.setup > 0)
        for machine in range(len(row)):
            row[machine] = max(earlier[machine] | 1, other[machine] | takes_time)
        if own.machine != NONE:
            row[own.machine] = 2 * own.place + 2
        own.state = DONE


@lean_kernel
def blocking_steps(shop: BlockingShop, steps: int, from_nothing: bool) -> None:
    """Each step reinserts a few jobs, or all of them `from_nothing`."""
    run, jobs = shop.run, shop.jobs
    for _ in range(steps):
        limit, count = acceptable_cost(run), take_out(run, jobs, shop.chosen, from_nothing)
        _keep_the_others(shop)
        for index in range(count + 1):
            length = _find_heads(shop)
            cost = cost_of_jobs(run, jobs)
            if length == NONE or cost > limit:
                break
            if index == count:
                _accept(shop, cost)
                break
            _find_tails_and_awaited(shop, length)
            job = jobs[shop.chosen[index]]
            label = _best_way(shop, job, limit if run.is_makespan else NEVER)
            if label == NONE:
                break
            _put_in(shop, job, label)


@inlined_kernel
def _keep_the_others(shop: BlockingShop) -> None:
    kept, tried = shop.sequences[KEPT], shop.sequences[TRIED]
    for first in shop.firsts:
        size = 0
        for index in range(first + 1, first + 1 + kept[first]):
            tried[first + 1 + size] = kept[index]
            size += shop.jobs[shop.modes[kept[index]].job].is_in
        tried[first] = size


@inlined_kernel
def _accept(shop: BlockingShop, cost: int) -> None:
    run = shop.run
    run.cost = cost
    copy_row(shop.sequences, TRIED, KEPT)
    for job in shop.jobs:
        job.middle = (shop.nodes[job.first].head + job.end) // 2
    if cost < run.best_cost:
        run.best_cost = cost
        copy_row(shop.sequences, TRIED, BEST)


@inner_kernel
def _best_way(shop: BlockingShop, job: Job, limit: int) -> int:
    """The last label of the best way found, or NONE if all are past the limit."""
    run, nodes, modes, labels, awaited = shop.run, shop.nodes, shop.modes, shop.labels, shop.awaited
    sequence, nothing = shop.sequences[TRIED], len(nodes) - 1
    begin, end, noise, thrift = 0, 1, NOISE * run.temperature * run.is_makespan, THRIFT * uniform(run)
    for node in range(job.first, job.last):
        count, own = end, nodes[node]
        rest = nodes[node + 1].work_left if run.is_makespan else -NEVER
        for index in range(own.first_mode, own.end_mode):
            mode = modes[index]
            first, base = shop.firsts[mode.machine], count
            size, row, left = sequence[first], shop.machines[mode.machine].initial_row, nothing
            free = shop.machines[mode.machine].ready
            for place in range(size + 1):
                label = labels[base + place]
                label.parent, label.mode, label.place, label.left, label.tail = NONE, index, place, left, -NEVER
                label.setup_in, label.setup_out = shop.setups[row + mode.column], 0
                label.free, label.score = max(own.release, free + label.setup_in), NEVER
                if place < size:
                    behind = modes[sequence[first + 1 + place]]
                    label.setup_out = shop.setups[mode.row + behind.column]
                    label.tail = label.setup_out + nodes[behind.node].tail
                    row, left, free = behind.row, behind.node + 1, nodes[behind.node + 1].head
                if node == job.first:
                    label.parent, label.start, label.worst, label.extra = 0, label.free, 0, 0.0
            for parent in range(begin if node > job.first else end, end):
                _extend(shop, parent, base, size, own.wait, rest, noise, thrift)
            for place in range(size + 1):
                label = labels[base + place]
                is_open = label.parent != NONE and awaited[label.left, mode.machine] < 2 * place + 2
                if is_open and max(label.worst, label.start + mode.duration + max(label.tail, rest)) <= limit:
                    labels[count], count = label, count + 1
        begin, end = end, count
    best, least = NONE, float(NEVER)
    for index in range(begin, end):
        label = labels[index]
        finish = label.start + modes[label.mode].duration
        worst = max(label.worst, finish + label.tail)
        score = max(worst, finish) if run.is_makespan else _delayed_cost(shop, job, finish, worst)
        if score + label.extra < least:
            best, least = index, score + label.extra
    return best


@inlined_kernel
def _extend(
    shop: BlockingShop, parent: int, base: int, size: int, wait: int, rest: int, noise: float, thrift: float
) -> None:
    """Offer the way through `parent` to each place of the next operation, whose labels begin at `base`."""
    labels, awaited, run = shop.labels, shop.awaited, shop.run
    source, mode = labels[parent], shop.modes[labels[base].mode]
    before, passed, step = shop.modes[source.mode], 0, parent
    while step:
        passed, step = max(passed, awaited[labels[step].left, mode.machine]), labels[step].parent
    arrival = source.start + before.duration + wait
    for place in range(passed >> 1, size + 1):
        label = labels[base + place]
        if awaited[label.left, before.machine] + (label.setup_in + source.setup_out > 0) > 2 * source.place + 2:
            break
        start = max(arrival, label.free)
        worst = max(source.worst, start + source.tail)
        extra = source.extra + thrift * (start - arrival + mode.duration) + noise * uniform(run)
        score = max(worst, start + mode.duration + max(label.tail, rest)) + extra + HASTE * start
        if score < label.score:
            label.parent, label.start, label.worst, label.extra, label.score = parent, start, worst, extra, score


@inlined_kernel
def _delayed_cost(shop: BlockingShop, job: Job, finish: int, delay: int) -> int:
    """An estimate: the jobs that end after this one bear all of the delay, and those that end beside it some."""
    total, makespan = job.weight * max(finish - job.due, 0), finish
    for other in shop.jobs:
        if other.is_in:
            end = other.end + (delay if other.end + delay > finish else delay // 2 * (other.end > finish - job.span))
            total, makespan = total + other.weight * max(end - other.due, 0), max(makespan, end)
    return int(total + shop.run.makespan_weight * makespan)


@inlined_kernel
def _put_in(shop: BlockingShop, job: Job, label: int) -> None:
    """The last operation first, so that the places of the earlier ones still hold."""
    sequence, job.is_in = shop.sequences[TRIED], True
    while label:
        own = shop.labels[label]
        first = shop.firsts[shop.modes[own.mode].machine]
        sequence[first] += 1
        for index in range(first + sequence[first], first + 1 + own.place, -1):
            sequence[index] = sequence[index - 1]
        sequence[first + 1 + own.place], label = own.mode, own.parent


class BlockingReinsertion(Reinsertion):
    heat = 0.5

    def __init__(self, problem: Problem, seed: int) -> None:
        super().__init__(problem, seed)
        _, jobs, operations, modes, machines, setups, _ = problem_arrays(problem)
        self.jobs.first[:], self.jobs.last[:] = jobs.first + range(len(jobs)), jobs.end + range(len(jobs))
        count, own = len(operations) + len(jobs) + 1, operations.job + range(len(operations))
        nodes = table(Node, count, machine=NONE, freed_by=NONE)  # the last one stands for none
        nodes.first_mode[own], nodes.end_mode[own] = operations.first_mode, operations.end_mode
        nodes.release[own], nodes.wait[own] = operations.release, operations.min_wait
        work = np.cumsum([0, *problem.shortest])
        nodes.work_left[own] = work[jobs.end[operations.job]] - work[:-1]
        *self.firsts, size = 0, *accumulate(len(each) + 1 for each in problem.modes_on)
        self.work = count * (200 + 5 * len(machines)) + 200 * _most_labels(problem)
        self.shop = BlockingShop(
            run=self.run,
            jobs=self.jobs,
            nodes=nodes,
            modes=table(NodeMode, len(modes), modes, node=own[modes.operation]),
            machines=machines,
            setups=setups,
            firsts=np.array(self.firsts, np.int64),
            sequences=np.zeros((3, size), np.int64),
            chosen=np.zeros(len(jobs), np.int64),
            order=np.zeros(2 * count, np.int64),
            stack=np.zeros(count, np.int64),
            awaited=np.zeros((count, len(machines)), np.int32),
            labels=table(Label, 1 + _most_labels(problem)),
        )

    def advance(self, steps: int, from_nothing: bool = False) -> None:
        blocking_steps(self.shop, steps, from_nothing)

    def best_plan(self) -> Plan:
        row, problem = self.shop.sequences[BEST].tolist(), self.problem
        chosen = [row[first + 1 : first + 1 + row[first]] for first in self.firsts]
        sequences = [[problem.modes[mode].operation for mode in modes] for modes in chosen]
        plan = earliest_plan(problem, sorted(mode for modes in chosen for mode in modes), sequences)
        assert plan is not None
        return plan

    def _load(self, plan: Plan) -> None:
        for first, sequence in zip(self.firsts, plan.sequences, strict=True):
            modes = [plan.modes[operation] for operation in sequence]
            self.shop.sequences[KEPT, first : first + 1 + len(modes)] = [len(modes), *modes]
