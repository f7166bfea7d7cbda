"""The CP model of the flexible job shop: (15) to (18) of Meng et al. (2024), in CP-SAT.

An operation is an interval of time. Each of its modes is an optional interval, which counts only if it is chosen. The
paper solves one factory at a time; `one_factory` is ours, and lets the model choose the factories too.
"""

from typing import NamedTuple

from ortools.sat.python.cp_model import IntVar

from exactshop.instances.problem.problem import NONE, Problem
from exactshop.models.cp.declare import StatedModel, constraint

NOTATION = (
    r"$j$: a job, with the last operation $\ell_j$",
    "$o$: an operation; $o^+$ follows it in its job",
    "$N_o, N_k, N_f$: the modes $n$ of operation $o$, on machine $k$, and in factory $f$",
    "$p_n$: the duration",
    r"$x_n \in \{0, 1\}$: 1 if mode $n$ is chosen",
    "$S_o, C_o$: the start and the end, in whole numbers",
    r"$C_{\max}$: the makespan",
)


class Variables(NamedTuple):
    chosen: list[IntVar]
    start: list[IntVar]
    end: list[IntVar]
    makespan: IntVar


def interval_model(model: StatedModel, problem: Problem) -> Variables:
    operations, modes = problem.operations, problem.modes
    every_operation, every_mode = range(len(operations)), range(len(modes))
    not_last = [o for o in every_operation if operations[o].next != NONE]

    chosen = [model.new_bool_var(f"chosen[{n}]") for n in every_mode]
    start = [model.new_int_var(0, problem.horizon, f"start[{o}]") for o in every_operation]
    end = [model.new_int_var(0, problem.horizon, f"end[{o}]") for o in every_operation]
    makespan = model.new_int_var(0, problem.horizon, "makespan")
    interval = {}

    model.minimize(makespan)

    @constraint(model)
    def last_end() -> None:
        r"""The makespan is the latest end of a job. (15)
        $$ C_{\max} = \max_j C_{\ell_j} $$"""
        model.add_max_equality(makespan, [end[job.last] for job in problem.jobs])

    @constraint(model, every_mode)
    def mode_interval(n: int) -> None:
        r"""A chosen mode's interval $I_n$ is its operation's. (16)
        $$ x_n \Rightarrow I_n = [S_o, C_o) \text{ and } C_o = S_o + p_n \quad \forall o,\ n \in N_o $$"""
        o = modes[n].operation
        interval[n] = model.new_optional_interval_var(start[o], modes[n].duration, end[o], chosen[n], f"mode[{n}]")

    @constraint(model, every_operation)
    def one_mode(o: int) -> None:
        r"""Each operation runs in exactly one of its modes. (16)
        $$ \sum_{n \in N_o} x_n = 1 \quad \forall o $$"""
        model.add_exactly_one(chosen[n] for n in operations[o].modes)

    @constraint(model, problem.used_machines)
    def no_overlap(k: int) -> None:
        r"""A machine runs one operation at a time. (17)
        $$ \operatorname{NoOverlap}(I_n : n \in N_k,\ x_n = 1) \quad \forall k $$"""
        model.add_no_overlap(interval[n] for n in problem.modes_on[k])

    @constraint(model, not_last)
    def route(o: int) -> None:
        r"""An operation ends before the next one of its job starts. (18)
        $$ C_o \le S_{o^+} \quad \forall o $$"""
        model.add(end[o] <= start[operations[o].next])

    @constraint(model, not_last, range(1, problem.factory_count))
    def one_factory(o: int, f: int) -> None:
        r"""A job stays in its factory.
        $$ \sum_{n \in N_o \cap N_f} x_n = \sum_{n \in N_{o^+} \cap N_f} x_n \quad \forall o, f $$"""
        here, then = ([n for n in operations[a].modes if problem.factory_of(n) == f] for a in (o, operations[o].next))
        if here:
            model.add(sum(chosen[n] for n in here) == sum(chosen[n] for n in then))

    return Variables(chosen, start, end, makespan)
