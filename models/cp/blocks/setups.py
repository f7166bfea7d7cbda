"""Setups between neighbours, for a machine on which charging every ordered pair would cut off schedules."""

from collections import Counter
from itertools import pairwise, permutations
from typing import Any

from ortools.sat.python.cp_model import CpModel, IntVar

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE
from exactshop.instances.problem.timing import setup_starts
from exactshop.models.cp.blocks.availability import downtime_intervals
from exactshop.models.cp.blocks.links import Links
from exactshop.models.cp.blocks.turns import JobTurns
from exactshop.models.cp.blocks.variables import Intervals, Values
from exactshop.models.cp.declare import stated
from exactshop.models.stopping import watched
from exactshop.models.structure.time_windows import TimeWindows


class NeighbourSetups:
    """`follows[m, n]`: mode n comes right after mode m. These arcs form one circuit through NONE, the idle machine."""

    @stated("neighbours")
    def __init__(
        self, model: CpModel, times: Intervals, machine: int, limits: TimeWindows, links: Links, turns: JobTurns
    ) -> None:
        r"""The chosen modes of a machine form one path, and a setup lies between neighbours. If it needs the job, it
        starts once that has arrived.
        $$ \operatorname{Circuit}(a_{ln} : l, n \in N_k \cup \{0\},\ x_l = x_n = 1) \quad \forall k $$
        $$ a_{ln} \Rightarrow S_{o(n)} \ge L_{o(l)} + s_{ln}, \quad a_{0n} \Rightarrow S_{o(n)} \ge r_k + s_{0n}
        \quad \forall k,\ l, n \in N_k $$"""
        self.problem = problem = times.problem
        self.machine, self.times, self.links, self.turns = machine, times, links, turns
        resource, modes = problem.machines[machine], problem.modes_on[machine]
        pairs = [(m, n) for m, n in watched(permutations(modes, 2)) if self._may_follow(m, n, limits)]
        pairs += [(NONE, NONE), *((NONE, mode) for mode in modes), *((mode, NONE) for mode in modes)]
        self.follows = {(m, n): model.new_bool_var(f"follows[{m},{n}]") for m, n in watched(pairs)}
        node = {mode: index for index, mode in enumerate((NONE, *modes))}
        skipped = [(node[mode], node[mode], ~times.chosen[mode]) for mode in modes]
        model.add_circuit([*((node[m], node[n], arc) for (m, n), arc in self.follows.items()), *skipped])
        for mode in modes:
            model.add_implication(self.follows[NONE, NONE], ~times.chosen[mode])
        self.block: dict[int, tuple[IntVar, IntVar, IntVar]] = {}
        if resource.downtimes:
            self._add_setup_intervals(model, limits)
        for (m, n), arc in watched(self.follows.items()):
            if n != NONE:
                self._add_setup(model, m, n, arc)
        self.rank: dict[int, IntVar] = {}
        self._keep_route_order_within_an_instant(model)

    def _may_follow(self, m: int, n: int, limits: TimeWindows) -> bool:
        a, b = self.problem.modes[m].operation, self.problem.modes[n].operation
        if a == b or (b < a and self.problem.on_one_route(a, b)):
            return False
        return limits.head[a] + self.problem.modes[m].duration + self.setup(m, n) <= limits.latest_start(b)

    def setup(self, m: int, n: int) -> int:
        resource, modes = self.problem.machines[self.machine], self.problem.modes
        before = resource.initial_configuration if m == NONE else modes[m].configuration
        return 0 if n == NONE else resource.setup(before, modes[n].configuration)

    def setup_time(self) -> Any:
        return sum(time * arc for (m, n), arc in self.follows.items() if (time := self.setup(m, n)))

    @stated("setup_windows")
    def _add_setup_intervals(self, model: CpModel, limits: TimeWindows) -> None:
        r"""A setup is an interval $J_n$ of its own, which ends by the start and avoids the windows.
        $$ \operatorname{NoOverlap}(J_n : n \in N_k,\ x_n = 1;\ [W_w, W'_w) : w \text{ of } k) \quad \forall k $$"""
        intervals = downtime_intervals(model, limits.closed(self.machine))
        for mode in self.problem.modes_on[self.machine]:
            operation, chosen = self.problem.modes[mode].operation, self.times.chosen[mode]
            begin, length, finish = (
                model.new_int_var(0, limits.latest_start(operation), f"setup_{part}[{mode}]")
                for part in ("start", "length", "end")
            )
            self.block[mode] = begin, length, finish
            intervals.append(model.new_optional_interval_var(begin, length, finish, chosen, f"setup[{mode}]"))
            model.add(finish <= self.times.start[operation]).only_enforce_if(chosen)
        model.add_no_overlap(intervals)

    def _add_setup(self, model: CpModel, m: int, n: int, arc: IntVar) -> None:
        """The setup runs after the machine is free, and after the job has arrived if it needs the job."""
        problem, times, length = self.problem, self.times, self.setup(m, n)
        operation = problem.modes[n].operation
        begin = times.start[operation] - length
        if self.block:
            begin = self.block[n][0]
            model.add(self.block[n][1] == length).only_enforce_if(arc)
        ready = problem.machines[self.machine].ready
        free = ready if m == NONE else times.frees_for(problem.modes[m].operation, operation)
        model.add(begin >= free).only_enforce_if(arc)
        if problem.setups_need_job and length:
            previous, release = problem.operations[operation].previous, problem.operations[operation].release
            if release:
                model.add(begin >= release).only_enforce_if(arc)
            if previous != NONE:
                model.add(begin >= self.links.arrival(operation)).only_enforce_if(arc)
            if operation in self.turns.needed:
                model.add(begin >= self.turns.needed[operation]).only_enforce_if(arc)

    @stated("take_turns")
    def _keep_route_order_within_an_instant(self, model: CpModel) -> None:
        r"""Times alone would let two zero-length operations of one job change places, so they count turns $\rho_n$.
        $$ a_{ln} \Rightarrow \rho_l < \rho_n,
        \quad x_l \wedge x_n \Rightarrow \rho_l < \rho_n \text{ if } o(l) \text{ is earlier in the job} $$"""
        problem = self.problem
        instant = [mode for mode in problem.modes_on[self.machine] if not problem.modes[mode].duration]
        job = {mode: problem.operations[problem.modes[mode].operation].job for mode in instant}
        if max(Counter(job.values()).values(), default=0) < 2:
            return
        self.rank = {mode: model.new_int_var(0, len(instant), f"rank[{mode}]") for mode in instant}
        for m, n in permutations(instant, 2):
            if (m, n) in self.follows:
                model.add(self.rank[m] < self.rank[n]).only_enforce_if(self.follows[m, n])
            if m < n and problem.on_one_route(problem.modes[m].operation, problem.modes[n].operation):
                model.add(self.rank[m] < self.rank[n]).only_enforce_if([self.times.chosen[m], self.times.chosen[n]])

    def values(self, plan: Plan) -> Values:
        path = [plan.modes[operation] for operation in plan.sequences[self.machine]]
        arcs = set(pairwise([NONE, *path, NONE]))
        yield from ((arc, pair in arcs) for pair, arc in self.follows.items())
        ranks = {mode: index for index, mode in enumerate(mode for mode in path if mode in self.rank)}
        yield from ((rank, ranks.get(mode, 0)) for mode, rank in self.rank.items())
        begins = setup_starts(self.problem, plan) if self.block else []
        lengths = {n: self.setup(m, n) for m, n in arcs}
        for mode, variables in self.block.items():
            operation, length = self.problem.modes[mode].operation, lengths.get(mode, 0)
            begin = (begins[operation] or 0) if length else plan.starts[operation]
            yield from zip(variables, (begin, length, begin + length), strict=True)
