"""Combining two plans that were made from the same one at the same time."""

from collections.abc import Sequence

from exactshop.instances.problem.plan import Plan
from exactshop.instances.problem.problem import Problem
from exactshop.instances.problem.timing import broken_rule
from exactshop.warmstart.lns.retiming import retimed


def merged(problem: Problem, base: Plan, one: Plan, other: Plan) -> Plan | None:
    """A plan with the changes of both, or None if they touch the same stretch of a machine or break a rule together."""
    sequences = []
    for old, *versions in zip(base.sequences, one.sequences, other.sequences, strict=True):
        (a, b, first), (c, d, second) = sorted(_change(old, version) for version in versions)
        if b > c:
            return None
        sequences.append((*old[:a], *first, *old[b:c], *second, *old[d:]))
    if sorted(step for sequence in sequences for step in sequence) != list(range(len(base.modes))):
        return None
    modes, starts = _combined(base.modes, one.modes, other.modes), _combined(base.starts, one.starts, other.starts)
    plan = retimed(problem, modes, starts, sequences)
    return plan if plan and not broken_rule(problem, plan) else None


def _change(old: tuple[int, ...], new: tuple[int, ...]) -> tuple[int, int, tuple[int, ...]]:
    """The shortest stretch of `old` that has to be replaced to give `new`, and by what."""
    front = _common_length(old, new)
    back = _common_length(old[front:][::-1], new[front:][::-1])
    return front, len(old) - back, new[front : len(new) - back]


def _common_length(one: Sequence[int], other: Sequence[int]) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((index for index, (a, b) in pairs if a != b), min(len(one), len(other)))


def _combined(base: Sequence[int], one: Sequence[int], other: Sequence[int]) -> list[int]:
    return [mine if mine != old else theirs for old, mine, theirs in zip(base, one, other, strict=True)]
