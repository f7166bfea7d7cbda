"""Blocking job shops: take jobs out, and thread each back through the others' orders without a deadlock.

As in Gröflin and Klinkert (2009), a job's places are feasible unless an operation that it holds up is one that it has
waited for. The places are chosen operation by operation, keeping the best way into each.
"""

from exactshop.core.compiling import inlined_kernel, inner_kernel, lean_kernel
from exactshop.heuristics.local_search.reinsertion.blocking_graph import (
    BlockingShop,
    find_heads,
    find_tails_and_awaited,
)
from exactshop.heuristics.local_search.reinsertion.steps import (
    BEST,
    KEPT,
    NOISE,
    TRIED,
    Records,
    acceptable_cost,
    copy_row,
    price,
    take_out,
    uniform,
)
from exactshop.instances.problem.timing_kernels import NEVER, NONE

# Beside the longest path, a way is charged for the time that it holds machines, and for coming late to a place.
THRIFT, HASTE = 0.1, 0.3


@lean_kernel
def walk(shop: BlockingShop, steps: int, from_nothing: bool) -> None:
    """Each step reinserts a few jobs, or all of them `from_nothing`."""
    run, jobs = shop.run[0], shop.jobs
    for _ in range(steps):
        limit, count = acceptable_cost(run), take_out(run, jobs, shop.chosen, from_nothing)
        _keep_the_others(shop)
        for index in range(count + 1):
            length = find_heads(shop)
            cost = price(run, jobs)
            if length == NONE or cost > limit:
                break
            if index == count:
                _accept(shop, cost)
                break
            find_tails_and_awaited(shop, length)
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
    run = shop.run[0]
    run.cost = cost
    copy_row(shop.sequences, TRIED, KEPT)
    for job in shop.jobs:
        job.middle = (shop.nodes[job.first].head + job.end) // 2
    if cost < run.best_cost:
        run.best_cost = cost
        copy_row(shop.sequences, TRIED, BEST)


@inner_kernel
def _best_way(shop: BlockingShop, job: Records, limit: int) -> int:
    """The last label of the best way found, or NONE if all are past the limit.

    A label is a place of one operation: `left` is the node that frees it, and `tail` that of the operation behind it.
    `worst` is the longest path through the job so far. It overlooks that the job may wait for what it has pushed.
    """
    run, nodes, modes, labels, awaited = shop.run[0], shop.nodes, shop.modes, shop.labels, shop.awaited
    sequence, nothing = shop.sequences[TRIED], len(nodes) - 1
    begin, end, noise, thrift = 0, 1, NOISE * run.temperature * run.is_makespan, THRIFT * uniform(run)
    for node in range(job.first, job.last):
        count, own = end, nodes[node]
        rest = nodes[node + 1].work_left if run.is_makespan else -NEVER
        for index in range(own.first_mode, own.end_mode):
            mode = modes[index]
            first, base = shop.firsts[mode.machine], count
            size, row, left = sequence[first], shop.machines[mode.machine].row, nothing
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
        score = max(worst, finish) if run.is_makespan else _delayed_price(shop, job, finish, worst)
        if score + label.extra < least:
            best, least = index, score + label.extra
    return best


@inlined_kernel
def _extend(
    shop: BlockingShop, parent: int, base: int, size: int, wait: int, rest: int, noise: float, thrift: float
) -> None:
    """Offer the way through `parent` to each place of the next operation, whose labels begin at `base`."""
    labels, awaited, run = shop.labels, shop.awaited, shop.run[0]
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
def _delayed_price(shop: BlockingShop, job: Records, finish: int, delay: int) -> int:
    """An estimate: the jobs that end after this one bear all of the delay, and those that end beside it some."""
    total, makespan = job.weight * max(finish - job.due, 0), finish
    for other in shop.jobs:
        if other.is_in:
            end = other.end + (delay if other.end + delay > finish else delay // 2 * (other.end > finish - job.span))
            total, makespan = total + other.weight * max(end - other.due, 0), max(makespan, end)
    return int(total + shop.run[0].makespan_weight * makespan)


@inlined_kernel
def _put_in(shop: BlockingShop, job: Records, label: int) -> None:
    """The last operation first, so that the places of the earlier ones still hold."""
    sequence, job.is_in = shop.sequences[TRIED], True
    while label:
        own = shop.labels[label]
        first = shop.firsts[shop.modes[own.mode].machine]
        sequence[first] += 1
        for index in range(first + sequence[first], first + 1 + own.place, -1):
            sequence[index] = sequence[index - 1]
        sequence[first + 1 + own.place], label = own.mode, own.parent
