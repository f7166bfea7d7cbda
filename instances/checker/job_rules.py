"""Rules along a job's route: release, order, one factory, deadline."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from exactshop.instances.checker.report import Violation
from exactshop.instances.shop import Job, Shop
from exactshop.instances.shop.schedule import ScheduledOperation
from exactshop.instances.shop.times import Time

Rows = Mapping[tuple[str, int], ScheduledOperation]  # by job and operation number


def job_violations(shop: Shop, job: Job, rows: Rows) -> Iterator[Violation]:
    route = [rows[job.id, number] for number in range(1, len(job.operations) + 1) if (job.id, number) in rows]
    for row in route:
        if row.start < job.release:
            yield Violation("release", f"{row.label} starts at {row.start}, before the job's release at {job.release}")
    for first, second in pairwise(route):
        if second.start < first.end:
            yield Violation(
                "route",
                f"{second.label} starts at {second.start}, before operation {first.operation} ends at {first.end}",
            )
    factories = dict.fromkeys(str(shop.machine_by_id[row.machine].factory) for row in route)
    if len(factories) > 1:
        yield Violation("factory", f"{job.id} is split over the factories {' and '.join(factories)}")
    last = rows.get((job.id, len(job.operations)))
    if last and job.deadline is not None and (delivered := delivery(shop, job, last)) > job.deadline:
        yield Violation("deadline", f"{job.id} is delivered at {delivered}, after its deadline {job.deadline}")


def delivery(shop: Shop, job: Job, last: ScheduledOperation) -> Time:
    return last.end + job.transport_from(shop.machine_by_id[last.machine].factory)
