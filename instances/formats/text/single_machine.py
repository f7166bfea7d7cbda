"""OR-Library's weighted tardiness on one machine: no header, and line ends mean nothing."""

from exactshop.instances.errors import InputError
from exactshop.instances.formats.text.number_lines import Line, expect_index
from exactshop.instances.shop import Job, Mode, Shop


def weighted_tardiness(lines: list[Line], job_count: int, index: int) -> Shop:
    """Each instance is its durations, then its weights, then its due dates."""
    numbers = [line.time("a duration, weight or due date") for line in lines for _ in line.words]
    count, leftover = divmod(len(numbers), 3 * job_count)
    if leftover:
        raise InputError(f"{len(numbers):,} numbers do not make whole instances of {job_count} jobs, with three each")
    expect_index(index, count)
    own = numbers[3 * job_count * (index - 1) : 3 * job_count * index]
    jobs = []
    for job in range(job_count):
        duration, weight, due = own[job::job_count]
        jobs.append(Job(f"J{job + 1}", [Mode("M1", duration)], due=due, tardiness_weight=weight))
    return Shop(jobs, objective="tardiness")
