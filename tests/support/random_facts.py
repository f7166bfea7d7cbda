"""Seeded reports of a floor that has strayed from its plan: overruns, early ends, swaps and other machines."""

from exactshop import Actual, Arrival
from support.random_events import unit_of


def random_report(random, shop, plan, earlier=()):
    """What was reported before stays, and what was left running is told again. Only the impossible is avoided."""
    unit, since = unit_of(shop), earlier[-1].time if earlier else 0
    now = since + random.randint(0, max(2, int((max((row.end for row in plan), default=0) - since) / unit))) * unit
    jobs = {**shop.job_by_id, **{event.job.id: event.job for event in earlier if isinstance(event, Arrival)}}
    told = {fact.step: fact for event in earlier if isinstance(event, Actual) for fact in event.rows}
    free, ready, factories, rows = {}, {}, {}, []

    def run(job, number, machine, start, end):
        row = {"job": job, "operation": number, "machine": machine, "start": start}
        rows.append(row | ({"end": end} if end <= now else {"remaining": end - now}))
        note(job, machine, end if end <= now else now + unit)

    def note(job, machine, end):
        free[machine], ready[job] = max(free.get(machine, 0), end), max(ready.get(job, 0), end)
        factories[job] = shop.machine_by_id[machine].factory

    for fact in told.values():
        if fact.end is None:
            run(*fact.step, fact.machine, fact.start, since + random.randint(0, 4) * unit)
        else:
            note(fact.job, fact.machine, fact.end)
    done = set(told)
    for row in sorted(plan, key=lambda row: row.start + random.randint(0, 4) * unit):
        job = jobs[row.job]
        left = [n for n in range(1, len(job.operations) + 1) if (job.id, n) not in done]
        if not left or random.random() < 0.15:
            continue
        number = random.choice(left) if job.any_order else left[0]
        allowed = [factories[job.id]] if job.id in factories else shop.factories_of(job)
        mode = random.choice([m for m in job.operations[number - 1].modes if _factory(shop, m) in allowed])
        start = max(free.get(mode.machine, 0), ready.get(job.id, 0)) + random.choice([0, 0, 1]) * unit
        if start <= now:
            done.add((job.id, number))
            length = max(0, mode.duration + random.choice([-1, 0, 0, 1, 3]) * unit)
            run(job.id, number, mode.machine, start, start + length)
    random.shuffle(rows)
    return Actual(now, rows)


def _factory(shop, mode):
    return shop.machine_by_id[mode.machine].factory
