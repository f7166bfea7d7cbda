"""The kernels' arithmetic of time against counting moment by moment, and each fast path against the Python timing."""

from itertools import count, islice, product
from random import Random

import numpy as np
import pytest

from exactshop.core.search import Search
from exactshop.heuristics.flow_shop.iterated_greedy import iterated_greedy
from exactshop.heuristics.flow_shop.makespan import best_block_position, empty_lines, is_plain, load
from exactshop.heuristics.flow_shop.sequencing import Sequencer, stage_times
from exactshop.heuristics.local_search.choice import has_critical_paths, tabu
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.problem.plan import cost_of
from exactshop.instances.problem.timing import earliest_plan
from exactshop.instances.problem.timing_kernels import Downtimes, end_after, latest_start, start_after_setup
from support.flow_shops import flow_shop, plan_of_orders
from support.random_shops import FEATURES, random_shop

DOWNTIME = [(3, 5), (6, 9), (13, 14)]
CLOSED = {moment for window in DOWNTIME for moment in range(*window)}


def calendar(resumable):
    """With other machines' windows on both sides."""
    return Downtimes(np.array([(0, 99), *DOWNTIME, (0, 99)]), 1, 1 + len(DOWNTIME), resumable)


def counted_end(start, duration, may_pause):
    """None if the work cannot begin at `start`."""
    moments = list(islice((moment for moment in count(start) if moment not in CLOSED), duration))
    return moments[-1] + 1 if moments[0] == start and (may_pause or moments[-1] < start + duration) else None


@pytest.mark.parametrize("resumable", [False, True])
def test_starts_and_ends_match_counting(resumable):
    for free, arrival, setup, duration, needs_job in product(range(15), (0, 4, 10), range(4), (1, 2, 5), (False, True)):
        ready = max(free, arrival * needs_job)
        set_up = next(filter(None, (counted_end(time, setup, False) for time in count(ready)))) if setup else ready
        start = next(time for time in count(max(set_up, arrival)) if counted_end(time, duration, resumable))
        assert start_after_setup(calendar(resumable), free, arrival, setup, needs_job, 0, duration) == start
        assert end_after(calendar(resumable), start, duration) == counted_end(start, duration, resumable)


@pytest.mark.parametrize("resumable", [False, True])
def test_latest_starts_match_counting(resumable):
    for end, duration in product(range(20), range(1, 7)):
        start = next(time for time in count(end, -1) if end_or_never(time, duration, resumable) <= end)
        assert latest_start(calendar(resumable), end, duration) == start


def end_or_never(start, duration, may_pause):
    end = counted_end(start, duration, may_pause)
    return 99 if end is None else end


def test_the_flow_shop_evaluation_gives_the_earliest_times():
    for seed in range(120):
        shop = random_shop(
            seed, having=["permutation"], without=["deadline"], objective="flow-time", most_operations=15
        )
        problem = ScaledShop(shop).problem
        sequencer = Sequencer(Search(problem))
        plan = sequencer.plan(sequencer.completed(sequencer.empty, sequencer.jobs).orders)
        assert plan == earliest_plan(problem, plan.modes, plan.sequences)


@pytest.mark.parametrize(
    ("gate", "method", "always"), [(is_plain, iterated_greedy, ["permutation"]), (has_critical_paths, tabu, [])]
)
def test_whatever_passes_a_gate_is_timed_as_in_python(gate, method, always):
    passed = []
    for seed in range(150):
        having = [*always, *Random(seed).sample(FEATURES, 2)]
        shop = random_shop(
            seed, having=having, without={*FEATURES} - {*having}, objective="makespan", most_operations=12
        )
        problem = ScaledShop(shop).problem
        passed.append(gate(problem))
        if passed[-1]:
            method(search := Search(problem, evaluations=300))
            assert search.plan == earliest_plan(problem, search.plan.modes, search.plan.sequences)
    assert 20 < sum(passed) < 130


@pytest.mark.parametrize("blocking", [False, True])
def test_a_block_goes_where_the_python_timing_puts_it(blocking):
    for seed in range(12):
        problem, size = ScaledShop(flow_shop(seed, 9, 4, blocking=blocking)).problem, 1 + seed % 3
        lines, block, order = empty_lines(stage_times(problem), blocking), list(range(size)), list(range(size, 9))
        load(lines, 0, order)
        plans = [plan_of_orders(problem, [order[:at] + block + order[at:]]) for at in range(len(order) + 1)]
        spans = [cost_of(problem, plan) for plan in plans]
        assert best_block_position(lines, 0, np.array(block), 0) == spans.index(min(spans))
