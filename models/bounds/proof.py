"""A bound with its reason, which can be put in the user's own names and units."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from exactshop.instances.times import unscaled

MOST_NAMES = 8


@dataclass(frozen=True)
class Names:
    job_ids: Sequence[str]
    machine_ids: Sequence[str]
    time_scale: int = 1

    def time(self, ticks: int) -> str:
        return str(unscaled(ticks, self.time_scale))

    def jobs(self, indices: Iterable[int]) -> str:
        return _listed("job", [self.job_ids[index] for index in sorted(set(indices))])

    def machines(self, indices: Iterable[int]) -> str:
        return _listed("machine", [self.machine_ids[index] for index in sorted(set(indices))])


@dataclass(frozen=True)
class Proof:
    """`value` is a whole number, or infinite if there is no schedule. The reason is worded only when asked for."""

    value: float
    reason: Callable[[Names], str]


def strongest(proofs: Iterable[Proof | None]) -> Proof | None:
    return max(filter(None, proofs), key=lambda proof: proof.value, default=None)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _listed(noun: str, names: list[str]) -> str:
    if len(names) == 1:
        return f"{noun} {names[0]}"
    if len(names) > MOST_NAMES:
        return f"{noun}s {', '.join(names[: MOST_NAMES - 2])} and {len(names) - MOST_NAMES + 2} more"
    return f"{noun}s {', '.join(names[:-1])} and {names[-1]}"
