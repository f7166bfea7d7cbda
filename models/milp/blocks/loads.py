"""Load rows: what a machine must do has to fit before the makespan. They cut off no schedule."""

from collections import Counter
from functools import cache
from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.structure.setups import cheapest_changes, configurations_on
from exactshop.models.structure.time_windows import TimeWindows

MOST_CONFIGURATIONS_IN_A_SET = 6


class MachineLoads:
    """`uses_set[k, s]`: machine k uses exactly the configurations in the bit set s, and so pays a path through them.

    With too many sets, `uses[k, c]`: it uses configuration c, and so pays to enter it.
    `opens[n]` and `closes[n]`: mode n is the first, or the last, on its machine.
    """

    def __init__(self, m: Model, problem: Problem, limits: TimeWindows) -> None:
        self.m, self.problem, self.limits = m, problem, limits
        configurations = {k: configurations_on(problem, k) for k in m.MACHINES if problem.machines[k].setups}
        few = {k: each for k, each in configurations.items() if len(each) <= MOST_CONFIGURATIONS_IN_A_SET}
        self.bit = {n: 1 << few[k].index(problem.modes[n].configuration) for k in few for n in problem.modes_on[k]}
        paths = {k: _cheapest_paths(problem, k) for k in few}
        m.CONFIGURATION_SETS = index_set(((k, s) for k in few for s in range(len(paths[k]))), 2)
        m.SET_MACHINES, m.SET_MODES = index_set(few), index_set(self.bit)
        m.uses_set = pyo.Var(m.CONFIGURATION_SETS, domain=pyo.Binary)
        m.opens = pyo.Var(m.MODES, bounds=(0, 1))
        m.closes = pyo.Var(m.MODES, bounds=(0, 1))

        @constraint(m, m.SET_MACHINES)
        def one_set(k: int) -> Any:
            r"""A machine uses one set $U$ of configurations, which the binary $\eta_{kU}$ marks.
            $$ \sum_U \eta_{kU} = 1 \quad \forall k $$"""
            return sum(m.uses_set[k, s] for s in range(len(paths[k]))) == 1

        @constraint(m, m.SET_MODES)
        def in_set(n: int) -> Any:
            r"""That set holds the configuration of each chosen mode.
            $$ x_n \le \sum_{U \ni c(n)} \eta_{kU} \quad \forall k,\ n \in N_k $$"""
            k = problem.modes[n].machine
            return m.chosen[n] <= sum(m.uses_set[k, s] for s in range(len(paths[k])) if s & self.bit[n])

        entering = {k: _cheapest_entries(problem, k) for k in configurations if k not in few}
        m.ENTRIES = index_set(((k, c) for k in entering for c in entering[k]), 2)
        m.ENTERING_MODES = index_set(n for k in entering for n in problem.modes_on[k])
        m.uses = pyo.Var(m.ENTRIES, bounds=(0, 1))

        @constraint(m, m.ENTERING_MODES)
        def uses_if_chosen(n: int) -> Any:
            r"""A machine uses the configuration of each chosen mode, which $\eta_{kc}$ marks.
            $$ \eta_{k,c(n)} \ge x_n \quad \forall k,\ n \in N_k $$"""
            return m.uses[problem.modes[n].machine, problem.modes[n].configuration] >= m.chosen[n]

        m.busy = pyo.Var(m.MACHINES, bounds=(0, 1))
        m.ENDS = index_set((0, 1))

        @constraint(m, m.MODES)
        def busy_if_chosen(n: int) -> Any:
            r"""A machine with a chosen mode is busy, which $\beta_k$ marks.
            $$ \beta_k \ge x_n \quad \forall k,\ n \in N_k $$"""
            return m.busy[problem.modes[n].machine] >= m.chosen[n]

        @constraint(m, m.MACHINES, m.ENDS)
        def first_and_last(k: int, side: int) -> Any:
            r"""A busy machine has a first and a last mode, which $\alpha_n$ and $\omega_n$ mark.
            $$ \sum_{n \in N_k} \alpha_n = \sum_{n \in N_k} \omega_n = \beta_k \quad \forall k $$"""
            return sum((m.opens, m.closes)[side][n] for n in problem.modes_on[k]) == m.busy[k]

        @constraint(m, m.MODES, m.ENDS)
        def first_and_last_chosen(n: int, side: int) -> Any:
            r"""Both are chosen modes.
            $$ \alpha_n \le x_n, \quad \omega_n \le x_n \quad \forall n $$"""
            return (m.opens, m.closes)[side][n] <= m.chosen[n]

        @constraint(m, m.MACHINES)
        def machine_load(k: int) -> Any:
            r"""The first mode's earliest start $h_n$, the work, the last tail and any setups $P_k$ that the
            configurations in use make unavoidable fit in.
            $$ \sum_{n \in N_k} (h_n \alpha_n + p_n x_n + t_{o(n)} \omega_n) + P_k \le C_{\max} \quad \forall k $$"""
            modes = problem.modes_on[k]
            wait = sum(self._earliest_start(n) * m.opens[n] for n in modes)
            work = sum(m.duration[n] * m.chosen[n] for n in modes)
            tail = sum(limits.tail[problem.modes[n].operation] * m.closes[n] for n in modes)
            setups = sum(time * m.uses_set[k, s] for s, time in enumerate(paths.get(k, ())))
            if k in entering:  # each operation pays `least`, and each configuration the rest of its entry
                least, entry = _least_setups(problem, k), entering[k]
                setups = sum((entry[c] - least[c]) * m.uses[k, c] for c in entry)
                for n in modes:  # the first operation pays neither
                    c = problem.modes[n].configuration
                    setups += least[c] * m.chosen[n] - entry[c] * m.opens[n]
            return wait + work + setups + tail <= m.makespan

    def _earliest_start(self, mode: int) -> int:
        way = self.problem.modes[mode]
        resource = self.problem.machines[way.machine]
        first_setup = resource.setup(resource.initial_configuration, way.configuration)
        return max(self.limits.head[way.operation], resource.ready + first_setup)

    def values(self, plan: Plan) -> Values:
        m, paths = self.m, [[plan.modes[o] for o in sequence] for sequence in plan.sequences]
        firsts, lasts = ({path[end] for path in paths if path} for end in (0, -1))
        yield from ((variable, n in firsts) for n, variable in m.opens.items())
        yield from ((variable, n in lasts) for n, variable in m.closes.items())
        yield from ((variable, bool(paths[k])) for k, variable in m.busy.items())
        entered = {(self.problem.modes[n].machine, self.problem.modes[n].configuration) for n in plan.modes}
        yield from ((variable, place in entered) for place, variable in m.uses.items())
        used = {k: sum({self.bit[n] for n in paths[k]}) for k in m.SET_MACHINES}
        yield from ((variable, s == used[k]) for (k, s), variable in m.uses_set.items())


def _cheapest_paths(problem: Problem, machine: int) -> list[int]:
    """Per bit set of configurations, the least setup time in which a machine can visit them all."""
    change = cheapest_changes(problem, machine).tolist()
    configurations = range(len(change) - 1)

    @cache
    def onward(here: int, left: int) -> int:
        return min((change[here][c] + onward(c, left ^ 1 << c) for c in configurations if left >> c & 1), default=0)

    return [
        min((onward(c, s ^ 1 << c) for c in configurations if s >> c & 1), default=0)
        for s in range(1 << len(configurations))
    ]


def _cheapest_entries(problem: Problem, machine: int) -> dict[int, int]:
    """Per configuration, the least setup from another one."""
    setup, configurations = problem.machines[machine].setup, configurations_on(problem, machine)
    return {b: min(setup(a, b) for a in configurations if a != b) for b in configurations}


def _least_setups(problem: Problem, machine: int) -> dict[int, int]:
    """Per configuration, the least setup that one of its operations pays unless it comes first."""
    setup = problem.machines[machine].setup
    counts = Counter(problem.modes[n].configuration for n in problem.modes_on[machine])
    return {b: min(setup(a, b) for a in counts if a != b or counts[b] > 1) for b in counts}
