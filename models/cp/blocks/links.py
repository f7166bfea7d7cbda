"""Routes with their waits and travel, precedences between jobs, and start limits."""

from typing import Any

from ortools.sat.python.cp_model import CpModel, Domain, IntVar

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import NONE, Arc
from exactshop.models.cp.blocks.variables import Intervals, Values
from exactshop.models.cp.declare import stated


class Links:
    """`wait[o]` is the time that the job needs to get to operation o, where that depends on the two machines."""

    def __init__(self, model: CpModel, times: Intervals) -> None:
        self.problem, self.times = times.problem, times
        self.wait: dict[int, IntVar] = {}
        for arc in self.problem.arcs:
            (self._add_route if self.problem.on_one_route(arc.before, arc.after) else self._add_precedence)(model, arc)
            if arc.most is not None:
                self._add_greatest_wait(model, arc, arc.most)
        for index, operation in enumerate(self.problem.operations):
            if operation.latest_start is not None:  # the earliest start is in the variable's domain
                self._add_latest_start(model, index, operation.latest_start)
            if self.problem.travel and len(waits := self.problem.waits(index)) > 1:
                self._add_travel(model, index, sorted(waits))

    def _since(self, arc: Arc) -> IntVar:
        return (self.times.start if arc.from_start else self.times.end)[arc.before]

    def _until(self, arc: Arc) -> IntVar:
        return (self.times.end if arc.to_end else self.times.start)[arc.after]

    @stated("route")
    def _add_route(self, model: CpModel, arc: Arc) -> None:
        r"""An operation starts after the one before it in its job, and its least wait.
        $$ S_o \ge C_{o^-} + \lambda_o \quad \forall o $$"""
        model.add(self._until(arc) >= self._since(arc) + arc.least)

    @stated("precedence")
    def _add_precedence(self, model: CpModel, arc: Arc) -> None:
        r"""The two moments of a precedence, each a start or an end, lie at least its least wait apart.
        $$ X_b - X_a \ge \lambda_{ab} \quad \forall \text{ precedences } (a, b) $$"""
        model.add(self._until(arc) >= self._since(arc) + arc.least)

    @stated("greatest_wait")
    def _add_greatest_wait(self, model: CpModel, arc: Arc, most: int) -> None:
        r"""Two moments of a route or a precedence lie at most their greatest wait apart.
        $$ X_b - X_a \le \Lambda_{ab} \quad \forall (a, b) \text{ that have one} $$"""
        model.add(self._until(arc) <= self._since(arc) + most)

    @stated("latest_start")
    def _add_latest_start(self, model: CpModel, o: int, latest: int) -> None:
        r"""An operation starts by its latest start.
        $$ S_o \le \text{latest}_o \quad \forall o $$"""
        model.add(self.times.start[o] <= latest)

    @stated("travel")
    def _add_travel(self, model: CpModel, o: int, waits: list[int]) -> None:
        r"""A job needs the time $\theta_{ln}$ from one mode to the next: the travel, or its least wait.
        $$ x_l \Rightarrow S_o \ge C_{o^-} + \sum_{n \in N_o} \theta_{ln} x_n \quad \forall o,\ l \in N_{o^-} $$"""
        problem, chosen = self.problem, self.times.chosen
        self.wait[o] = model.new_int_var_from_domain(Domain.from_values(waits), f"wait[{o}]")
        for m in problem.operations[problem.operations[o].previous].modes:
            journey = sum(problem.wait(m, n) * chosen[n] for n in problem.operations[o].modes)
            model.add(self.wait[o] == journey).only_enforce_if(chosen[m])
        model.add(self.times.start[o] >= self.arrival(o))

    def arrival(self, o: int) -> Any:
        """When the job is there for an operation that has a previous one."""
        previous = self.problem.operations[o].previous
        assert previous != NONE
        return self.times.end[previous] + self.wait.get(o, min(self.problem.waits(o)))

    def values(self, plan: Plan) -> Values:
        for o, variable in self.wait.items():
            yield variable, self.problem.wait(plan.modes[self.problem.operations[o].previous], plan.modes[o])
