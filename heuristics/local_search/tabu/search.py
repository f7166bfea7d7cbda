"""One tabu search over the critical-path kernels: their arrays, and descents from a given solution."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exactshop.core.search import Search
from exactshop.heuristics.local_search.tabu import moves as critical_moves
from exactshop.heuristics.local_search.tabu.graph import Graph, Routes, load
from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE, Problem

Integers = NDArray[np.int64]
WORK_PER_BATCH = 600_000  # moves times operations; some tens of milliseconds
STYLES = (critical_moves.Style(2, 2, 2), critical_moves.Style(6, 3, 6))  # descents take turns


@dataclass(frozen=True)
class Solution:
    """A mode and a start per operation. Each machine takes its operations as they come in `order`."""

    makespan: int
    modes: Integers
    order: Integers
    starts: Integers


class CriticalSearch:
    def __init__(self, search: Search) -> None:
        self.search, problem = search, search.problem
        self.count = count = len(problem.operations)
        self.routes, initial_rows = _routes(problem)
        nodes = count + len(problem.machines) + 1
        sizes = {"sequence": len(problem.modes) + 2 * len(problem.machines), "order": count, "buffer": count}
        # Unsigned indices spare the kernels a test for negative ones.
        kinds: dict[str, type] = dict.fromkeys(("row", "column", "before", "after", *sizes), np.uint32)
        kinds["marked"] = np.bool_
        self.graph = Graph(*(np.zeros(sizes.get(name, nodes), kinds.get(name, np.int64)) for name in Graph._fields))
        self.graph.row[count:-1] = initial_rows
        self.graph.end[count:-1] = [machine.ready for machine in problem.machines]
        self.memory = critical_moves.Memory(
            counters=np.zeros(critical_moves.GAP + 1, np.int64),
            arc_free_at=np.zeros(critical_moves.ARC_SLOTS, np.int64),
            mode_free_at=np.zeros(len(problem.modes), np.int64),
            best_modes=np.zeros(count, np.int64),
            best_order=np.zeros(count, np.int64),
            path=np.zeros(count, np.uint32),
        )
        self.memory.counters[critical_moves.RANDOM] = search.seed % 2**62
        self.descents = 0
        self.moves_left = search.evaluations or 2**62

    @property
    def finished(self) -> bool:
        return self.moves_left <= 0 or self.search.finished

    def descend(self, modes: Integers, order: Integers, patience: int) -> Solution:
        """The best solution seen before `patience` moves in a row bring no gain. Records are offered on the way."""
        search, counters = self.search, self.memory.counters
        counters[critical_moves.ITERATION] += 1000  # so that nothing is still tabu
        self.descents += 1
        style = STYLES[self.descents % len(STYLES)]
        counters[critical_moves.MAKESPAN] = load(self.routes, self.graph, modes, order)
        counters[critical_moves.BEST], counters[critical_moves.LAST_GAIN] = (
            counters[critical_moves.MAKESPAN],
            counters[critical_moves.ITERATION],
        )
        self.memory.best_modes[:], self.memory.best_order[:] = modes, order
        going, next_offer = True, 0.0
        while going and not self.finished:
            before = counters[critical_moves.ITERATION]
            steps = min(self.moves_left, 1 + WORK_PER_BATCH // self.count)
            going = critical_moves.tabu_steps(
                self.routes, self.graph, self.memory, style, steps, patience, search.bound
            )
            self.moves_left -= int(counters[critical_moves.ITERATION] - before)
            if going and search.elapsed >= next_offer and self._is_record():
                began = search.elapsed
                self._offer_while_descending()
                next_offer = search.elapsed + 10 * (search.elapsed - began)
        solution = self._load_best()
        if self._is_record():
            search.offer(self.plan(solution), "tabu")
        return solution

    def _is_record(self) -> bool:
        return self.search.cost is None or self.memory.counters[critical_moves.BEST] < self.search.cost

    def _offer_while_descending(self) -> None:
        modes, order = self.graph.mode[: self.count].copy(), self.graph.order.astype(np.int64)
        self.search.offer(self.plan(self._load_best()), "tabu")
        load(self.routes, self.graph, modes, order)

    def _load_best(self) -> Solution:
        modes, order = self.memory.best_modes.copy(), self.memory.best_order.copy()
        makespan = load(self.routes, self.graph, modes, order)
        return Solution(makespan, modes, order, (self.graph.end - self.graph.duration)[: self.count])

    def plan(self, solution: Solution) -> Plan:
        machines = self.routes.mode_machine[solution.modes[solution.order]]
        sequences = [solution.order[machines == machine].tolist() for machine in range(len(self.routes.machine_slot))]
        return Plan.of(solution.modes.tolist(), solution.starts.tolist(), sequences)


def solution_of(plan: Plan, makespan: int) -> Solution:
    starts = np.array(plan.starts, np.int64)
    return Solution(makespan, np.array(plan.modes, np.int64), np.argsort(starts, kind="stable"), starts)


def _routes(problem: Problem) -> tuple[Routes, list[int]]:
    """The kernels' data, and the setup row of each machine's initial configuration."""
    nothing = len(problem.operations) + len(problem.machines)
    rows, columns = np.zeros((2, len(problem.modes)), np.uint32)
    setups, initial_rows, size = [np.zeros(1, np.int64)], [], 1
    for machine, modes in zip(problem.machines, problem.modes_on, strict=True):
        used = dict.fromkeys([machine.initial_configuration, *(problem.modes[mode].configuration for mode in modes)])
        index = {configuration: number for number, configuration in enumerate(used)}
        initial_rows.append(size if machine.setups else 0)
        if machine.setups:
            matrix = np.zeros((len(index), len(index)), np.int64)
            for (before, after), time in machine.setups.items():
                if before in index and after in index:
                    matrix[index[before], index[after]] = time
            columns[list(modes)] = [index[problem.modes[mode].configuration] for mode in modes]
            rows[list(modes)] = size + len(index) * columns[list(modes)]
            setups.append(matrix.ravel())
            size += matrix.size
    routes = Routes(
        job_before=np.array([nothing if op.previous == NONE else op.previous for op in problem.operations], np.uint32),
        job_after=np.array([nothing if op.next == NONE else op.next for op in problem.operations], np.uint32),
        release=np.array([op.release for op in problem.operations], np.int64),
        last_operations=np.array([job.last for job in problem.jobs], np.uint32),
        first_mode=np.array([*(op.modes.start for op in problem.operations), len(problem.modes)], np.int64),
        mode_machine=np.array([mode.machine for mode in problem.modes], np.uint32),
        mode_duration=np.array([mode.duration for mode in problem.modes], np.int64),
        mode_row=rows,
        mode_column=columns,
        setups=np.concatenate(setups),
        machine_factory=np.array([machine.factory for machine in problem.machines], np.int64),
        machine_slot=np.cumsum([0, *(len(modes) + 2 for modes in problem.modes_on[:-1])], dtype=np.int64),
    )
    return routes, initial_rows
