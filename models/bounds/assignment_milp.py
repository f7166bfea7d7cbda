"""The bounds from Pyomo models: those that only choose modes and factories, and the LP bound of each MILP."""

from typing import Any

import pyomo.environ as pyo

from exactshop.instances.errors import UnsupportedError
from exactshop.instances.problem import Problem
from exactshop.instances.search import Search
from exactshop.models.bounds.makespan_share import MakespanShare
from exactshop.models.bounds.proof import Proof, assignment_proof
from exactshop.models.formulation import BuildStopped
from exactshop.models.milp.declare import Model, constraint, index_set, stopping_when
from exactshop.models.milp.driver import solve_milp
from exactshop.models.milp.loads import MachineLoads
from exactshop.models.milp.relaxation import lp_bound
from exactshop.models.time_windows import TimeWindows


def workload_model(problem: Problem) -> Model:
    """The lower-bound model of Mahmoodjanloo et al. (2020), with factories. Sums over binaries replace its big M."""
    m = pyo.ConcreteModel()
    m.JOBS, m.OPERATIONS = index_set(range(len(problem.jobs))), index_set(range(len(problem.operations)))
    m.MODES, m.MACHINES = index_set(range(len(problem.modes))), index_set(mode.machine for mode in problem.modes)
    m.HANDOVERS = index_set(
        ((o, f) for job in problem.jobs for o in job.operations[1:] for f in job.factories[1:]), dimen=2
    )
    m.duration = pyo.Param(m.MODES, initialize=[mode.duration for mode in problem.modes])
    m.chosen = pyo.Var(m.MODES, domain=pyo.Binary)
    m.makespan = pyo.Var(domain=pyo.NonNegativeIntegers)
    m.objective = pyo.Objective(expr=m.makespan)

    def in_factory(o: int, f: int) -> Any:
        return sum(m.chosen[n] for n in problem.operations[o].modes if problem.factory_of(n) == f)

    @constraint(m, m.OPERATIONS)
    def one_mode(o: int) -> Any:
        """Each operation runs in one of its modes: (16) and (17)."""
        return sum(m.chosen[n] for n in problem.operations[o].modes) == 1

    @constraint(m, m.HANDOVERS)
    def one_factory(o: int, f: int) -> Any:
        """An operation runs in the factory of the one before it."""
        return in_factory(o, f) == in_factory(problem.operations[o].previous, f)

    @constraint(m, m.MACHINES)
    def machine_work(k: int) -> Any:
        """A machine's work fits before the makespan: (28) to (30)."""
        return sum(m.duration[n] * m.chosen[n] for n in problem.modes_on[k]) <= m.makespan

    @constraint(m, m.JOBS)
    def job_work(j: int) -> Any:
        """A job's work fits before the makespan: (31) to (33)."""
        modes = (n for o in problem.jobs[j].operations for n in problem.operations[o].modes)
        return sum(m.duration[n] * m.chosen[n] for n in modes) <= m.makespan

    return m


def workload_bound(search: Search) -> Proof | None:
    return _solve(search, "workload-milp", with_paths=False)


def configuration_path_bound(search: Search) -> Proof | None:
    """Each machine also pays a head, a tail and the cheapest path through the configurations that it uses."""
    return _solve(search, "configuration-path-milp", with_paths=True)


def relaxed_bound(search: Search, method: str) -> Proof | None:
    """The LP bound of an exact method's model, or None if the method cannot take the problem or time runs out."""
    try:
        value = lp_bound(search, method)
    except UnsupportedError:
        return None
    if value is None:
        return None
    search.prove(search.problem, value, f"lp of {method}")
    return Proof(max(0, value), lambda names: f"the model {method} with fractions allowed for its binaries")


def _solve(search: Search, name: str, *, with_paths: bool) -> Proof | None:
    problem = search.problem
    if not problem.cost.makespan_weight:
        return None
    try:
        with stopping_when(lambda: search.finished):
            m = workload_model(problem)
            if with_paths:
                MachineLoads(m, problem, TimeWindows(problem))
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
