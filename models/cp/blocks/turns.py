"""What operations take turns on, beside machines: a job of any order, and shared resources."""

from collections import defaultdict

from ortools.sat.python.cp_model import CpModel, Domain, IntervalVar, IntVar

from exactshop.instances.features import Feature
from exactshop.instances.problem.plan import Plan, Timetable
from exactshop.instances.problem.timing import setup_starts
from exactshop.models.cp.blocks.variables import Intervals, Values
from exactshop.models.cp.declare import stated
from exactshop.models.structure.time_windows import TimeWindows


class JobTurns:
    """A job of any order runs one operation at a time, and `completion[j]` is the last end.

    Where setups need the job, `needed[o]` is when operation o begins to hold it.
    """

    @stated("one_at_a_time")
    def __init__(self, model: CpModel, times: Intervals, limits: TimeWindows) -> None:
        r"""A job of any order runs one operation at a time, with any setup that needs it, and ends with the last.
        $$ \operatorname{NoOverlap}([S_o, C_o) : o \in O_j), \quad C_j = \max_{o \in O_j} C_o \quad \forall j $$"""
        self.problem = problem = times.problem
        self.completion = [times.end[job.last] for job in problem.jobs]
        self.needed: dict[int, IntVar] = {}
        self.held: dict[int, IntVar] = {}
        for index, job in enumerate(problem.jobs):
            if job.any_order:
                latest = max(limits.latest_end[o] for o in job.operations)
                least = min(limits.earliest_completion(job), latest)
                self.completion[index] = model.new_int_var(least, latest, f"completion[{index}]")
                model.add_max_equality(self.completion[index], [times.end[o] for o in job.operations])
                model.add_no_overlap(self._holding(model, times, o, latest) for o in job.operations)

    def _holding(self, model: CpModel, times: Intervals, o: int, latest: int) -> IntervalVar:
        if Feature.SETUPS_NEED_JOB not in self.problem.features:
            return times.runs[o]
        self.needed[o], self.held[o] = (model.new_int_var(0, latest, f"{name}[{o}]") for name in ("needed", "holds"))
        model.add(self.needed[o] <= times.start[o])
        return model.new_interval_var(self.needed[o], self.held[o], times.end[o], f"holds_job[{o}]")

    def values(self, plan: Plan) -> Values:
        timetable = Timetable(self.problem, plan)
        for job, variable in zip(self.problem.jobs, self.completion, strict=True):
            yield variable, timetable.time(job.last, "completion")
        setups = setup_starts(self.problem, plan) if self.needed else []
        for o, variable in self.needed.items():
            begin = plan.starts[o] if (setup := setups[o]) is None else setup
            yield from ((variable, begin), (self.held[o], timetable.ends[o] - begin))


class Resources:
    """`demand[o, r]` is the amount of resource r that operation o uses, where its modes differ in that."""

    @stated("capacity")
    def __init__(self, model: CpModel, times: Intervals) -> None:
        r"""At no moment do the running operations use more of a resource than there is.
        $$ \operatorname{Cumulative}\bigl(([S_{o(n)}, C_{o(n)}), u_{nr}) : x_n = 1;\ U_r\bigr) \quad \forall r $$"""
        self.problem = problem = times.problem
        self.demand: dict[tuple[int, int], IntVar] = {}
        self.amounts: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)  # by mode
        for index, mode in enumerate(problem.modes):
            for resource, amount in mode.uses:
                self.amounts[mode.operation, resource][index] = amount
        users: dict[int, list[tuple[IntervalVar, IntVar | int]]] = defaultdict(list)
        for (o, resource), amounts in self.amounts.items():
            values = sorted(set(amounts.values()))
            if len(values) > 1:
                demand = model.new_int_var_from_domain(Domain.from_values(values), f"demand[{o},{resource}]")
                self.demand[o, resource] = demand
                for index, amount in amounts.items():
                    model.add(demand == amount).only_enforce_if(times.chosen[index])
            is_certain = len(amounts) == len(problem.operations[o].modes)
            interval = times.runs[o] if is_certain else times.interval(list(amounts))
            users[resource].append((interval, self.demand.get((o, resource), values[0])))
        for resource, listed in sorted(users.items()):
            intervals, demands = zip(*listed, strict=True)
            model.add_cumulative(intervals, demands, problem.capacities[resource])

    def values(self, plan: Plan) -> Values:
        for (o, resource), variable in self.demand.items():
            amounts = self.amounts[o, resource]
            yield variable, amounts.get(plan.modes[o], min(amounts.values()))
