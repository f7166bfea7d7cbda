"""The steps of the walk: a random move, a threshold drawn by the Metropolis rule, and the timing that settles it."""

import math

from exactshop.core.compiling import inlined_kernel, lean_kernel
from exactshop.heuristics.local_search.annealing.critical import set_slopes, trace_flows, trace_path
from exactshop.heuristics.local_search.annealing.evaluation import price
from exactshop.heuristics.local_search.annealing.graph import Graph, below, uniform
from exactshop.heuristics.local_search.annealing.holding import Holding, hold_back
from exactshop.heuristics.local_search.annealing.job_moves import move_job, sort_by_keys
from exactshop.heuristics.local_search.annealing.moves import move_operation, pick
from exactshop.heuristics.local_search.annealing.retiming import keep, relink, retime, undo
from exactshop.instances.problem.timing_kernels import NEVER, Integers

MODES, ORDER, STARTS = range(3)  # rows of the best solution
UNFILTERED = 16  # one move in so many is timed in full, whatever the flows say
STUCK = 4  # rejections in a row after which flows are worth tracing
PATH_USES = 3  # moves that are drawn from one critical path


@lean_kernel
def walk(graph: Graph, holding: Holding | None, best: Integers, steps: int, cooling: float) -> None:
    """Try `steps` moves. The temperature and `run.uphill_rate` fall by `cooling` with each.

    The temperature also adapts so that this share of the uphill moves along a machine pass.
    Without `holding`, the timing for earliness is not compiled.
    """
    run, costs, count = graph.run[0], graph.costs, len(graph.order)
    for _ in range(steps):
        run.until_tidy -= 1
        run.uphill_rate *= cooling
        run.temperature *= cooling
        run.is_forced = run.is_fresh or run.until_tidy < 0
        _propose(graph)
        is_move, times = relink(graph), graph.times
        fitness = late_fitness = threshold = math.inf
        if not run.is_forced:
            threshold = run.fitness - run.temperature * math.log(1 - uniform(run))
        if is_move:
            allowance = threshold - run.late_fitness if run.has_flows and below(run, UNFILTERED) else math.inf
            allowance -= costs[0].rate * costs[0].per_setup * (run.setup_time - run.kept_setup_time)
            allowance -= costs[0].rate * costs[0].per_mode_cost * (run.mode_cost - run.kept_mode_cost)
            if retime(graph, allowance):
                fitness = late_fitness = price(run, costs, graph.terms, graph.peaks, graph.tried, times, False)
                is_promising = fitness <= threshold and (run.has_early_caps or not (run.is_seeking and run.excess))
                if holding is not None and is_promising:  # holding back cannot lower what is late
                    fitness, times = hold_back(graph, holding, late_fitness, threshold), holding.best
        run.work += 30 + run.reach - run.first
        is_accepted, run.is_fresh = fitness <= threshold and fitness < math.inf, False
        if is_move and fitness > run.fitness and run.is_simple and not run.is_forced:
            run.temperature = max(run.temperature * (1 + run.gain * (run.uphill_rate - is_accepted)), 1e-3)
        if not is_accepted:
            undo(graph)
            run.rejections += 1
            continue
        keep(graph)
        set_slopes(graph)
        run.fitness, run.late_fitness, run.kept_excess = fitness, late_fitness, run.excess
        run.rejections, run.has_flows, run.path_uses = 0, False, PATH_USES
        if run.excess < run.best_excess or (run.excess == run.best_excess and costs[0].value < run.best_cost):
            run.best_excess, run.best_cost = run.excess, costs[0].value
            for node in range(count):
                best[MODES, node], best[STARTS, node] = graph.kept[node].mode, times[node].start
                best[ORDER, node] = graph.order[node]


@inlined_kernel
def _propose(graph: Graph) -> None:
    """A random move. A forced one only sorts by time, so that near ranks mean near times, and has all priced anew."""
    run, count = graph.run[0], len(graph.order)
    if run.is_forced:
        run.first, run.last, run.until_tidy = 0, count - 1, 50 + 2 * count
        for rank in range(count):
            graph.scratch[rank] = graph.times[graph.order[rank]].start
        must_sort = run.can_sort != 0 and not run.is_fresh
        run.is_seeking &= run.best_excess > 0
        if run.best_excess < NEVER:  # limits may be broken on the way, at a price that rises for as long as they are
            run.excess_weight = min(max(run.excess_weight * (1.1 if run.kept_excess else 0.95), 1e-3), 1e12)
    else:
        if run.rejections >= STUCK and run.can_estimate and not run.has_flows:
            trace_flows(graph)
            run.has_flows = True
        if run.path_uses >= PATH_USES:
            trace_path(graph)
            run.path_uses = 0
        run.path_uses += 1
        draw = uniform(run)
        must_sort, changes_mode = draw < run.job_share, draw > 1 - run.mode_share
        run.is_simple = not (must_sort or changes_mode)
        node = pick(graph, run.is_simple != 0)
        if must_sort:
            move_job(graph, node)
            run.work += count
        else:
            move_operation(graph, node, changes_mode)
    if must_sort:
        sort_by_keys(graph.order, graph.scratch, run.first, run.last)
