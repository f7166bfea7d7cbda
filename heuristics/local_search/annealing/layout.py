"""Lays a problem out as the graph of the annealing kernels."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from exactshop.heuristics.decoding.setup_blocks import setup_blocks
from exactshop.heuristics.local_search.annealing import graph as fields
from exactshop.heuristics.local_search.annealing.graph import Graph, Records
from exactshop.instances.features import Feature
from exactshop.instances.problem.cost import Cap, Cost, LateJob, Lateness, Makespan, ModeCost, Penalty, SetupTime
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing_kernels import NEVER


def graph_of(problem: Problem) -> Graph:
    """The graph before any solution is loaded."""
    count, features = len(problem.operations), problem.features
    caps = [Cap(problem.cost, NEVER), *_limits(problem)]
    terms, peaks = _terms(problem, [cap.cost for cap in caps])
    setups, offsets, widths = setup_blocks(problem)
    operations, precedences = _operations(problem)
    states = _states(problem, offsets, widths)
    times = _table(fields.TIME, len(states), end=[0] * count + [machine.ready for machine in problem.machines])
    bounds = [0, *accumulate(len(machine.downtimes) for machine in problem.machines)]
    travel = np.zeros(len(problem.machines) ** 2 if problem.travel else 1, np.int64)
    for (source, target), time in problem.travel.items():
        travel[source * len(problem.machines) + target] = time
    run = _table(
        fields.RUN,
        1,
        nothing=len(states) - 1,
        resumable=Feature.RESUMABLE in features,
        setups_need_job=Feature.SETUPS_NEED_JOB in features,
        has_travel=bool(problem.travel),
        has_precedences=bool(problem.precedences),
        factories=problem.factory_count,
        can_sort=not any(arc.to_end for arc in problem.precedences),  # else a later operation may start first
        can_estimate=features.isdisjoint({Feature.TARDY_JOBS, Feature.DOWNTIME}),
        has_early_caps=not all(cap.cost.is_regular for cap in problem.caps),
        first_peak_term=peaks["first"][0] if len(peaks) else len(terms),
        horizon=problem.horizon,
        late_scale=1 + 3 * sum(problem.shortest) / count,
    )
    costs = [
        (
            cost.constant,
            limit,
            sum(term.weight for term in cost.of_type(SetupTime)),
            sum(term.weight for term in cost.of_type(ModeCost)),
            0,
            0,
        )
        for cost, limit in caps
    ]
    return Graph(
        run=run,
        operations=operations,
        kept=states,
        tried=states.copy(),
        kept_times=times,
        times=times.copy(),
        kept_order=np.arange(count, dtype=np.uint32),
        order=np.arange(count, dtype=np.uint32),
        modes=_modes(problem, offsets, widths),
        jobs=np.array([(job.operations.start, job.operations.stop) for job in problem.jobs], fields.JOB),
        machines=_table(fields.MACHINE, len(problem.machines), first_downtime=bounds[:-1], end_downtime=bounds[1:]),
        precedences=precedences,
        terms=terms,
        peaks=peaks,
        costs=np.array(costs, fields.COST),
        setups=setups,
        travel=travel,
        downtimes=np.array([each for machine in problem.machines for each in machine.downtimes], np.int64).reshape(
            -1, 2
        ),
        critical=np.zeros(count + 1, np.uint32),
        scratch=np.zeros(len(states), np.int64),
    )


def _table(kind: np.dtype[np.void], length: int, **columns: object) -> Records:
    """Rows past the end of a column are 0 in it."""
    table = np.zeros(length, kind)
    for name, values in columns.items():
        table[name][: len(values) if isinstance(values, list | np.ndarray) else length] = values
    return table


def _limits(problem: Problem) -> Iterator[Cap]:
    """Deadlines and latest starts as one cap, and the others. A cap on makespan alone is free up to its limit."""
    dates = [Penalty(job.last, "delivery", job.deadline, 0, 1) for job in problem.jobs if job.deadline is not None]
    limits = ((index, operation.latest_start) for index, operation in enumerate(problem.operations))
    dates += [Penalty(index, "start", limit, 0, 1) for index, limit in limits if limit is not None]
    if dates:
        yield Cap(Cost(tuple(dates)), 0)
    for cost, limit in problem.caps:
        if cost.makespan_weight and len(cost.terms) == 1:
            latest = max(cost.makespan_floor, (limit - cost.constant) // cost.makespan_weight)
            cost = Cost((Makespan(cost.makespan_weight, latest),), cost.constant)
        yield Cap(cost, limit)


def _terms(problem: Problem, costs: list[Cost]) -> tuple[Records, Records]:
    """The terms that are summed, then those of each peak; and the peaks."""
    rows, peaks = [], []
    for index, cost in enumerate(costs):
        for operation, moment, target, early, late in cost.penalties:
            rows.append((target, early, late, 0, 0, 0, operation, index, moment != "start", moment == "delivery", 0))
        rows += [(due, 0, 0, weight, 0, 0, last, index, True, True, 0) for last, due, weight in cost.of_type(LateJob)]
    ends = tuple((job.last, 0) for job in problem.jobs)
    for index, cost in enumerate(costs):
        groups = [(weight, floor, ends, False) for weight, floor in cost.of_type(Makespan)]
        for weight, floor, dates, at_delivery in (*groups, *((*each, True) for each in cost.of_type(Lateness))):
            peaks.append((index, weight, floor, len(rows), len(rows) + len(dates), 0, 0))
            rows += [(due, 0, 1, 0, 0, 0, last, index, True, at_delivery, len(peaks) - 1) for last, due in dates]
    return np.array(rows, fields.TERM), np.array(peaks, fields.PEAK)


def _operations(problem: Problem) -> tuple[Records, Records]:
    count, own = len(problem.operations), problem.operations
    nothing, arcs = count + len(problem.machines), problem.precedences
    follows = {
        later: earlier
        for index, machine in enumerate(problem.machines)
        for earlier, later in pairwise((count + index, *machine.leading))
    }
    listed = [*sorted(arcs, key=lambda arc: arc.after), *sorted(arcs, key=lambda arc: arc.before)]
    precedences = np.array([(a.least, a.before, a.after, a.from_start, a.to_end) for a in listed], fields.PRECEDENCE)
    incoming = np.searchsorted(precedences["after"][: len(arcs)], np.arange(count + 1))
    outgoing = np.searchsorted(precedences["before"][len(arcs) :], np.arange(count + 1)) + len(arcs)
    operations = _table(
        fields.OPERATION,
        nothing + 1,
        job=[each.job for each in own],
        next=[nothing if each.next == NONE else each.next for each in own],
        after=nothing,
        parent=nothing,
        follows=[follows.get(index, nothing) for index in range(count)],
        first_in=incoming[:-1],
        end_in=incoming[1:],
        first_out=outgoing[:-1],
        end_out=outgoing[1:],
        first_mode=[each.modes.start for each in own],
        end_mode=[each.modes.stop for each in own],
        min_wait=[each.min_wait for each in own],
        earliest_start=[each.earliest_start for each in own],
    )
    return operations, precedences


def _states(problem: Problem, offsets: list[int], widths: list[int]) -> Records:
    count, own = len(problem.operations), problem.operations
    nothing = count + len(problem.machines)
    states = _table(
        fields.STATE,
        nothing + 1,
        previous=[nothing if each.previous == NONE else each.previous for each in own],
        before=nothing,
        mode=len(problem.modes),
        wait=[each.min_wait for each in own],
        release=[each.release for each in own],
    )
    for index, machine in enumerate(problem.machines):
        states["row"][count + index] = offsets[index] + widths[index] * _column(
            problem, index, machine.initial_configuration
        )
    return states


def _column(problem: Problem, machine: int, configuration: int) -> int:
    return configuration + 1 if problem.machines[machine].setups else 0


def _modes(problem: Problem, offsets: list[int], widths: list[int]) -> Records:
    """With one more at the end, which operations have before the first solution."""
    tied = {operation for arc in problem.precedences for operation in arc[:2]}
    rows = []
    for mode in problem.modes:
        operation, machine = problem.operations[mode.operation], problem.machines[mode.machine]
        column = _column(problem, mode.machine, mode.configuration)
        needs_job = problem.setups_need_job and machine.setups
        is_plain = not (machine.downtimes or needs_job or operation.earliest_start or mode.operation in tied)
        transport = problem.jobs[operation.job].transport[machine.factory]
        row = offsets[mode.machine] + widths[mode.machine] * column
        rows.append((mode.duration, mode.cost, transport, mode.machine, machine.factory, row, column, is_plain))
    return np.array([*rows, (0,) * len(rows[0])], fields.MODE)
