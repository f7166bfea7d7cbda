"""The verb `explain`."""

import warnings

from exactshop.files.history import History, naming_file, read_baseline
from exactshop.files.reading import PinsLike, ScheduleLike, pinned
from exactshop.instances.checker import check_repair, check_schedule
from exactshop.instances.errors import ExactshopWarning, InputError, unknown
from exactshop.instances.shop import Shop, identifier
from exactshop.instances.timeline import Timeline
from exactshop.reports.alone import deliveries_alone
from exactshop.reports.chain import Holdups
from exactshop.reports.explanation import Explanation, job_account, machine_accounts
from exactshop.rescheduling.facts import new_events

ALONE_SECONDS = 60


def explain(shop: Shop, schedule: ScheduleLike, job: str | None = None, *, pin: PinsLike | None = None) -> Explanation:
    """What holds up `job`, by default the one that ends last, and where the time of every job and machine goes.

    The schedule must be valid. A repair is explained after the events that it embeds.
    """
    shop = pinned(shop, pin)
    history = read_baseline(schedule, shop)
    with naming_file(schedule):
        rows, events = history.schedule, new_events(shop, History(history.schedule), history.events)
    report = check_repair(shop, rows, events) if events else check_schedule(shop, rows)
    if not report.valid:
        raise InputError(f"only a valid schedule can be explained, and this one is {report}")
    timeline = Timeline(shop, rows, events)
    if job is None:
        ends = {name: timeline.routes[name][-1].end for name in timeline.deliveries}
        job = max(ends, key=ends.__getitem__, default=None)
    elif (job := identifier(job, "job")) not in timeline.jobs:
        raise unknown("job", job, timeline.jobs)
    urgent_first = sorted(timeline.deliveries, key=lambda name: (name != job, name not in timeline.late))
    alone = deliveries_alone(timeline, urgent_first, ALONE_SECONDS)
    if open_ones := [name for name, time in alone.items() if time is None]:
        message = f"no delivery alone was proved for {len(open_ones)} of the jobs, such as {open_ones[0]}"
        warnings.warn(message, ExactshopWarning, stacklevel=2)
    jobs = {name: job_account(timeline, name, alone.get(name)) for name in timeline.jobs}
    chain = () if job is None else Holdups(timeline).chain(job)
    return Explanation(job, chain, jobs, machine_accounts(timeline), shop.clock)
