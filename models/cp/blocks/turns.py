"""What operations take turns on, beside machines: a job of any order, and shared resources."""

from ortools.sat.python.cp_model import CpModel, IntervalVar, IntVar

from exactshop.instances.features import Feature
from exactshop.instances.numbered.plan import Plan, Timetable
from exactshop.instances.numbered.timing import setup_starts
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


@stated("capacity")
def add_resources(model: CpModel, times: Intervals) -> None:
    r"""At no moment do the running operations use more of a resource than there is.
    $$ \operatorname{Cumulative}\bigl(([S_{o(n)}, C_{o(n)}), u_{nr}) : x_n = 1;\ U_r\bigr) \quad \forall r $$"""
    problem = times.problem
    users: list[list[tuple[IntervalVar, int]]] = [[] for _ in problem.capacities]
    for o, operation in enumerate(problem.operations):
        uses = {mode: problem.modes[mode].uses for mode in operation.modes}
        common = set.intersection(*map(set, uses.values()))  # whichever mode is chosen
        for resource, amount in common:
            users[resource].append((times.runs[o], amount))
        for mode, own in uses.items():
            if others := [each for each in own if each not in common]:
                working = _working(model, times, mode)
                for resource, amount in others:
                    users[resource].append((working, amount))
    for capacity, listed in zip(problem.capacities, users, strict=True):
        if listed:
            model.add_cumulative([interval for interval, _ in listed], [amount for _, amount in listed], capacity)


def _working(model: CpModel, times: Intervals, mode: int) -> IntervalVar:
    """The mode's interval without the time for which its job blocks the machine."""
    o = times.problem.modes[mode].operation
    if o not in times.held:
        return times.occupies[mode]
    return model.new_optional_interval_var(times.start[o], times.length[o], times.end[o], times.chosen[mode], "")
