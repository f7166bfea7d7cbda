"""What each operation may use of each resource."""

from exactshop.instances.problem.problem import Problem


def amounts_used(problem: Problem) -> list[dict[int, dict[int, int]]]:
    """Per resource, the operations that may use it, each with the amount in every one of its modes."""
    amounts: list[dict[int, dict[int, int]]] = [{} for _ in problem.capacities]
    for index, mode in enumerate(problem.modes):
        for resource, amount in mode.uses:
            if mode.operation not in amounts[resource]:
                amounts[resource][mode.operation] = dict.fromkeys(problem.operations[mode.operation].modes, 0)
            amounts[resource][mode.operation][index] = amount
    return amounts
