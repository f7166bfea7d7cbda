"""Capacities and orders on a time grid. None of them needs a big M."""

from collections.abc import Sequence
from typing import Any

from exactshop.models.milp.blocks.time_grid import TimeGrid
from exactshop.models.milp.declare import Model, constraint, index_set


def add_capacities(m: Model, grid: TimeGrid) -> None:
    """A load rises only where something starts, so only those times have a row."""
    problem, modes = grid.problem, grid.problem.modes
    open_jobs = {j: job.operations for j, job in enumerate(problem.jobs) if job.any_order}
    of_job = {j: [n for o in operations for n in problem.operations[o].modes] for j, operations in open_jobs.items()}
    users: list[dict[int, int]] = [{} for _ in problem.capacities]
    for n, mode in enumerate(modes):
        for resource, amount in mode.uses:
            users[resource][n] = amount
    m.MACHINE_TIMES = index_set(((k, t) for k in m.MACHINES for t in grid.start_times(problem.modes_on[k])), 2)
    m.JOB_TIMES = index_set(((j, t) for j in of_job for t in grid.start_times(of_job[j])), 2)
    m.RESOURCE_TIMES = index_set(((r, t) for r, own in enumerate(users) for t in grid.start_times(own)), 2)
    m.INSTANTS = index_set(((n, t) for n in m.MODES for t in _instants(grid, n)), 2)
    m.JOB_INSTANTS = index_set(((j, n, t) for j in of_job for n in of_job[j] for t in _instants(grid, n)), 3)

    def one_at_a_time(sharing: Sequence[int], t: int) -> Any:
        running = grid.running(sharing, t)
        return sum(running) <= 1 if len(running) > 1 else None

    def not_inside(sharing: Sequence[int], n: int, t: int) -> Any:
        across = grid.running(sharing, t, since=1)
        return m.starts_at[n, t] + sum(across) <= 1 if across else None

    @constraint(m, m.MACHINE_TIMES)
    def no_overlap(k: int, t: int) -> Any:
        r"""At any time, a machine runs at most one operation.
        $$ \sum_{n \in N_k} (Y_{nt} - Z_{nt}) \le 1 \quad \forall k, t $$"""
        return one_at_a_time(problem.modes_on[k], t)

    @constraint(m, m.INSTANTS)
    def between_operations(n: int, t: int) -> Any:
        r"""An operation of no length does not lie inside another on its machine.
        $$ x_{nt} + \sum_{l \in N_k} (Y_{l,t-1} - Z_{lt})^+ \le 1 \quad \forall k, t,\ n \in N_k : p_n = 0 $$"""
        return not_inside(problem.modes_on[modes[n].machine], n, t)

    @constraint(m, m.JOB_TIMES)
    def one_step(j: int, t: int) -> Any:
        r"""At any time, a job of any order is in at most one operation.
        $$ \sum_{o \in O_j} \sum_{n \in N_o} (Y_{nt} - Z_{nt}) \le 1 \quad \forall j, t $$"""
        return one_at_a_time(of_job[j], t)

    @constraint(m, m.JOB_INSTANTS)
    def between_steps(j: int, n: int, t: int) -> Any:
        r"""Nor does one of its operations of no length lie inside another.
        $$ x_{nt} + \sum_{o \in O_j} \sum_{l \in N_o} (Y_{l,t-1} - Z_{lt})^+ \le 1
        \quad \forall j, t,\ n \text{ of } j : p_n = 0 $$"""
        return not_inside(of_job[j], n, t)

    @constraint(m, m.RESOURCE_TIMES)
    def capacity(r: int, t: int) -> Any:
        r"""At any time, the amounts $u_{nr}$ that the running modes use of resource $r$ fit its capacity $U_r$.
        $$ \sum_n u_{nr} (Y_{nt} - Z_{nt}) \le U_r \quad \forall r, t $$"""
        used = [amount * running for n, amount in users[r].items() for running in grid.running([n], t)]
        return sum(used) <= problem.capacities[r] if used else None


def _instants(grid: TimeGrid, n: int) -> list[int]:
    return [] if grid.problem.modes[n].duration else grid.starts[n]


def add_orders_by_time(m: Model, grid: TimeGrid) -> None:
    """A row for each arc and time, as in Christofides et al. (1987). Their LP is much stronger than one row an arc."""
    arcs, operations = grid.problem.arcs, grid.problem.operations

    def times(o: int, is_end: bool) -> list[int]:
        return (grid.end_times if is_end else grid.start_times)(operations[o].modes)

    def reached(o: int, is_end: bool, t: int) -> Any:
        return (grid.ended if is_end else grid.started)(operations[o].modes, t)

    limited = [(a, arc) for a, arc in enumerate(arcs) if arc.most is not None]
    m.ORDER_TIMES = index_set(((a, t) for a, arc in enumerate(arcs) for t in times(arc.after, arc.to_end)), 2)
    m.WAIT_TIMES = index_set(((a, t) for a, arc in limited for t in times(arc.before, not arc.from_start)), 2)

    @constraint(m, m.ORDER_TIMES)
    def route(a: int, t: int) -> Any:
        r"""In a route or a precedence, $b$ has started only if $a$ had ended the least wait $\lambda_{ab}$ earlier.
        A precedence may name a start in place of an end, or the reverse.
        $$ \sum_{n \in N_b} Y_{nt} \le \sum_{l \in N_a} Z_{l,t-\lambda_{ab}} \quad \forall (a, b) \in A,\ t $$"""
        arc = arcs[a]
        return reached(arc.after, arc.to_end, t) <= reached(arc.before, not arc.from_start, t - arc.least)

    @constraint(m, m.WAIT_TIMES)
    def greatest_wait(a: int, t: int) -> Any:
        r"""Once $a$ has ended, $b$ starts within the greatest wait $\Lambda_{ab}$.
        $$ \sum_{l \in N_a} Z_{lt} \le \sum_{n \in N_b} Y_{n,t+\Lambda_{ab}} \quad \forall (a, b) \in A,\ t $$"""
        arc = arcs[a]
        return reached(arc.before, not arc.from_start, t) <= reached(arc.after, arc.to_end, t + (arc.most or 0))


def add_orders_by_arc(m: Model, grid: TimeGrid) -> None:
    """One row for each arc, as in Pritsker et al. (1969)."""
    arcs = grid.problem.arcs
    m.ORDERS = index_set(range(len(arcs)))

    @constraint(m, m.ORDERS)
    def route(a: int) -> Any:
        r"""In a route or a precedence, the wait from $a$ to $b$ lies between its least and its greatest length.
        A precedence may name a start in place of an end, or the reverse.
        $$ \lambda_{ab} \le S_b - C_a \le \Lambda_{ab} \quad \forall (a, b) \in A $$"""
        before, after, least, most, from_start, to_end = arcs[a]
        return least, (m.end if to_end else m.start)[after] - (m.start if from_start else m.end)[before], most


def add_travel(m: Model, grid: TimeGrid) -> None:
    problem, operations = grid.problem, grid.problem.operations
    m.ARRIVALS = index_set(((n, t) for n, t in m.STARTS if len(problem.waits(problem.modes[n].operation)) > 1), 2)

    @constraint(m, m.ARRIVALS)
    def travel(n: int, t: int) -> Any:
        r"""A mode has started only if its job has had the time $\theta_{ln}$ to come from the mode before.
        $$ Y_{nt} \le \sum_{l \in N_{o^-}} Z_{l,t-\theta_{ln}} \quad \forall o,\ n \in N_o,\ t $$"""
        earlier = operations[operations[problem.modes[n].operation].previous].modes
        return m.started[n, t] <= sum(grid.ended([each], t - problem.wait(each, n)) for each in earlier)
