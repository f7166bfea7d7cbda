"""How far a schedule has moved from its baseline. Only operations that both of them hold count."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from exactshop.instances.shop import Job
from exactshop.instances.shop.schedule import Schedule
from exactshop.instances.shop.times import Time, tidy

MEASURES = ("start-shift", "end-shift", "completion-shift", "position-changes")


def stability_values(baseline: Schedule, schedule: Schedule, jobs: Mapping[str, Job]) -> dict[str, Time]:
    old = {(row.job, row.operation): row for row in baseline}
    pairs = {step: (old[step], row) for row in schedule if (step := (row.job, row.operation)) in old}
    before, after = _positions(baseline, pairs), _positions(schedule, pairs)
    routes = ([(job.id, number) for number in range(1, len(job.operations) + 1)] for job in jobs.values())
    whole_routes = [[pairs[step] for step in route] for route in routes if all(step in pairs for step in route)]
    values: list[Iterable[Time]] = [
        (_distance(new.start, was.start) for was, new in pairs.values()),
        (_distance(new.end, was.end) for was, new in pairs.values()),
        (_distance(max(new.end for _, new in route), max(was.end for was, _ in route)) for route in whole_routes),
        (int(before[step] != after[step]) for step in pairs),
    ]
    return {name: tidy(sum(terms)) for name, terms in zip(MEASURES, values, strict=True)}


def _distance(one: Time, other: Time) -> Time:
    return max(one - other, other - one)


def _positions(schedule: Schedule, steps: Collection[tuple[str, int]]) -> dict[tuple[str, int], tuple[str, int]]:
    counts: Counter[str] = Counter()
    positions = {}
    for row in sorted(schedule, key=lambda row: (row.start, row.end)):
        if (row.job, row.operation) in steps:
            counts[row.machine] += 1
            positions[row.job, row.operation] = row.machine, counts[row.machine]
    return positions
