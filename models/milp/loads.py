"""Load rows: what a machine must do has to fit before the makespan. They cut off no schedule."""

from functools import cache
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.plan import Plan
from exactshop.instances.problem import Problem
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.setup_structure import cheapest_changes, configurations_on, setup_matrix
from exactshop.models.time_windows import TimeWindows

MOST_CONFIGURATIONS_IN_A_TOOLSET = 6


class MachineLoads:
    """`toolset[k, s]`: machine k uses exactly the configurations in the bit set s, and so pays a path through them.

    `opens[m]` and `closes[m]`: mode m is the first, or the last, on its machine.
    """

    def __init__(self, m: Model, problem: Problem, limits: TimeWindows) -> None:
        self.m, self.problem, self.limits = m, problem, limits
        configurations = {k: configurations_on(problem, k) for k in m.MACHINES if problem.machines[k].setups}
        few = {k: each for k, each in configurations.items() if len(each) <= MOST_CONFIGURATIONS_IN_A_TOOLSET}
        self.bit = {n: 1 << few[k].index(problem.modes[n].configuration) for k in few for n in problem.modes_on[k]}
        paths = {k: _cheapest_paths(problem, k) for k in few}
        m.TOOLSETS = index_set(((k, s) for k in few for s in range(len(paths[k]))), 2)
        m.TOOLED_MACHINES, m.TOOLED_MODES = index_set(few), index_set(self.bit)
        m.toolset = pyo.Var(m.TOOLSETS, domain=pyo.Binary)
        m.opens = pyo.Var(m.MODES, bounds=(0, 1))
        m.closes = pyo.Var(m.MODES, bounds=(0, 1))

        @constraint(m, m.TOOLED_MACHINES)
        def one_toolset(k: int) -> Any:
            """A machine uses one set of configurations."""
            return sum(m.toolset[k, s] for s in range(len(paths[k]))) == 1

        @constraint(m, m.TOOLED_MODES)
        def in_toolset(n: int) -> Any:
            """That set holds the configuration of each chosen mode."""
            k = problem.modes[n].machine
            return m.chosen[n] <= sum(m.toolset[k, s] for s in range(len(paths[k])) if s & self.bit[n])

        m.busy = pyo.Var(m.MACHINES, bounds=(0, 1))
        m.ENDS = index_set((0, 1))

        @constraint(m, m.MODES)
        def busy_if_chosen(n: int) -> Any:
            """A machine with a chosen mode is busy."""
            return m.busy[problem.modes[n].machine] >= m.chosen[n]

        @constraint(m, m.MACHINES, m.ENDS)
        def first_and_last(k: int, side: int) -> Any:
            """A busy machine has a first and a last mode."""
            return sum((m.opens, m.closes)[side][n] for n in problem.modes_on[k]) == m.busy[k]

        @constraint(m, m.MODES, m.ENDS)
        def first_and_last_chosen(n: int, side: int) -> Any:
            """Both are chosen modes."""
            return (m.opens, m.closes)[side][n] <= m.chosen[n]

        @constraint(m, m.MACHINES)
        def machine_load(k: int) -> Any:
            """The wait for the first operation, the work, the unavoidable setups and the last tail fit in."""
            modes = problem.modes_on[k]
            wait = sum(self._earliest_start(n) * m.opens[n] for n in modes)
            work = sum(m.duration[n] * m.chosen[n] for n in modes)
            tail = sum(limits.tail[problem.modes[n].operation] * m.closes[n] for n in modes)
            if k in few:
                setups = sum(time * m.toolset[k, s] for s, time in enumerate(paths[k]))
            else:
                setups = sum(time * (m.chosen[n] - m.opens[n]) for n, time in _least_setups(problem, k).items())
            return wait + work + setups + tail <= m.makespan

    def _earliest_start(self, mode: int) -> int:
        operation, machine, configuration, _ = self.problem.modes[mode]
        resource = self.problem.machines[machine]
        first_setup = resource.setup(resource.initial_configuration, configuration)
        return max(self.limits.head[operation], resource.ready + first_setup)

    def values(self, plan: Plan) -> Values:
        m, paths = self.m, [[plan.modes[o] for o in sequence] for sequence in plan.sequences]
        firsts, lasts = ({path[end] for path in paths if path} for end in (0, -1))
        yield from ((variable, n in firsts) for n, variable in m.opens.items())
        yield from ((variable, n in lasts) for n, variable in m.closes.items())
        yield from ((variable, bool(paths[k])) for k, variable in m.busy.items())
        used = {k: sum({self.bit[n] for n in paths[k]}) for k in m.TOOLED_MACHINES}
        yield from ((variable, s == used[k]) for (k, s), variable in m.toolset.items())


def _cheapest_paths(problem: Problem, machine: int) -> list[int]:
    """Per bit set of configurations, the least setup time in which a machine can visit them all."""
    change = cheapest_changes(problem, machine).tolist()
    tools = range(len(change) - 1)

    @cache
    def onward(here: int, left: int) -> int:
        return min((change[here][c] + onward(c, left ^ 1 << c) for c in tools if left >> c & 1), default=0)

    return [min((onward(c, s ^ 1 << c) for c in tools if s >> c & 1), default=0) for s in range(1 << len(tools))]


def _least_setups(problem: Problem, machine: int) -> dict[int, int]:
    """Per mode, the least setup that it pays unless it comes first."""
    if not problem.machines[machine].setups:
        return {}
    setups, configurations = setup_matrix(problem, machine)[:-1], configurations_on(problem, machine)
    place = {n: configurations.index(problem.modes[n].configuration) for n in problem.modes_on[machine]}
    return {n: int(min(setups[place[other], c] for other in place if other != n)) for n, c in place.items()}
