"""The steps of the walk: a random move, a threshold drawn by the Metropolis rule, and the timing that settles it."""

import math

from exactshop.heuristics.kernels.clock import Integers
from exactshop.heuristics.kernels.compilation import lean_kernel
from exactshop.heuristics.kernels.local_search.walk.critical import set_slopes, trace_flows, trace_path
from exactshop.heuristics.kernels.local_search.walk.graph import Graph, Records, below, uniform
from exactshop.heuristics.kernels.local_search.walk.holding import free_holds, time_held
from exactshop.heuristics.kernels.local_search.walk.job_moves import move_job, sort_by_keys
from exactshop.heuristics.kernels.local_search.walk.moves import move_operation, pick
from exactshop.heuristics.kernels.local_search.walk.pricing import price
from exactshop.heuristics.kernels.local_search.walk.retiming import keep, relink, retime, undo

MODES, ORDER, STARTS = range(3)  # rows of the best solution
UNFILTERED = 16  # one move in so many is timed in full, whatever the flows say


@lean_kernel
def walk(graph: Graph, held: Records | None, holds: Integers, best: Integers, steps: int, cooling: float) -> None:
    """Try `steps` moves. The temperature adapts so that `run.uphill_rate`, which cools, of the uphill ones pass."""
    run, costs, count = graph.run[0], graph.costs, len(graph.order)
    for _ in range(steps):
        run.until_tidy -= 1
        run.uphill_rate *= cooling
        run.temperature *= cooling if run.gain == 0 else 1.0
        threshold = run.fitness - run.temperature * math.log(1 - uniform(run))
        draw, must_sort = uniform(run), True
        run.is_forced = run.is_fresh or run.until_tidy < 0
        if run.is_forced:  # sort by time, so that near ranks mean near times, and price anew
            run.first, run.last, run.until_tidy, threshold = 0, count - 1, 50 + 2 * count, math.inf
            for rank in range(count):
                graph.scratch[rank] = graph.times[graph.order[rank]].start
            must_sort = run.can_sort and not run.is_fresh
            run.is_seeking &= run.best_excess > 0
            run.excess_weight = min(max(run.excess_weight * (1.1 if run.kept_excess else 0.95), 1e-3), 1e12)
        else:
            if run.rejections >= run.p8 and run.can_estimate and not run.has_flows:
                trace_flows(graph)
                run.has_flows = True
            run.path_uses += 1
            if run.path_uses > run.p12:
                trace_path(graph)
                run.path_uses = 0
            must_sort, changes_mode = draw < run.p5, run.is_flexible and draw > 1 - run.p6
            node = pick(graph, not (must_sort or changes_mode))
            if must_sort:
                move_job(graph, node)
            else:
                move_operation(graph, node, changes_mode)
        if must_sort:
            sort_by_keys(graph.order, graph.scratch, run.first, run.last)
        fitness = late_fitness = math.inf
        times = graph.times
        is_move = relink(graph)
        if is_move:
            allowance = threshold - run.late_fitness if run.has_flows and below(run, UNFILTERED) else math.inf
            allowance -= costs[0].rate * costs[0].per_setup * (run.setup_time - run.kept_setup_time)
            allowance -= costs[0].rate * costs[0].per_mode_cost * (run.mode_cost - run.kept_mode_cost)
            if retime(graph, allowance):
                fitness = late_fitness = price(run, costs, graph.terms, graph.peaks, graph.tried, times, 0)
                if (
                    held is not None
                    and fitness <= threshold
                    and (run.has_early_caps or not (run.is_seeking and run.excess))
                ):
                    free_holds(graph, held, holds)
                    time_held(graph, held, holds)
                    times = held
                    fitness = price(run, costs, graph.terms, graph.peaks, graph.tried, times, 1)
                    run.work += 3 * count
        run.work += 10 + run.reach - run.first
        is_accepted = fitness <= threshold and fitness < math.inf
        if is_move and fitness > run.fitness and threshold < math.inf:
            run.temperature = max(run.temperature * (1 + run.gain * (run.uphill_rate - is_accepted)), 1e-3)
        run.is_fresh = False
        if not is_accepted:
            undo(graph)
            run.rejections += 1
            continue
        keep(graph)
        run.fitness, run.late_fitness, run.kept_excess = fitness, late_fitness, run.excess
        run.rejections, run.has_flows, run.path_uses = 0, False, 1000
        set_slopes(graph)
        if run.excess < run.best_excess or (run.excess == run.best_excess and costs[0].value < run.best_cost):
            run.best_excess, run.best_cost = run.excess, costs[0].value
            for node in range(count):
                best[MODES, node], best[STARTS, node] = graph.kept[node].mode, times[node].start
                best[ORDER, node] = graph.order[node]
