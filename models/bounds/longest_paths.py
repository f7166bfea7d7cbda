"""The makespan from the work that has to run in turn, whatever the machines do: a job, or a path of precedences."""

from dataclasses import replace

from exactshop.instances.problem.problem import NONE
from exactshop.models.bounds.heads_tails import Margins
from exactshop.models.bounds.proof import Names, Proof


def longest_job(margins: Margins) -> Proof:
    problem = margins.problem
    alone = Margins(replace(problem, precedences=())) if problem.precedences else margins
    index = alone.completion.index(alone.makespan)
    job = problem.jobs[index]

    def reason(names: Names) -> str:
        work = names.time(sum(problem.shortest[each] for each in job.operations))
        in_turn = f", for {work} of work that runs one operation at a time" if job.any_order else ""
        return f"{names.jobs([index])} needs until {names.time(alone.makespan)} with the shop to itself{in_turn}"

    return Proof(alone.makespan, reason)


def precedence_path(margins: Margins) -> Proof | None:
    problem = margins.problem
    if not problem.precedences:
        return None
    last = problem.jobs[margins.completion.index(margins.makespan)]
    operation, path = max(last.finishers, key=margins.end.__getitem__), set()
    while operation != NONE and operation not in path:
        path.add(operation)
        operation = margins.held_up_by.get(operation, problem.operations[operation].previous)
    jobs = [problem.operations[each].job for each in path]
    return Proof(
        margins.makespan,
        lambda names: (
            f"the longest path of routes and precedences runs through {names.jobs(jobs)}"
            f" and ends at {names.time(margins.makespan)}"
        ),
    )
