"""Whether a plan solves its problem. This guards the search; the checker judges what is returned."""

from graphlib import CycleError

from exactshop.instances.numbered.plan import Plan, Timetable, job_ranks
from exactshop.instances.numbered.problem import Problem
from exactshop.instances.numbered.timing import keeps_time


def broken_rule(problem: Problem, plan: Plan) -> str | None:
    """The first rule that the plan breaks, deadlines and caps aside, or None."""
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
            if latest_of_job.get(operations[operation].job, -1) > operation:
                return "route"
            latest_of_job[operations[operation].job] = operation
    if problem.factory_count > 1 and any(
        len({problem.factory_of(plan.modes[operation]) for operation in job.operations}) > 1 for job in problem.jobs
    ):
        return "one factory per job"
    if problem.permutation and not _has_one_job_order(problem, plan):
        return "permutation"
    return None if keeps_time(problem, plan) else "timing"


def meets_limits(problem: Problem, plan: Plan) -> bool:
    """Whether every deadline and cap holds."""
    timetable = Timetable(problem, plan)
    on_time = all(job.deadline is None or timetable.delivery(job) <= job.deadline for job in problem.jobs)
    return on_time and all(cost.value(timetable) <= limit for cost, limit in problem.caps)


def _has_one_job_order(problem: Problem, plan: Plan) -> bool:
    try:
        job_ranks(problem, plan)
    except CycleError:
        return False
    return True
