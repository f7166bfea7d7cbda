"""Routes with their waits and travel, precedences between jobs, and start limits."""

from typing import Any

from ortools.sat.python.cp_model import CpModel, Domain, IntVar

from exactshop.instances.numbered.plan import Plan
from exactshop.instances.numbered.problem import NONE
from exactshop.models.cp.blocks.variables import Intervals, Values


class Links:
    """`wait[o]` is the time that the job needs to get to operation o, where that depends on the two machines."""

    def __init__(self, model: CpModel, times: Intervals) -> None:
        self.problem, self.times = times.problem, times
        self.wait: dict[int, IntVar] = {}
        for arc in self.problem.arcs:
            since = (times.start if arc.from_start else times.end)[arc.before]
            until = (times.end if arc.to_end else times.start)[arc.after]
            model.add(until >= since + arc.least)
            if arc.most is not None:
                model.add(until <= since + arc.most)
        for index, operation in enumerate(self.problem.operations):
            if operation.latest_start is not None:  # the earliest start is in the variable's domain
                model.add(times.start[index] <= operation.latest_start)
            if self.problem.travel and len(waits := self.problem.waits(index)) > 1:
                self._add_travel(model, index, sorted(waits))

    def _add_travel(self, model: CpModel, o: int, waits: list[int]) -> None:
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
