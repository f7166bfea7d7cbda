"""A bound with its reason, which can be put in the user's own names and units."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from exactshop.instances.features import Feature
from exactshop.instances.problem.problem import Problem
from exactshop.instances.shop.times import unscaled

MOST_NAMES = 8


@dataclass(frozen=True)
class Names:
    job_ids: Sequence[str]
    machine_ids: Sequence[str]
    time_scale: int = 1
    resource_ids: Sequence[str] = ()

    def time(self, ticks: int) -> str:
        return str(unscaled(ticks, self.time_scale))

    def tail(self, ticks: int) -> str:
        """A closing clause on the work that follows, if any does."""
        return f"; the last job then has at least {self.time(ticks)} to do" if ticks > 0 else ""

    def jobs(self, indices: Iterable[int]) -> str:
        return _listed("job", [self.job_ids[index] for index in sorted(set(indices))])

    def resource(self, index: int) -> str:
        return f"resource {self.resource_ids[index]}"

    def machines(self, indices: Iterable[int]) -> str:
        return _listed("machine", [self.machine_ids[index] for index in sorted(set(indices))])


class DueDateNames(Names):
    """For a bound in which a tail is minus the time by which an operation should end."""

    def tail(self, ticks: int) -> str:
        return f"; that work should end by {self.time(-ticks)}"


@dataclass(frozen=True)
class Proof:
    """`value` is a whole number, or infinite if there is no schedule. The reason is worded only when asked for."""

    value: float
    reason: Callable[[Names], str]


def strongest(proofs: Iterable[Proof | None]) -> Proof | None:
    return max(filter(None, proofs), key=lambda proof: proof.value, default=None)


def assignment_proof(problem: Problem, value: float, modes: Iterable[int], *, with_setups: bool) -> Proof:
    """The bound of a model that only chooses modes. `modes` is the best choice found, if there is one."""
    if value == math.inf:
        return Proof(value, lambda names: "no choice of machines lets every job meet its deadline")
    loads: Counter[int] = Counter()
    for mode in modes:
        loads[problem.modes[mode].machine] += problem.modes[mode].duration
    most = max(loads.values(), default=0)
    busiest = [machine for machine, load in loads.items() if load == most]
    counts = "work, " + "setups, " * (Feature.SETUPS in problem.features) + "heads and tails" if with_setups else "work"
    return Proof(
        value,
        lambda names: (
            f"no choice of machines fits the {counts} into less time"
            + (
                f"; the best one found puts most work, {names.time(most)}, on {names.machines(busiest)}"
                if loads
                else ""
            )
        ),
    )


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _listed(noun: str, names: list[str]) -> str:
    if len(names) == 1:
        return f"{noun} {names[0]}"
    if len(names) > MOST_NAMES:
        return f"{noun}s {', '.join(names[: MOST_NAMES - 2])} and {len(names) - MOST_NAMES + 2} more"
    return f"{noun}s {', '.join(names[:-1])} and {names[-1]}"
