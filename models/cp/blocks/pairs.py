"""A literal for the order of two operations. `no_overlap` implies the order, but the solver learns far more with it."""

from itertools import combinations

from ortools.sat.python.cp_model import CpModel, IntVar

from exactshop.instances.problem.plan import Plan, end_times
from exactshop.instances.problem.problem import Problem
from exactshop.models.cp.blocks.variables import Intervals, Values
from exactshop.models.cp.declare import stated
from exactshop.models.stopping import watched

MOST_PAIRS = 12_000
MOST_MACHINES_PER_OPERATION = 1.6  # in a factory, on average; with more, most pairs never meet


def pairs_help(problem: Problem) -> bool:
    pairs = sum(len(modes) ** 2 // 2 for modes in problem.modes_on)
    pairs += sum(len(job.operations) ** 2 // 2 for job in problem.jobs if job.any_order)
    is_rigid = len(problem.modes) <= MOST_MACHINES_PER_OPERATION * len(problem.operations)
    return is_rigid and pairs <= MOST_PAIRS and not problem.permutation


class MachinePairs:
    """`before[a, b]` orders two operations on one machine: the later one waits until the earlier one has left.

    `with_setups`, it waits for the setup from the earlier one too: Mahmoodjanloo et al. (2020), equations (19) and
    (20). Unless `every_pair` is asked for, only pairs with a setup get a literal.
    """

    @stated("machine_order")
    def __init__(self, model: CpModel, times: Intervals, machine: int, *, with_setups: bool, every_pair: bool) -> None:
        r"""On one machine, the later operation waits for the earlier one to leave, and for any setup, unless only
        neighbours pay one. So does the first, for the setup from the initial configuration.
        $$ y_{o(l)o(n)} \wedge x_l \wedge x_n \Rightarrow S_{o(n)} \ge L_{o(l)} + s_{ln}
        \quad \forall k,\ l, n \in N_k $$"""
        problem, chosen, start = times.problem, times.chosen, times.start
        self.machine, resource, modes = machine, problem.machines[machine], problem.modes
        self.before: dict[tuple[int, int], IntVar] = {}

        def setup(before: int, mode: int) -> int:
            return resource.setup(before, modes[mode].configuration) if with_setups else 0

        for mode in problem.modes_on[machine]:
            if first_setup := setup(resource.initial_configuration, mode):
                model.add(start[modes[mode].operation] >= resource.ready + first_setup).only_enforce_if(chosen[mode])
        for m, n in watched(combinations(problem.modes_on[machine], 2)):
            a, b, both = modes[m].operation, modes[n].operation, times.conditions(m, n)
            forth, back = setup(modes[m].configuration, n), setup(modes[n].configuration, m)
            if a != b and problem.on_one_route(a, b):
                if forth:
                    model.add(start[b] >= times.leave_in(m) + forth).only_enforce_if(both)
            elif a != b and (every_pair or forth or back):
                if (a, b) not in self.before:
                    self.before[a, b] = model.new_bool_var(f"before[{a},{b},{machine}]")
                model.add(start[b] >= times.leave_in(m) + forth).only_enforce_if([self.before[a, b], *both])
                model.add(start[a] >= times.leave_in(n) + back).only_enforce_if([~self.before[a, b], *both])

    def values(self, plan: Plan) -> Values:
        position = {operation: index for index, operation in enumerate(plan.sequences[self.machine])}
        yield from ((variable, position.get(a, 0) < position.get(b, 0)) for (a, b), variable in self.before.items())


class JobPairs:
    """`before[a, b]` orders two operations of a job of any order."""

    @stated("job_pairs")
    def __init__(self, model: CpModel, times: Intervals) -> None:
        r"""In a job of any order, the later operation waits for the earlier one.
        $$ y_{ab} \Rightarrow S_b \ge C_a \quad \forall j,\ a, b \in O_j $$"""
        self.problem = times.problem
        routes = (job.operations for job in self.problem.jobs if job.any_order)
        pairs = [pair for route in routes for pair in combinations(route, 2)]
        self.before = {(a, b): model.new_bool_var(f"before[{a},{b}]") for a, b in pairs}
        for (a, b), before in self.before.items():
            model.add(times.start[b] >= times.end[a]).only_enforce_if(before)
            model.add(times.start[a] >= times.end[b]).only_enforce_if(~before)

    def values(self, plan: Plan) -> Values:
        ends = end_times(self.problem, plan)
        yield from ((variable, ends[a] <= plan.starts[b]) for (a, b), variable in self.before.items())
