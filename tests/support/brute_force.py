"""The optimum of a tiny shop by enumeration. It reads only the shop's data, and shares no code with the product.

For each choice of modes and machine orders it finds the earliest times by stepping a clock. Where earliness costs,
it also tries every combination of delays of the jobs' last operations.
"""

from fractions import Fraction
from functools import cache
from itertools import permutations, product


@cache
def brute_force_optimum(shop):
    """The least objective as a Fraction, or None if no schedule exists."""
    return min((cost for modes, orders in layouts(shop) for cost in _costs(shop, modes, orders)), default=None)


def layouts(shop):
    """Every choice of a mode per (job, step), and of an order per machine."""
    factory = {machine.id: machine.factory for machine in shop.machines}
    steps = [(j, k) for j, job in enumerate(shop.jobs) for k in range(len(job.operations))]
    routes = [
        [r for r in product(*(op.modes for op in job.operations)) if len({factory[m.machine] for m in r}) == 1]
        for job in shop.jobs
    ]
    for choice in product(*routes):
        modes = {(j, k): choice[j][k] for j, k in steps}
        per_machine = [
            [
                order
                for order in permutations(s for s in steps if modes[s].machine == machine.id)
                if _keeps_routes(order)
            ]
            for machine in shop.machines
        ]
        for orders in product(*per_machine):
            job_orders = {(m.factory, tuple(j for j, _ in o)) for m, o in zip(shop.machines, orders, strict=True) if o}
            if not shop.permutation or len(job_orders) == len({name for name, _ in job_orders}):
                yield modes, orders


def _keeps_routes(order):
    return all(a < b for index, a in enumerate(order) for b in order[index + 1 :] if a[0] == b[0])


@cache
def ticks_per_unit(shop):
    times = [t for job in shop.jobs for t in (job.release, job.due or 0, job.deadline or 0, *job.transport.values())]
    times += [mode.duration for job in shop.jobs for op in job.operations for mode in op.modes]
    times += [t for machine in shop.machines for row in machine.setups.values() for t in row.values()]
    times += [t for machine in shop.machines for window in machine.unavailable for t in window]
    return next(10**places for places in range(10) if all(time * 10**places % 1 == 0 for time in times))


class Clock:
    """Earliest times, in ticks, for one layout."""

    def __init__(self, shop, modes, orders):
        self.shop, self.unit = shop, ticks_per_unit(shop)
        self.steps = {}
        for machine, order in zip(shop.machines, orders, strict=True):
            windows = [(self.ticks(a), self.ticks(b)) for a, b in machine.unavailable]
            before, configuration = None, machine.initial_configuration
            for step in order:
                setup = machine.setups.get(configuration, {}).get(modes[step].configuration, 0)
                self.steps[step] = before, self.ticks(setup), self.ticks(modes[step].duration), windows
                before, configuration = step, modes[step].configuration
        self.releases = [self.ticks(job.release) for job in shop.jobs]
        self.fixed = max([*self.releases, *(b for *_, windows in self.steps.values() for _, b in windows)])
        self.work = sum(setup + duration for _, setup, duration, _ in self.steps.values())

    def ticks(self, time):
        return int(time * self.unit)

    def times(self, not_before):
        """Starts and ends per step, or None on a deadlock."""
        start = {step: not_before.get(step, 0) for step in self.steps}
        end = dict(start)
        limit = max([self.fixed, *not_before.values()]) + self.work
        changed = True
        while changed:
            changed = False
            for step in self.steps:
                placed = self._place(step, start, end)
                if placed[0] > limit:
                    return None
                changed |= placed != (start[step], end[step])
                start[step], end[step] = placed
        return start, end

    def _place(self, step, start, end):
        (job, k), (before, setup, duration, windows) = step, self.steps[step]
        arrival = end[job, k - 1] if k else self.releases[job]
        now = end[before] if before else 0
        if before and self.shop.blocking and (before[0], before[1] + 1) != step:
            now = max(now, start.get((before[0], before[1] + 1), 0))
        if setup:
            now = max(now, arrival) if self.shop.setups_need_job else now
            while any(now < b and a < now + setup for a, b in windows):
                now += 1
        now = max(now + setup, arrival, start[step])
        unbroken = min(duration, 1) if self.shop.resumable else duration
        while any(now < b and a < now + unbroken for a, b in windows):
            now += 1
        finish, left = now, duration
        while left:
            left -= not any(a <= finish < b for a, b in windows)
            finish += 1
        return now, finish


def _costs(shop, modes, orders):
    clock = Clock(shop, modes, orders)
    factory = {machine.id: machine.factory for machine in shop.machines}
    lasts = [(j, len(job.operations) - 1) for j, job in enumerate(shop.jobs)]
    journeys = [clock.ticks(job.transport.get(factory[modes[j, 0].machine], 0)) for j, job in enumerate(shop.jobs)]

    def delayed(not_before, index):
        times = clock.times(not_before)
        if times is None:
            return
        start, end = times
        deliveries = [end[last] + journey for last, journey in zip(lasts, journeys, strict=True)]
        if any(
            j.deadline is not None and t > clock.ticks(j.deadline) for j, t in zip(shop.jobs, deliveries, strict=True)
        ):
            return
        yield _objective(shop, clock, [end[last] for last in lasts], deliveries)
        for later in range(index, len(lasts) if shop.objective == "earliness-tardiness" else 0):
            job = shop.jobs[later]
            if job.due is not None and job.earliness_weight:
                _, _, duration, _ = clock.steps[lasts[later]]
                for time in range(start[lasts[later]] + 1, clock.ticks(job.due) - journeys[later] - duration + 1):
                    yield from delayed({**not_before, lasts[later]: time}, later + 1)

    return delayed({}, 0)


def _objective(shop, clock, ends, deliveries):
    if shop.objective == "makespan":
        return Fraction(max(ends), clock.unit)
    if shop.objective == "flow-time":
        return Fraction(sum(ends) - sum(clock.releases), clock.unit)
    total = 0
    for job, delivery in zip(shop.jobs, deliveries, strict=True):
        lateness = 0 if job.due is None else delivery - clock.ticks(job.due)
        total += job.tardiness_weight * max(lateness, 0)
        total += job.earliness_weight * max(-lateness, 0) if shop.objective == "earliness-tardiness" else 0
    return Fraction(total) / clock.unit
