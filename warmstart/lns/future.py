"""What the later part of a plan asks of the earlier part, as long as the later part keeps its modes and orders."""

from collections.abc import Sequence
from functools import cached_property

from exactshop.instances.features import Feature
from exactshop.instances.problem.calendar import latest_fit
from exactshop.instances.problem.cost import Penalty
from exactshop.instances.problem.plan import Plan, end_time, end_times, transport_time
from exactshop.instances.problem.problem import NONE, Problem
from exactshop.instances.problem.timing import Precedences


class Future:
    """Backward passes over `order`, the operations of some factories, in which none comes before one it waits for."""

    def __init__(self, problem: Problem, plan: Plan, order: Sequence[int]) -> None:
        self.problem, self.plan, self.order = problem, plan, order
        self.ends = end_times(problem, plan)
        self.makespan = max(self.ends)
        self.penalties: list[dict[int, list[Penalty]]] = [{} for _ in problem.costs]  # by cost and operation
        for cost, own in zip(problem.costs, self.penalties, strict=True):
            for penalty in cost.penalties:
                own.setdefault(penalty.operation, []).append(penalty)

    @cached_property
    def links(self) -> Precedences:
        return Precedences(self.problem, self.plan.modes, self.plan.sequences)

    @cached_property
    def latest_for_makespan(self) -> list[int]:
        """The latest starts that keep the makespan."""
        return self._latest_starts([self.makespan] * len(self.ends))

    @cached_property
    def latest_for_dates(self) -> list[int] | None:
        """The latest starts that keep the deadlines and raise no penalty, or None if there are neither."""
        problem = self.problem
        if not any(self.penalties) and Feature.DEADLINES not in problem.features:
            return None
        limits = [max(problem.horizon, self.makespan)] * len(self.ends)
        for job in problem.jobs:
            last = job.last
            if job.deadline is not None:
                limits[last] = job.deadline - transport_time(problem, self.plan.modes[last])
        for penalty in (penalty for cost in problem.costs for penalty in cost.penalties if penalty.late):
            date = on_time_end(problem, self.plan.modes[penalty.operation], penalty)
            limits[penalty.operation] = min(limits[penalty.operation], date)
        return self._latest_starts(limits)

    @cached_property
    def pressure(self) -> tuple[list[int], list[int]]:
        """Per operation, what the objective gains per unit if its job comes sooner, and if its machine does."""
        problem, plan, links = self.problem, self.plan, self.links
        total, on_job, on_machine = ([0] * len(self.ends) for _ in range(3))
        for penalty in problem.cost.penalties:
            if self.ends[penalty.operation] > on_time_end(problem, plan.modes[penalty.operation], penalty):
                total[penalty.operation] += penalty.late
        for operation in reversed(self.order if problem.cost.penalties else ()):
            free, arrival = links.ready_times(operation, plan.starts, self.ends)
            previous, before = problem.operations[operation].previous, links.before[operation]
            if arrival >= (free if problem.setups_need_job else free + links.setup[operation]):
                if previous != NONE and self.ends[previous] == arrival:
                    on_job[operation] = total[operation]
                    total[previous] += total[operation]
            elif before != NONE:
                on_machine[operation] = total[operation]
                blocked = problem.blocking and problem.operations[before].next not in (NONE, operation)
                total[before + blocked] += total[operation]
        return on_job, on_machine

    def job_needed(self, operation: int, starts: Sequence[int]) -> int:
        """When the job has to be there for the operation to begin at its time in `starts`."""
        return self._machine_needed(operation, starts) if self.problem.setups_need_job else starts[operation]

    def end_at(self, operation: int, starts: Sequence[int]) -> int:
        return end_time(self.problem, self.plan.modes[operation], starts[operation])

    def _machine_needed(self, operation: int, starts: Sequence[int]) -> int:
        setup = self.links.setup[operation]
        machine = self.problem.machines[self.problem.modes[self.plan.modes[operation]].machine]
        return latest_fit(machine.downtimes, starts[operation], setup) if setup else starts[operation]

    def _latest_starts(self, end_limits: list[int]) -> list[int]:
        """Push each operation as far as those after it allow. The times are feasible after every push."""
        problem, after, starts = self.problem, self.links.after, list(self.plan.starts)
        passes = 3 if problem.blocking and not problem.permutation else 1  # blocked jobs move at the same instant
        for operation in [*reversed(self.order)] * passes:
            previous, following = problem.operations[operation].previous, problem.operations[operation].next
            way = problem.modes[self.plan.modes[operation]]
            downtimes, duration = problem.machines[way.machine].downtimes, way.duration
            end = end_limits[operation]
            if following != NONE:
                end = min(end, self.job_needed(following, starts))
            if after[operation] != NONE:
                end = min(end, self._machine_needed(after[operation], starts))
            if problem.blocking and previous != NONE and after[previous] not in (NONE, operation):
                end = min(end, self._machine_needed(after[previous], starts) + duration)
            starts[operation] = max(starts[operation], latest_fit(downtimes, end, duration))
        return starts


def on_time_end(problem: Problem, mode: int, penalty: Penalty) -> int:
    """The end at which an unbroken operation in this mode meets the penalty's target."""
    if penalty.moment == "start":
        return penalty.target + problem.modes[mode].duration
    return penalty.target - (transport_time(problem, mode) if penalty.moment == "delivery" else 0)
