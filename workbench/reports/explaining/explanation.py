"""An explanation, and how it reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from exactshop.instances.errors import printable
from exactshop.instances.shop.time_scale import Clock
from exactshop.instances.shop.times import Time, tidy
from exactshop.reports.explaining.accounts import JobAccount, MachineAccount
from exactshop.reports.explaining.chain import Link

MOST_LATE_JOBS = 20
Table = list[Sequence[object]]


@dataclass(frozen=True)
class Explanation:
    """`chain` holds up `job`, and is in time order. `jobs` and `machines` say where everyone's time goes."""

    job: str | None
    chain: tuple[Link, ...]
    jobs: Mapping[str, JobAccount] = field(repr=False)
    machines: Mapping[str, MachineAccount] = field(repr=False)
    clock: Clock = field(default_factory=Clock, repr=False)

    def __str__(self) -> str:
        parts = [f"Lengths are in {self.clock.unit}."] if self.clock.origin else []
        if self.job is not None:
            story = [printable(each) for each in job_sentences(self.job, self.jobs[self.job], self.clock)]
            parts = ["\n".join([*story, *parts]), _aligned(chain_table(self.chain, self.clock))]
        late = {name: each for name, each in self.jobs.items() if (each.lateness or 0) > 0}
        if late:
            worst = dict(sorted(late.items(), key=lambda each: -(each[1].lateness or 0))[:MOST_LATE_JOBS])
            rest = len(late) - len(worst)
            parts.append(_aligned(late_table(worst, self.clock)) + f"\nand {rest} more" * bool(rest))
        return "\n\n".join([*parts, _aligned(machine_table(self.machines))])


def job_sentences(name: str, job: JobAccount, clock: Clock) -> list[str]:
    if job.delivery is None:
        return [f"{name} is cancelled."]
    outcome = f"{name} is delivered at {clock.words(job.delivery)}"
    if job.due is not None and job.lateness is not None:
        margin = f"{abs(job.lateness)} {'after' if job.lateness > 0 else 'before'}" if job.lateness else "just at"
        outcome += f", {margin} its due date {clock.words(job.due)}"
    waits = ", ".join(f"{machine} {time}" for machine, time in sorted(job.waiting.items(), key=lambda each: -each[1]))
    parts = [f"processing {job.processing}", *[f"closed {job.closed}"] * bool(job.closed)]
    parts += [f"waiting {tidy(sum(job.waiting.values()))} ({waits})"] * bool(waits)
    parts += [f"transport {job.transport}"] * bool(job.transport)
    sentences = [f"{outcome}.", f"Since its release at {clock.words(job.release)}: {', '.join(parts)}."]
    if job.alone is not None:
        verdict = "" if job.due is None else ", which is late too" if job.alone > job.due else ", in time"
        sentences.append(f"Alone in the shop, it would be delivered at {clock.words(job.alone)}{verdict}.")
    return sentences


def chain_table(chain: Sequence[Link], clock: Clock) -> Table:
    rows = [
        (each.job, each.operation, each.machine, clock.words(each.start), clock.words(each.end), each.reason, each.why)
        for each in chain
    ]
    return [("job", "operation", "machine", "start", "end", "reason", "waits for"), *rows]


def late_table(jobs: Mapping[str, JobAccount], clock: Clock) -> Table:
    def date(time: Time | None) -> str:
        return "" if time is None else clock.words(time)

    table: Table = [("late job", "due", "delivered", "late by", "alone", "late alone", "longest wait")]
    for name, job in jobs.items():
        anyway = "" if job.alone is None else "yes" if job.alone > (job.due or 0) else "no"
        worst = max(job.waiting, key=job.waiting.__getitem__, default=None)
        wait = "" if worst is None else f"{job.waiting[worst]} for {worst}"
        table.append((name, date(job.due), date(job.delivery), job.lateness, date(job.alone), anyway, wait))
    return table


def machine_table(machines: Mapping[str, MachineAccount]) -> Table:
    rare = [name for name in ("setup", "blocked", "closed") if any(getattr(each, name) for each in machines.values())]
    shown = ["processing", *rare, "idle"]
    rows = [
        (name, f"{each.utilisation:.1%}", *(getattr(each, key) for key in shown)) for name, each in machines.items()
    ]
    return [("machine", "utilisation", *shown), *rows]


def _aligned(table: Table) -> str:
    cells = [[printable(str(value)) for value in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
