"""Looks for a better repair by trying every mode and start of the open operations on the time grid.

It knows nothing of residual shops. Values are computed here from the rows, and the checker says what is allowed.
"""

from exactshop import Schedule, ScheduledOperation, check
from exactshop.instances.events import Arrival, Cancellation, DueDateChange, Rush
from support.brute_force import ticks_per_unit


class RepairOracle:
    """For whole-number shops whose work does not pause, and the events of one instant."""

    def __init__(self, shop, baseline, events):
        assert ticks_per_unit(shop) == 1 and not shop.resumable
        self.shop, self.baseline, self.events, self.now = shop, baseline, events, events[0].time
        self.old = {(row.job, row.operation): row for row in baseline}
        arrived = [event.job for event in events if isinstance(event, Arrival)]
        self.jobs = {job.id: job for job in (*shop.jobs, *arrived)}
        self.lengths = {name: len(job.operations) for name, job in self.jobs.items()}
        self.releases = {job.id: max(job.release, self.now * (job in arrived)) for job in self.jobs.values()}
        self.dues = {name: job.due for name, job in self.jobs.items()}
        self.dues |= {event.job: event.due for event in events if isinstance(event, DueDateChange)}
        for event in events:
            if isinstance(event, Cancellation):
                self.jobs.pop(event.job, None)
        self.rush = {event.job for event in events if isinstance(event, Rush)} & self.jobs.keys()
        steps = [(name, number) for name in self.jobs for number in range(1, self.lengths[name] + 1)]
        self.open = [step for step in steps if step not in self.old or self.old[step].start >= self.now]

    def values(self, rows, levels):
        """`levels` is a list of {term: weight}. Rush jobs come before them."""
        rows = {(row.job, row.operation): row for row in rows}
        levels = [{"rush": 1}] * bool(self.rush) + levels
        return [sum(weight * self._term(name, rows) for name, weight in level.items()) for level in levels]

    def better_than(self, repair, levels):
        """A valid schedule with better values than the repair's, or None."""
        best = self.values(repair.schedule, levels)
        past = [row for row in repair.schedule if row.start < self.now]
        latest = max(row.end for row in (*repair.schedule, *self.baseline)) + 3
        for rows in self._completions(past, self.open, latest):
            if self.values(rows, levels) < best:
                schedule = Schedule(rows)
                if check(self.shop, schedule, events=self.events, baseline=self.baseline).valid:
                    return schedule
        return None

    def _completions(self, rows, steps, latest):
        if not steps:
            yield rows
            return
        job, number = steps[0]
        ready = max([self.now, self.releases[job], *(row.end for row in rows if row.job == job)])
        for mode in self.jobs[job].operations[number - 1].modes:
            for start in range(ready, latest + 1):
                end = start + mode.duration
                if not any(row.machine == mode.machine and row.start < end and start < row.end for row in rows):
                    row = ScheduledOperation(job, number, mode.machine, start, end, mode.configuration)
                    yield from self._completions([*rows, row], steps[1:], latest)

    def _term(self, name, rows):
        lasts = {job: rows[job, self.lengths[job]] for job in self.jobs}
        common = [step for step in rows if step in self.old]
        if name == "makespan":
            return max((row.end for row in rows.values()), default=0)
        if name == "rush":
            return sum(lasts[job].end for job in self.rush)
        if name == "flow-time":
            return sum(row.end - self.releases[job] for job, row in lasts.items())
        if name == "time-in-shop":
            return sum(row.end - rows[job, 1].start for job, row in lasts.items())
        if name == "start-shift":
            return sum(abs(rows[step].start - self.old[step].start) for step in common)
        if name == "end-shift":
            return sum(abs(rows[step].end - self.old[step].end) for step in common)
        if name == "completion-shift":
            return sum(abs(rows[s].end - self.old[s].end) for s in common if s[1] == self.lengths[s[0]])
        if name == "position-changes":
            return sum(_place(rows, common, step) != _place(self.old, common, step) for step in common)
        return sum(self._lateness_cost(name, self.jobs[job], row) for job, row in lasts.items())

    def _lateness_cost(self, name, job, row):
        if self.dues[job.id] is None:
            return 0
        lateness = row.end + job.transport.get(self.shop.machine_by_id[row.machine].factory, 0) - self.dues[job.id]
        return job.tardiness_weight * max(lateness, 0) + job.earliness_weight * max(-lateness, 0) * (
            name != "tardiness"
        )


def _place(rows, common, step):
    row = rows[step]
    return row.machine, sum(rows[other].machine == row.machine and rows[other].start < row.start for other in common)
