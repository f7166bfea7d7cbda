"""Looks for a better repair by trying every mode and start of the open operations on the time grid.

It knows nothing of residual shops. Values, waits, precedences, resources and pins are worked out here from the rows;
the checker has the last word on the rest.
"""

from itertools import pairwise
from math import prod
from typing import NamedTuple

from exactshop import Schedule, ScheduledOperation, check
from exactshop.instances.shop.events import Actual, Arrival, Breakdown, Cancellation, DueDateChange, Rush
from support.brute_force import ticks_per_unit


class Row(NamedTuple):
    machine: str
    start: int
    end: int
    mode: object


class RepairOracle:
    """For whole-number shops, and the events of one instant. The baseline may be a repair."""

    def __init__(self, shop, baseline, events):
        assert ticks_per_unit(shop) == 1
        self.shop, self.baseline, self.events, self.now = shop, baseline, events, events[0].time
        self.known = known = [*getattr(baseline, "events", ()), *events]
        arrivals = {event.job.id: event for event in known if isinstance(event, Arrival)}
        self.every_job = {**shop.job_by_id, **{name: event.job for name, event in arrivals.items()}}
        cancelled = {event.job for event in known if isinstance(event, Cancellation)}
        self.jobs = {name: job for name, job in self.every_job.items() if name not in cancelled}
        self.releases = {name: job.release for name, job in self.jobs.items()}
        self.releases |= {name: max(event.time, event.job.release) for name, event in arrivals.items()}
        self.dues = {name: job.due for name, job in self.jobs.items()}
        self.dues |= {event.job: event.due for event in known if isinstance(event, DueDateChange)}
        self.rush = {event.job for event in known if isinstance(event, Rush)} & self.jobs.keys()
        self.old = self._rows(getattr(baseline, "schedule", baseline))
        self.routes = {name: [(name, n + 1) for n in range(len(job.operations))] for name, job in self.jobs.items()}
        steps = [step for route in self.routes.values() for step in route]
        started = {fact.step for event in known if isinstance(event, Actual) for fact in event.rows}
        if not any(isinstance(event, Actual) for event in events):
            started |= {step for step, row in self.old.items() if row.start < self.now}
        self.open = [step for step in steps if step not in started]

    def values(self, schedule, levels):
        """`levels` is a list of {term: weight}. Rush jobs come before them."""
        return list(self._values(self._rows(schedule), levels))

    def allows(self, schedule):
        """Whether the open operations keep the rules that are stated here."""
        rows = self._rows(schedule)
        return all(self._fits(step, rows[step], {s: r for s, r in rows.items() if s != step}) for step in self.open)

    def tries(self, latest):
        return prod(len(self._operation(step).modes) * max(1, latest + 1 - self.now) for step in self.open)

    def better_than(self, repair, levels):
        """A valid schedule with better values than the repair's, or None."""
        latest = max(row.end for row in (*repair.schedule, *self.old.values())) + 3
        past = [row for row in repair.schedule if (row.job, row.operation) not in self.open]
        return self.completion(past, latest, levels, self.values(repair.schedule, levels))

    def completion(self, past, latest, levels=(), to_beat=None):
        """A valid schedule with this past, in which nothing starts after `latest`, or None."""
        closed = {machine.id: self._closed(machine, past) for machine in self.shop.machines}
        choices = {step: list(self._choices(step, closed, latest)) for step in self.open}
        for rows in self._completions(self._rows(past), self.open, choices):
            if to_beat is None or _is_less(self._values(rows, levels), to_beat):
                schedule = Schedule([*past, *(self._written(step, rows[step]) for step in self.open)])
                if check(self.shop, schedule, events=self.events, baseline=self.baseline).valid:
                    return schedule
        return None

    def _operation(self, step):
        return self.every_job[step[0]].operations[step[1] - 1]

    def _rows(self, schedule):
        def mode_of(row):
            modes = self._operation((row.job, row.operation)).modes
            alike = (m for m in modes if m.machine == row.machine and row.configuration in (None, m.configuration))
            return modes[row.mode - 1] if row.mode else next(alike)

        return {(row.job, row.operation): Row(row.machine, row.start, row.end, mode_of(row)) for row in schedule}

    def _written(self, step, row):
        number = self._operation(step).modes.index(row.mode) + 1
        return ScheduledOperation(*step, row.machine, row.start, row.end, row.mode.configuration, mode=number)

    def _closed(self, machine, past):
        """The ticks in which the machine does not work."""
        ticks = {tick for opens, closes in machine.unavailable for tick in range(opens, closes)}
        for event in (each for each in self.known if isinstance(each, Breakdown) and each.machine == machine.id):
            ends = [row.end for row in past if row.machine == machine.id and row.start < event.time < row.end]
            begins = ends[0] if ends and event.running == "finish" else event.time
            ticks |= set(range(begins, begins + event.duration))
        return ticks

    def _choices(self, step, closed, latest):
        for mode in self._operation(step).modes:
            for start in range(max(self.now, self.releases[step[0]]), latest + 1):
                end, left = start, mode.duration
                while left:
                    end, left = end + 1, left - (end not in closed[mode.machine])
                if self.shop.resumable or end == start + mode.duration:
                    yield Row(mode.machine, start, end, mode)

    def _completions(self, rows, steps, choices):
        if not steps:
            yield rows
            return
        for row in choices[steps[0]]:
            if self._fits(steps[0], row, rows):
                yield from self._completions({**rows, steps[0]: row}, steps[1:], choices)

    def _fits(self, step, row, others):
        shop, operation, (name, number) = self.shop, self._operation(step), step
        for (job, _), other in others.items():
            if (other.machine == row.machine or job == name) and other.start < row.end and row.start < other.end:
                return False
        limits = [(row.start, operation.earliest_start, operation.latest_start)]
        if (before := others.get((name, number - 1))) and not self.jobs[name].any_order:
            travel = shop.travel.get(before.machine, {}).get(row.machine, 0)
            limits.append((row.start - before.end, max(travel, operation.min_wait), operation.max_wait))
        rows = {**others, step: row}
        for link in shop.precedences:
            if step in (link.before, link.after) and link.before in rows and link.after in rows:
                since, until = link.type.split("-")
                wait = getattr(rows[link.after], until) - getattr(rows[link.before], since)
                limits.append((wait, link.min_wait, link.max_wait))
        for pin in (each for each in shop.pins if each.place == step):
            if pin.machine not in (None, row.machine) or pin.start not in (None, row.start):
                return False
        for resource in shop.resources:
            for tick in range(row.start, row.end):
                used = sum(
                    each.mode.uses.get(resource.id, 0) for each in rows.values() if each.start <= tick < each.end
                )
                limits.append((used, 0, resource.capacity))
        return all(least <= value and (most is None or value <= most) for value, least, most in limits)

    def _values(self, rows, levels):
        for level in [{"rush": 1}] * bool(self.rush) + levels:
            yield sum(weight * self._term(name, rows) for name, weight in level.items())

    def _term(self, name, rows):
        ends = {job: max(rows[step].end for step in route) for job, route in self.routes.items()}
        common = [step for step in rows if step in self.old]
        match name:
            case "makespan":
                return max((row.end for row in rows.values()), default=0)
            case "rush":
                return sum(ends[job] for job in self.rush)
            case "flow-time":
                return sum(end - self.releases[job] for job, end in ends.items())
            case "weighted-completion":
                return sum(self.jobs[job].weight * end for job, end in ends.items())
            case "time-in-shop":
                return sum(end - min(rows[step].start for step in self.routes[job]) for job, end in ends.items())
            case "start-shift":
                return sum(abs(rows[step].start - self.old[step].start) for step in common)
            case "end-shift":
                return sum(abs(rows[step].end - self.old[step].end) for step in common)
            case "completion-shift":
                planned = {job: route for job, route in self.routes.items() if route[0] in self.old}
                return sum(abs(ends[job] - max(self.old[s].end for s in route)) for job, route in planned.items())
            case "position-changes":
                return sum(_place(rows, common, step) != _place(self.old, common, step) for step in common)
            case "mode-cost":
                return sum(row.mode.cost for row in rows.values())
            case "setup-time":
                return sum(_setup_time(machine, rows) for machine in self.shop.machines)
        return self._dated_term(name, rows, ends)

    def _dated_term(self, name, rows, ends):
        late = [
            (job, ends[job.id] + job.transport.get(self.shop.machine_by_id[rows[job.id, 1].machine].factory, 0) - due)
            for job in self.jobs.values()
            if (due := self.dues[job.id]) is not None
        ]
        tardiness = sum(job.tardiness_weight * max(by, 0) for job, by in late)
        earliness = sum(job.earliness_weight * max(-by, 0) for job, by in late)
        return {
            "tardiness": tardiness,
            "earliness": earliness,
            "earliness-tardiness": earliness + tardiness,
            "max-lateness": max((by for _, by in late), default=0),
            "max-tardiness": max([0, *(by for _, by in late)]),
            "tardy-jobs": sum(job.weight for job, by in late if by > 0),
        }[name]


def _is_less(values, others):
    return next((value < other for value, other in zip(values, others, strict=True) if value != other), False)


def _setup_time(machine, rows):
    order = sorted((row for row in rows.values() if row.machine == machine.id), key=lambda row: (row.start, row.end))
    path = [machine.initial_configuration, *(row.mode.configuration for row in order)]
    return sum(machine.setups.get(before, {}).get(after, 0) for before, after in pairwise(path))


def _place(rows, common, step):
    row = rows[step]
    return row.machine, sum(rows[other].machine == row.machine and rows[other].start < row.start for other in common)
