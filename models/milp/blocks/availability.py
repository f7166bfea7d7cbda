"""Unavailable windows: a stretch of work or setup lies wholly before or wholly after each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Model, Values, constraint, index_set


class Stretch(NamedTuple):
    """It runs from the variable `begin` to the expression `finish`, at most `latest`, where `present` is 1."""

    begin: Any
    finish: Any
    latest: int
    present: Any


class Availability:
    """`after[k, i, w]`: stretch i lies after window w of machine k. Its components form the sub-block `name`.

    Its values follow from those of the stretches, so it comes after their blocks.
    """

    def __init__(self, m: Model, name: str, problem: Problem, stretches: Mapping[tuple[int, int], Stretch]) -> None:
        self.problem, self.stretches = problem, stretches
        self.block = block = pyo.Block()
        m.add_component(name, block)
        block.CLASHES = index_set(
            (
                (k, i, w)
                for (k, i), stretch in stretches.items()
                for w, (opens, closes) in enumerate(problem.machines[k].downtimes)
                if stretch.begin.lb < closes and opens < stretch.latest
            ),
            3,
        )
        block.after = pyo.Var(block.CLASHES, domain=pyo.Binary)

        @constraint(block, block.CLASHES)
        def ends_before(k: int, i: int, w: int) -> Any:
            r"""Work or a setup, from $\sigma$ to $\epsilon$, ends before its machine's window opens, unless the binary
            $u_w$ puts it after the window. $\pi$ is 1 if it is on that machine.
            $$ \epsilon \le W_w + M (1 - \pi + u_w) \quad \forall w $$"""
            (opens, _), (_, finish, latest, present) = problem.machines[k].downtimes[w], stretches[k, i]
            return finish <= opens + (latest - opens) * (1 - present + block.after[k, i, w])

        @constraint(block, block.CLASHES)
        def starts_after(k: int, i: int, w: int) -> Any:
            r"""If it comes after the window, it starts once the window has closed.
            $$ \sigma \ge W'_w - M (1 - u_w) \quad \forall w $$"""
            (_, closes), begin = problem.machines[k].downtimes[w], stretches[k, i].begin
            return begin >= begin.lb + (closes - begin.lb) * block.after[k, i, w]

    def values(self, plan: Plan) -> Values:
        for (k, i, w), variable in self.block.after.items():
            yield variable, self.stretches[k, i].begin.value >= self.problem.machines[k].downtimes[w][1]
