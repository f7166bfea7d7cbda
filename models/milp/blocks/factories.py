"""One factory per job, and symmetry breaking between identical factories."""

from typing import Any

import pyomo.environ as pyo

from exactshop.instances.problem.plan import Plan, job_factories
from exactshop.instances.problem.problem import Problem
from exactshop.models.milp.declare import Model, Values, constraint, index_set
from exactshop.models.structure.symmetry import FactorySymmetry


class Factories:
    """`in_factory[j, f]`: job j runs in factory f."""

    def __init__(self, m: Model, problem: Problem, symmetry: FactorySymmetry | None) -> None:
        self.m, self.problem = m, problem
        m.HOMES = index_set(((j, f) for j, job in enumerate(problem.jobs) for f in job.factories), 2)
        m.PLACES = index_set(((o, f) for j, f in m.HOMES for o in problem.jobs[j].operations), 2)
        m.in_factory = pyo.Var(m.HOMES, domain=pyo.Binary)

        @constraint(m, m.PLACES)
        def one_factory(o: int, f: int) -> Any:
            r"""An operation runs in a factory exactly if its job does. (3) of Meng et al. (2024)
            $$ \sum_{n \in N_o \cap N_f} x_n = z_{jf} \quad \forall j, f,\ o \in O_j $$"""
            modes = (mode for mode in problem.operations[o].modes if problem.factory_of(mode) == f)
            return sum(m.chosen[mode] for mode in modes) == m.in_factory[problem.operations[o].job, f]

        if symmetry:
            break_factory_symmetry(m, symmetry)

    def values(self, plan: Plan) -> Values:
        factories = job_factories(self.problem, plan)
        yield from ((variable, factories[j] == f) for (j, f), variable in self.m.in_factory.items())


def break_factory_symmetry(m: Model, symmetry: FactorySymmetry) -> None:
    earlier_users = dict(symmetry.rules())
    m.SYMMETRIC_HOMES = index_set(earlier_users, 2)

    @constraint(m, m.SYMMETRIC_HOMES)
    def factory_symmetry(j: int, f: int) -> Any:
        r"""A job may use a factory only if a longer job uses the identical one before it.
        $$ z_{jf} \le \sum_{i \text{ longer than } j} z_{i,f-1} \quad \forall j, f $$"""
        return m.in_factory[j, f] <= sum(m.in_factory[home] for home in earlier_users[j, f])


def transport(m: Model, problem: Problem, job: int) -> Any:
    factories, times = problem.jobs[job].factories, problem.jobs[job].transport
    if len({times[f] for f in factories}) == 1:
        return times[factories[0]]
    return sum(times[f] * m.in_factory[job, f] for f in factories)
