"""Machine orders from times, for models that have no order of their own."""

from collections.abc import Sequence

from exactshop.instances.problem.problem import Problem


def sequences_by_time(problem: Problem, modes: Sequence[int], starts: Sequence[int]) -> list[list[int]]:
    """Within an instant, what takes no time goes first, and in the order of its route."""
    sequences = [list(machine.leading) for machine in problem.machines]
    for o in sorted(range(len(modes)), key=lambda o: (starts[o], problem.modes[modes[o]].duration)):
        machine = problem.modes[modes[o]].machine
        if o not in problem.machines[machine].leading:
            sequences[machine].append(o)
    return sequences
