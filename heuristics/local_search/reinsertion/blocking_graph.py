"""Blocking job shops: the times that machine orders give, swaps included.

Each operation is a node, and so is each job's end, so a job leaves the machine of node x when node x + 1 starts.
"""

from typing import NamedTuple

import numpy as np

from exactshop.core.compiling import inlined_kernel, inner_kernel
from exactshop.heuristics.local_search.reinsertion.steps import TRIED, Records
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers

UNSEEN, WAITING, DONE = range(3)


def _fields(names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in names.split()])


# A node starts `lag` after the one before it in its job, and `setup` after `freed_by`, which `frees` its machine.
NODE = _fields(
    "first_mode end_mode release wait work_left machine place lag setup freed_by frees ready state head tail"
)
MODE = _fields("job node machine duration row column")  # setups[row of a + column of b] lies between modes a and b
MACHINE = _fields("ready row")
LABEL = np.dtype(
    [
        *_fields("parent mode place left free tail setup_in setup_out start worst").descr,
        ("extra", "f8"),
        ("score", "f8"),
    ]
)


class BlockingShop(NamedTuple):
    run: Records
    jobs: Records
    nodes: Records
    modes: Records
    machines: Records
    setups: Integers
    firsts: Integers  # where each machine's part of a row of `sequences` begins
    sequences: Integers  # tried, kept and best: per machine, the number of its modes and then those in order
    chosen: Integers
    order: Integers  # each node comes after those that it waits for; the nodes of a swap come twice
    stack: Integers
    # [x, m] is 2 (k + 1) for the last place k on machine m whose start x waits for; 1 more if time passes in between
    awaited: Integers
    labels: Records


@inner_kernel
def find_heads(shop: BlockingShop) -> int:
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
        first, row, left = shop.firsts[machine], shop.machines[machine].row, NONE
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
def find_tails_and_awaited(shop: BlockingShop, length: int) -> None:
    """Under makespan, a tail is the time to the end. Else head plus tail is how far some job's end is delayed."""
    nodes, awaited = shop.nodes, shop.awaited
    for index in range(length - 1, -1, -1):
        node = shop.order[index]
        own, following = nodes[node], nodes[node + 1]
        tail = following.tail + following.lag if own.machine != NONE else 0 if shop.run[0].is_makespan else -own.head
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
