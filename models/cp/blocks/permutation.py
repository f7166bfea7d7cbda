"""One job order on all the machines of a factory."""

from itertools import combinations

from ortools.sat.python.cp_model import CpModel, IntVar

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, job_ranks
from exactshop.models.cp.blocks.setups import NeighbourSetups
from exactshop.models.cp.blocks.variables import Intervals, Values
from exactshop.models.cp.declare import stated
from exactshop.models.stopping import watched


class JobOrder:
    """`ahead[i, j]`: job i goes before job j wherever they meet. `rank` makes that an order when times tie."""

    @stated("job_order")
    def __init__(self, model: CpModel, times: Intervals, circuits: list[NeighbourSetups]) -> None:
        r"""Two jobs keep one order on every machine.
        $$ y_{ij} \wedge x_l \wedge x_n \Rightarrow S_{o(n)} \ge L_{o(l)}
        \quad \forall k,\ l \in N_k \text{ of } i,\ n \in N_k \text{ of } j $$"""
        self.problem = problem = times.problem
        jobs = range(len(problem.jobs))
        self.ahead = {(i, j): model.new_bool_var(f"ahead[{i},{j}]") for i, j in watched(combinations(jobs, 2))}
        literal = {**self.ahead, **{(j, i): ~variable for (i, j), variable in self.ahead.items()}}
        job_of = [problem.operations[mode.operation].job for mode in problem.modes]
        for machine, modes in zip(problem.machines, problem.modes_on, strict=True):
            for m in modes:
                for n in watched(modes):
                    if job_of[m] != job_of[n]:
                        a, b = problem.modes[m].operation, problem.modes[n].operation
                        both = [times.chosen[m], times.chosen[n]]
                        model.add(times.start[b] >= times.leave[a]).only_enforce_if(
                            [literal[job_of[m], job_of[n]], *both]
                        )
                        if a in machine.leading and b not in machine.leading[: machine.leading.index(a)]:
                            model.add_bool_or(literal[job_of[m], job_of[n]]).only_enforce_if(both)
        for circuit in circuits:
            for (m, n), arc in circuit.follows.items():
                if min(m, n) >= 0:
                    model.add_implication(arc, literal[job_of[m], job_of[n]])
        self.rank: list[IntVar] = []
        if Feature.ZERO_LENGTH in problem.features:
            self.rank = [model.new_int_var(0, len(jobs), f"job_rank[{job}]") for job in jobs]
            for (i, j), ahead in literal.items():
                model.add(self.rank[i] < self.rank[j]).only_enforce_if(ahead)

    def values(self, plan: Plan) -> Values:
        rank = job_ranks(self.problem, plan)
        yield from ((variable, rank[i] < rank[j]) for (i, j), variable in self.ahead.items())
        yield from ((variable, rank[job]) for job, variable in enumerate(self.rank))
