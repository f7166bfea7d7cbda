"""Bounds on the makespan from choosing modes and factories, with no order on the machines. Written in Pyomo."""

from typing import Any

import pyomo.environ as pyo

from exactshop.core.search import Search
from exactshop.instances.problem.problem import Problem
from exactshop.models.bounds.makespan_share import MakespanShare
from exactshop.models.bounds.proof import Proof, assignment_proof
from exactshop.models.formulation import BuildStopped
from exactshop.models.milp.declare import Model, constraint, minimised, new_model
from exactshop.models.milp.objective import add_machine_loads
from exactshop.models.milp.operations import Assignment, add_factories
from exactshop.models.milp.solvers.driver import solve_milp
from exactshop.models.structure.time_windows import TimeWindows


def workload_model(m: Model, problem: Problem) -> None:
    """The lower-bound model of Mahmoodjanloo et al. (2020), with factories. Sums over binaries replace its big M."""
    Assignment(m, problem)  # (16) and (17)
    if problem.factory_count > 1:
        add_factories(m, problem, symmetry=None)
    m.makespan = pyo.Var(domain=pyo.NonNegativeIntegers)

    @minimised(m)
    def cost() -> Any:
        r"""Find the least makespan that the work allows. (27)
        $$ \min\ C_{\max} $$"""
        return m.makespan

    @constraint(m, m.MACHINES)
    def machine_work(k: int) -> Any:
        r"""A machine's work fits before the makespan. (28) to (30)
        $$ C_{\max} \ge \sum_{n:\ k(n) = k} p_n x_n \quad \forall k $$"""
        return sum(m.duration[n] * m.chosen[n] for n in problem.modes_on[k]) <= m.makespan

    @constraint(m, m.JOBS)
    def job_work(j: int) -> Any:
        r"""A job's work fits before the makespan. (31) to (33)
        $$ C_{\max} \ge \sum_{o \in O_j} \sum_{n \in N_o} p_n x_n \quad \forall j $$"""
        modes = (n for o in problem.jobs[j].operations for n in problem.operations[o].modes)
        return sum(m.duration[n] * m.chosen[n] for n in modes) <= m.makespan


def workload_bound(search: Search) -> Proof | None:
    return _solve(search, "workload-milp", with_paths=False)


def configuration_path_bound(search: Search) -> Proof | None:
    """Each machine also pays a head, a tail and the cheapest path through the configurations that it uses."""
    return _solve(search, "configuration-path-milp", with_paths=True)


def _solve(search: Search, name: str, *, with_paths: bool) -> Proof | None:
    problem = search.problem
    if not problem.cost.makespan_weight:
        return None
    try:
        workload_model(m := new_model(name, lambda: search.finished), problem)
        if with_paths:
            add_machine_loads(m, problem, TimeWindows(problem))
    except BuildStopped:
        return None
    share = MakespanShare(problem)
    outcome = solve_milp(
        m, search, whole_objective=True, on_bound=lambda bound: search.prove(problem, share.cost(bound), name)
    )
    if outcome.bound < 0:
        return None
    modes = [n for n in m.MODES if m.chosen[n].value] if outcome.objective is not None else []
    return assignment_proof(problem, share.cost(outcome.bound), modes, with_setups=with_paths)
