"""Moves of whole jobs: take one or two out, and fit their operations back in, perhaps in another factory."""

from exactshop.core.compiling import inner_kernel
from exactshop.heuristics.local_search.annealing.graph import Graph, Links, below, uniform
from exactshop.heuristics.local_search.annealing.retiming import calendar_from
from exactshop.instances.problem.timing_kernels import NEVER, Integers, end_after, start_from


@inner_kernel
def move_job(graph: Graph, node: int) -> None:
    """Move the operation's job towards another, or exchange them. It is fitted into gaps, or follows the other.

    It leaves keys in `graph.scratch`, by which the order is yet to be sorted.
    """
    run, operations, kept, times, count = graph.run[0], graph.operations, graph.kept, graph.times, len(graph.order)
    shift = int((count + 1.0) ** uniform(run)) * (2 * below(run, 2) - 1)
    rank = operations[node].rank + shift
    partner = graph.order[rank if 0 <= rank < count else below(run, count)]
    own, other = graph.jobs[operations[node].job], graph.jobs[operations[partner].job]
    exchanges = own.first != other.first and uniform(run) < run.job_exchanges
    factory, goal = graph.modes[kept[partner].mode].factory, times[other.end - 1].end
    if not exchanges:
        factory = below(run, run.factories) if uniform(run) < 0.5 else graph.modes[kept[node].mode].factory
        goal = times[own.end - 1].end + times[partner].start - times[node].start
    refits = factory != graph.modes[kept[node].mode].factory or uniform(run) < run.refits
    run.stamp += 1
    run.first, run.last = count, 0
    for index in range(own.first, own.end):
        operations[index].mark = run.stamp
    for index in range(other.first, other.end if exchanges else other.first):
        operations[index].mark = run.stamp
    for _ in range(1 + exchanges):
        home, work, can_go = graph.modes[kept[own.first].mode].factory, 0, False
        for index in range(operations[own.first].first_mode, operations[own.first].end_mode):
            can_go |= graph.modes[index].factory == factory
        for index in range(own.first, own.end):
            work += kept[index].duration + kept[index].setup + kept[index].wait
        stretch, tact = 1 + run.stretch * uniform(run), run.tact * 20 ** uniform(run)
        arrival, key = 0, -1
        for index in range(own.first, own.end):
            state, rank = kept[index], int(operations[index].rank)
            if refits:
                arrival = max(max(arrival + state.wait, state.release), goal - int(stretch * work))
                work -= state.duration + state.setup + state.wait
                arrival, key = _fit(graph, index, factory if can_go else home, arrival, key, tact)
            else:  # each operation goes next to the other job's of the same stage, or in its place
                model = other.first + (index - own.first) * (other.end - other.first) // (own.end - own.first)
                key = 2 * operations[model].rank + (0 if exchanges else 1 if shift > 0 else -1)
            operations[index].key = key
            run.first, run.last = min(run.first, min(rank, (key + 1) >> 1)), max(run.last, max(rank, key >> 1))
        own, other, factory, goal = other, own, home, times[own.end - 1].end
    for rank in range(run.first, run.last + 1):
        operation = operations[graph.order[rank]]
        graph.scratch[rank] = operation.key if operation.mark == run.stamp else 2 * rank


@inner_kernel
def _fit(graph: Graph, node: int, factory: int, arrival: int, least_key: int, tact: float) -> tuple[int, int]:
    """Choose the mode and place with the least sum of its end, its work, and `tact` times how far it pushes the next.

    Returns that end, and a key of at least `least_key` that puts it there among keys of twice the rank.
    """
    run, operations, kept, times, count = graph.run[0], graph.operations, graph.kept, graph.times, len(graph.order)
    least, best_end, best_key = float(NEVER), 0, 0
    for index in range(operations[node].first_mode, operations[node].end_mode):
        mode = graph.modes[index]
        if mode.factory != factory:
            continue
        before, following = count + mode.machine, operations[count + mode.machine].after
        work = mode.duration * 2 * uniform(run)
        while times[before].end + work < least:
            while following < count and operations[following].mark == run.stamp:
                following = operations[following].after
            is_last = following >= count
            if is_last or (times[following].end > arrival and 2 * operations[following].rank > least_key):
                setup = graph.setups[kept[before].row + mode.column]
                end = max(arrival + setup * run.setups_need_job, times[before].end + setup) + mode.duration
                calendar = calendar_from(
                    run, graph.machines[mode.machine], operations[node], graph.downtimes, end - mode.duration
                )
                if calendar.first < calendar.end and end > graph.downtimes[calendar.first, 0]:
                    end = end_after(calendar, start_from(calendar, end - mode.duration, mode.duration), mode.duration)
                score = end + work + setup
                if not is_last:
                    onward = graph.setups[mode.row + kept[following].column]
                    score += onward - graph.setups[kept[before].row + kept[following].column]
                    score += tact * max(end + onward - times[following].start, 0)
                if score < least:
                    least, best_end, graph.tried[node].mode = score, end, index
                    best_key = max(least_key, 2 * operations[before].rank + 1 if before < count else -1)
                if is_last:
                    break
            before, following = following, operations[following].after
    return best_end, best_key


@inner_kernel
def sort_by_keys(order: Links, keys: Integers, first: int, last: int) -> None:
    """Stable, and quick when little has moved."""
    for rank in range(first + 1, last + 1):
        key, node, free = keys[rank], order[rank], rank
        while free > first and keys[free - 1] > key:
            keys[free], order[free] = keys[free - 1], order[free - 1]
            free -= 1
        keys[free], order[free] = key, node
