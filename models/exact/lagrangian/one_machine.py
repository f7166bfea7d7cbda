"""One machine of a problem as a network over time, in which every schedule that matters is a path."""

from itertools import pairwise

import numpy as np

from exactshop.instances.problem.cost import Penalty
from exactshop.instances.problem.plan import Plan, end_time
from exactshop.instances.problem.timing import broken_rule, earliest_plan, fitted_start
from exactshop.instances.problem.timing_kernels import NEVER, NONE, Integers
from exactshop.models.exact.lagrangian.charges import Charges, Times, fitted
from exactshop.models.exact.lagrangian.network import Network
from exactshop.models.exact.lagrangian.paths import FAR, Arcs, Numbers

MOST_ARCS = 4_000_000
FINEST = 2**16  # costs are multiplied by up to this, so that whole prices are fine enough
Column = Integers | int


class OneMachine:
    """The tasks are its operations, which run nowhere else, by due date. Times from `end` on are not told apart."""

    def __init__(self, charges: Charges, index: int) -> None:
        self.charges, self.problem = charges, (problem := charges.problem)
        self.machine = problem.machines[index]
        own = sorted({problem.modes[mode].operation for mode in problem.modes_on[index]})
        self.handed = charges.narrow_to(own)
        self.operations = sorted(own, key=self._due)
        self.modes = [mode for index in self.operations for mode in problem.operations[index].modes]
        self.task_of = {index: task for task, index in enumerate(self.operations)}
        self.states = sorted({self._state(mode) for mode in self.modes})
        self.end = self._all_done()
        self.highest_price = FAR // (8 * (self.end + len(self.modes) + 2))  # no path's length overflows
        self.unit = min(FINEST, self.highest_price // charges.span)

    @property
    def fits(self) -> bool:
        size = (self.end + 1) * (len(self.modes) + len(self.states) * (len(self.states) + 2))
        return size <= MOST_ARCS and self.unit >= 1

    def tables(self) -> tuple[Integers, Integers]:
        """The end and the cost of each mode for each start before `end`, and for all later ones. -1 bars a start."""
        charges, times, ends, costs = self.charges, np.arange(self.end + 1), [], []
        for mode in self.modes:
            way, earliest = self.problem.modes[mode], np.maximum(times, charges.margins.mode_head[mode])
            soonest = fitted(self.machine.downtimes, way.duration, earliest, resumable=self.problem.resumable)
            latest = Times(*(np.append(each[:-1], NEVER) for each in soonest))
            allowed = ((soonest.starts == times) | (times == self.end)) & charges.is_in_time(mode, soonest)
            ends.append(np.where(allowed, soonest.ends, -1))
            terms = charges.terms.get(way.operation, ())
            own = charges.of_mode(mode) + charges.of_times(terms, mode, soonest, latest)
            completion = charges.margins.completion[self.problem.operations[way.operation].job]
            done = soonest._replace(ends=np.maximum(soonest.ends + charges.margins.own_tail[way.operation], completion))
            costs.append(self.unit * (own + charges.of_times(self.handed.get(way.operation, ()), mode, done, None)))
        return np.array(ends), np.array(costs)

    def network(self, ends: Integers, costs: Integers) -> Network:
        """At each time and in each configuration, the machine is either just free, or set up for its next task.

        Without setups these are one node. After `end` comes a row of nodes, along which any tasks may run for the least
        that they then cost.
        """
        count, times, end = len(self.states), np.arange(self.end), self.end
        width = 2 * count if self.machine.setups else 1
        overtime = 1 + width * end
        sink = overtime + len(self.operations)

        def free(state: int, time: Column) -> Integers:
            return np.minimum(1 + width * time + state, overtime)

        def ready(state: int, time: Column) -> Integers:
            return free(state + width // 2, time)

        def set_up(before: int, state: int, time: Integers) -> tuple[Column, ...]:
            setup = self.machine.setup(before, self.states[state])
            done = fitted(self.machine.downtimes, setup, time, resumable=False).ends if setup else time
            return ready(state, done), NONE, NONE, self.unit * self.charges.setup_weight * setup

        at_first = np.array([self.machine.ready])
        opening = [(0, *set_up(self.machine.initial_configuration, state, at_first)) for state in range(count)]
        hourly: list[tuple[Column, ...]] = []
        for state, configuration in enumerate(self.states):
            hourly.append((free(state, times), sink, NONE, NONE, 0))
            hourly += [(free(state, times), *set_up(configuration, to, times)) for to in range(count * (width > 1))]
        # Unless earliness costs, a task waits only through times at which it cannot start.
        waits = (ends[:, :end] < 0).any(axis=0) | (not self.problem.cost.is_regular)
        hourly += [(ready(s, times), np.where(waits, ready(s, times + 1), NONE), NONE, NONE, 0) for s in range(count)]
        closing: list[tuple[Column, ...]] = []
        for row, mode in enumerate(self.modes):
            state, task = self.states.index(self._state(mode)), self.task_of[self.problem.modes[mode].operation]
            heads = np.where(ends[row, :end] < 0, NONE, free(state, ends[row, :end]))
            hourly.append((ready(state, times), heads, task, row * (end + 1) + times, costs[row, :end]))
            if not row or self.problem.modes[self.modes[row - 1]].operation != self.problem.modes[mode].operation:
                closing.append((overtime + task, overtime + task + 1, NONE, NONE, 0))
            if ends[row, end] >= 0:
                closing.append((overtime + task, overtime + task + 1, task, NONE, costs[row, end]))
        columns = [np.concatenate(parts) for parts in zip(*map(_columns, (opening, hourly, closing)), strict=True)]
        kept = np.flatnonzero(columns[1] != NONE)
        return Network(Arcs(*(column[kept] for column in columns)), sink)

    def plan(self, tasks: Numbers, slots: Numbers) -> Plan | None:
        """The plan of a path that runs each task once, if it keeps the rules that the network drops."""
        problem = self.problem
        if len(slots) < len(problem.operations):
            return None
        modes, starts, order = [0] * len(slots), [0] * len(slots), []
        for task, slot in zip(tasks, slots, strict=True):
            order.append(index := self.operations[task])
            if slot == NONE:  # after `end`
                modes[index] = min(problem.operations[index].modes, key=self.charges.of_mode)
            else:
                row, starts[index] = divmod(int(slot), self.end + 1)
                modes[index] = self.modes[row]
        if any(problem.on_one_route(a, b) and a > b for a, b in pairwise(order)):
            return None
        sequences = [order if modes_on else [] for modes_on in problem.modes_on]
        plan = earliest_plan(problem, modes, sequences, starts)
        return None if plan is None or broken_rule(problem, plan) else plan

    def _state(self, mode: int) -> int:
        return self.problem.modes[mode].configuration if self.machine.setups else NONE

    def _due(self, operation: int) -> int:
        terms = [*self.charges.terms.get(operation, ()), *self.handed.get(operation, ())]
        return min((term.target if isinstance(term, Penalty) else term.due for term in terms), default=NEVER)

    def _all_done(self) -> int:
        """When the tasks end if they all come at the last head or date of earliness, each after its longest setup."""
        problem, longest = self.problem, dict[int, int]()
        for (_, after), setup in self.machine.setups.items():
            longest[after] = max(setup, longest.get(after, 0))
        heads = (self.charges.margins.head[index] for index in self.operations)
        time = max([*heads, *(each.target for each in problem.cost.penalties if each.early)])
        for operation in map(problem.operations.__getitem__, self.operations):
            time = max(
                end_time(problem, mode, fitted_start(problem, mode, time, longest.get(self._state(mode), 0), 0))
                for mode in operation.modes
            )
        return time


def _columns(arcs: list[tuple[Column, ...]]) -> list[Integers]:
    """The five columns of these arcs. Where they hold an array over time, the arcs of each time come together."""
    length = max(np.size(each) for each in arcs[0])
    columns = []
    for values, kind in zip(zip(*arcs, strict=True), [*[np.int32] * 4, np.int64], strict=True):
        column = np.empty((len(values), length), kind)
        for row, value in zip(column, values, strict=True):
            row[:] = value
        columns.append(column.T.ravel())
    return columns
