"""The open operations as a shop of their own, with the limits that the past sets them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from exactshop.instances.shop import Job, Machine, Mode, Operation, Precedence, Shop, Step
from exactshop.instances.shop.times import Time
from exactshop.rescheduling.past import Past


class Rest:
    """`operations` are the open ones of `jobs`, and `steps` says what each operation of the new shop stands for.

    Most of the past becomes releases and start limits. Where that is not enough, an operation of the past has a
    stand-in:

    - Under blocking, a job that still sits on a machine has one of no length there, which holds the machine until the
      job's next operation starts. `sitting` gives these, each with the time before which its job cannot move on.
    - One that holds a resource, or whose precedence limits more than a later start, is fixed on a copy of its machine.
    - One from which the travel depends on the next machine stays first in its job, on such a copy.
    """

    def __init__(
        self,
        past: Past,
        jobs: Sequence[Job],
        operations: Mapping[Step, Operation],
        sitting: Mapping[Step, Time],
        cut: Time,
    ) -> None:
        self._past, self._shop, self._sitting = past, past.floor.shop, sitting
        self._operations = dict(operations)
        self._copies: dict[str, Machine] = {}
        self._precedences = [each for each in self._shop.precedences if self._keep_or_fold(each)]
        tied = (place.step for each in self._precedences for place in (each.before, each.after) if place.step in past)
        self._fixed = dict.fromkeys([*tied, *self._holding_resources(cut)])
        self._places: dict[Step, Step] = {}  # in the new shop
        self.steps: list[Step] = []
        self.jobs = list(map(self._rest_of, jobs))
        self.jobs += [self._fixed_job(step) for step in self._fixed if step not in self._places]

    def shop(self, machines: Iterable[Machine]) -> Shop:
        """Its routes may be too short for a flow shop, so one job order is left to the caller.

        The shop's shifts go to the real machines, since no calendar binds the copies that hold the past.
        """
        shop, places = self._shop, self._places
        copied = {copy.id: shop.travel[name] for name, copy in self._copies.items() if name in shop.travel}
        real = (each if each.shifts or not shop.shifts else replace(each, shifts=shop.shifts) for each in machines)
        return replace(
            shop,
            jobs=tuple(self.jobs),
            machines=(*real, *self._copies.values()),
            shifts=(),
            objective="makespan",
            permutation=False,
            precedences=tuple(
                replace(each, before=places[each.before.step], after=places[each.after.step])  # type: ignore[arg-type]
                for each in self._precedences
            ),
            travel={**shop.travel, **copied},
            pins=(),
        )

    def _keep_or_fold(self, precedence: Precedence) -> bool:
        """Whether it is still needed. One from the past to an open start is folded into that start's limits."""
        before, after = precedence.before.step, precedence.after.step
        if after in self._past.floor.facts:
            return False
        is_open = [step in self._operations for step in (before, after)]
        if not any(is_open) or not all(step in self._operations or step in self._past for step in (before, after)):
            return False
        since, until = precedence.type.split("-")
        if is_open[0] or until == "end":
            return True
        time, most = getattr(self._past[before].row, since), precedence.max_wait
        latest = None if most is None else time + most
        self._operations[after] = narrowed(self._operations[after], time + precedence.min_wait, latest)
        return False

    def _holding_resources(self, cut: Time) -> Iterator[Step]:
        if self._shop.resources:
            needed = {name for each in self._operations.values() for mode in each.modes for name in mode.uses}
            for step, (row, mode) in self._past.items():
                if row.end > max(cut, row.start) and any(mode.uses.get(name) for name in needed):
                    yield step

    def _rest_of(self, job: Job) -> Job:
        done, steps = self._past.of_job(job), self._past.open_steps(job)
        route = [self._operations[step] for step in steps]
        release = done[-1].row.end if done else max(job.release, self._past.floor.holds.get(job.id, 0))
        if done and not job.any_order:
            (row, mode), last, following = done[-1], done[-1].step, route[0]
            if following.max_wait is not None:
                following = replace(narrowed(following, 0, row.end + following.max_wait), max_wait=None)
            waits = {max(following.min_wait, self._shop.travel_time(row.machine, to.machine)) for to in following.modes}
            if len(waits) > 1:
                steps, route[:1], release = [last, *steps], [self._stand_in(last), following], row.start
                self._places[last] = job.id, 1
            else:
                route[0] = replace(following, min_wait=0) if following.min_wait else following
                release = max(release + min(waits), self._sitting.get(last, 0))
            if last in self._sitting:
                steps, route = [last, *steps], [Operation(replace(mode, duration=0, cost=0)), *route]
        self._places |= {step: (job.id, number) for number, step in enumerate(steps, 1) if step not in self._past}
        self.steps += steps
        is_whole = release == job.release and tuple(route) == job.operations
        return job if is_whole else replace(job, operations=tuple(route), release=release)

    def _fixed_job(self, step: Step) -> Job:
        row = self._past[step].row
        name = _unused(f"{row.label} (started)", self._past.floor.jobs)
        self._places[step] = name, 1
        self.steps.append(step)
        return Job(name, [self._stand_in(step)], release=row.start)

    def _stand_in(self, step: Step) -> Operation:
        (row, mode), machines = self._past[step], self._shop.machine_by_id
        if row.machine not in self._copies:
            name = _unused(f"{row.machine} (past)", machines)
            self._copies[row.machine] = Machine(name, factory=machines[row.machine].factory)
        copy, length = self._copies[row.machine].id, row.end - row.start
        if step in self._fixed:
            return Operation(
                Mode(copy, length, uses=self._past.floor.uses_of_facts.get(step, mode.uses)), latest_start=row.start
            )
        return Operation(Mode(copy, length))


def narrowed(operation: Operation, earliest: Time, latest: Time | None) -> Operation:
    """The operation with these start limits beside its own."""
    latest = min((each for each in (latest, operation.latest_start) if each is not None), default=None)
    return replace(operation, earliest_start=max(earliest, operation.earliest_start), latest_start=latest)


def _unused(name: str, taken: Mapping[str, object]) -> str:
    while name in taken:
        name += "'"
    return name
