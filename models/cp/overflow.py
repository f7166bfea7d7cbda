"""The largest numbers that CP-SAT takes."""

from exactshop.instances.problem.problem import Problem


def overflow_refusal(problem: Problem) -> str | None:
    """CP-SAT needs the sum of the ranges of all its variables to fit into 64 bits."""
    latest = problem.horizon + max((max(job.transport) for job in problem.jobs), default=0)
    if latest * (6 * len(problem.operations) + 3 * len(problem.modes)) >= 2**63:
        return "its times are too large or too fine for so many operations; use a coarser unit"
    return None


def is_past_32_bits(problem: Problem) -> bool:
    """Whether times or costs can be so large that CP-SAT's presolve has called feasible models infeasible."""
    latest = problem.latest_delivery
    return max(latest, *(cost.most(problem.extent) for cost in problem.costs)) >= 2**31
