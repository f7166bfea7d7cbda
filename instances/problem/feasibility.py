"""Whether a plan solves its problem. This guards the search; the checker judges what is returned."""

from graphlib import CycleError

from exactshop.instances.features import SHARED_RESOURCES
from exactshop.instances.problem.plan import Plan, Timetable, end_times, job_ranks
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.resource_order import overloads
from exactshop.instances.problem.timing import keeps_time


def broken_rule(problem: Problem, plan: Plan) -> str | None:
    """The first rule that the plan breaks, deadlines, latest starts and caps aside, or None."""
    operations, modes = problem.operations, problem.modes
    if sorted(index for sequence in plan.sequences for index in sequence) != list(range(len(operations))):
        return "every operation runs once"
    if any(mode not in operation.modes for mode, operation in zip(plan.modes, operations, strict=True)):
        return "modes"
    for index, (machine, sequence) in enumerate(zip(problem.machines, plan.sequences, strict=True)):
        if any(modes[plan.modes[operation]].machine != index for operation in sequence):
            return "modes"
        if sequence[: len(machine.leading)] != machine.leading:
            return "leading operations"
        latest_of_job: dict[int, int] = {}
        for operation in sequence:
            latest = latest_of_job.get(operations[operation].job, -1)
            if latest > operation and problem.on_one_route(latest, operation):
                return "route"
            latest_of_job[operations[operation].job] = operation
    if problem.factory_count > 1 and any(
        len({problem.factory_of(plan.modes[operation]) for operation in job.operations}) > 1 for job in problem.jobs
    ):
        return "one factory per job"
    if problem.permutation and not _has_one_job_order(problem, plan):
        return "permutation"
    if problem.features & SHARED_RESOURCES and overloads(problem, plan.modes, plan.starts, end_times(problem, plan)):
        return "resources, or one operation of a job at a time"
    return None if keeps_time(problem, plan) else "timing"


def meets_limits(problem: Problem, plan: Plan) -> bool:
    """Whether every deadline, latest start and cap holds, and the plan stays where the shifts are laid out."""
    if problem.has_shifts and max(end_times(problem, plan), default=0) > problem.calendar_end:
        return False
    timetable = Timetable(problem, plan)
    on_time = all(job.deadline is None or timetable.delivery(job) <= job.deadline for job in problem.jobs)
    starts = zip(problem.operations, plan.starts, strict=True)
    on_time = on_time and all(each.latest_start is None or start <= each.latest_start for each, start in starts)
    return on_time and all(cost.value(timetable) <= limit for cost, limit in problem.caps)


def _has_one_job_order(problem: Problem, plan: Plan) -> bool:
    try:
        job_ranks(problem, plan)
    except CycleError:
        return False
    return True
