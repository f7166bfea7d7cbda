"""The optimum of a tiny shop whose times are too large to step through. It too shares no code with the product.

It enumerates the layouts of `brute_force`, but its clock jumps over windows. Where earliness costs, it tries only the
delays at which the cost can turn.
"""

from fractions import Fraction
from functools import cache
from itertools import product
from math import inf

from support.brute_force import Clock, layouts


@cache
def jumping_optimum(shop):
    """The least objective as a Fraction, or None if no schedule exists."""
    timed = [layout for modes, orders in layouts(shop) if (layout := Layout(shop, modes, orders)).earliest]
    best = inf
    for layout in sorted(timed, key=Layout.least_cost):
        if layout.least_cost() < best:
            best = min(best, *layout.costs())
    return None if best == inf else Fraction(best) / timed[0].unit


class Layout(Clock):
    """One choice of modes and orders. Times and costs are in ticks."""

    def __init__(self, shop, modes, orders):
        super().__init__(shop, modes, orders)
        factory = {machine.id: machine.factory for machine in shop.machines}
        self.lasts = [(j, len(job.operations) - 1) for j, job in enumerate(shop.jobs)]
        self.journeys = [
            self.ticks(job.transport.get(factory[modes[j, 0].machine], 0)) for j, job in enumerate(shop.jobs)
        ]
        self.earliest = self.moments({})

    def moments(self, not_before):
        """The earliest (setup start, start, end) per step, or None on a deadlock."""
        placed = {step: (0, not_before.get(step, 0), 0) for step in self.steps}
        for _ in range(2 * len(self.steps) + 2):  # a chain without a circle has settled by then
            before = dict(placed)
            for step in self.steps:
                placed[step] = self._jump(step, placed)
            if placed == before:
                return placed
        return None

    def _jump(self, step, placed):
        (job, k), (before, setup, duration, windows) = step, self.steps[step]
        arrival = placed[job, k - 1][2] if k else self.releases[job]
        free = placed[before][2] if before else 0
        if before and self.shop.blocking and (onward := (before[0], before[1] + 1)) in placed and onward != step:
            free = max(free, placed[onward][1])
        if setup:
            free = _first_gap(windows, max(free, arrival) if self.shop.setups_need_job else free, setup)
        unbroken = min(duration, 1) if self.shop.resumable else duration
        start = _first_gap(windows, max(free + setup, arrival, placed[step][1]), unbroken)
        end = start + duration
        for a, b in windows:
            end += b - a if start <= a < end else 0
        return free, start, end

    def ends(self, placed):
        return tuple(placed[last][2] for last in self.lasts)

    def cost(self, ends, *, earliness=True):
        """The objective when the jobs end at these times. A missed deadline costs infinitely much."""
        objective, total = self.shop.objective, 0
        for job, end, journey in zip(self.shop.jobs, ends, self.journeys, strict=True):
            if job.deadline is not None and end + journey > self.ticks(job.deadline):
                return inf
            lateness = 0 if job.due is None else end + journey - self.ticks(job.due)
            total += Fraction(job.tardiness_weight) * max(lateness, 0)
            if earliness and objective == "earliness-tardiness":
                total += Fraction(job.earliness_weight) * max(-lateness, 0)
        return {"makespan": max(ends), "flow-time": sum(ends) - sum(self.releases)}.get(objective, total)

    def least_cost(self):
        return self.cost(self.ends(self.earliest), earliness=False)

    def costs(self):
        """The costs of some timings, among them the best. Under several delays a job ends as the worst has it."""
        if self.shop.objective != "earliness-tardiness":
            return [self.least_cost()]
        effects = [
            {self.ends(self.moments({last: start})) for start in starts}
            for last, starts in zip(self.lasts, self._turning_points(), strict=True)
        ]
        return map(self.cost, {tuple(map(max, zip(*each, strict=True))) for each in product(*effects)})

    def _turning_points(self):
        """Per job, the starts of its last step that a best timing may use.

        While nothing crosses a window, the timing is a linear program. At its corners each start lies at a date or
        at the end of such a stretch, or is tied to one that does through a chain of jobs that push each other.
        """
        ranges, points, distances = {}, {last: set() for last in self.lasts}, set()
        for job, last, journey in zip(self.shop.jobs, self.lasts, self.journeys, strict=True):
            first = self.earliest[last][1]
            gains = job.due is not None and job.earliness_weight
            ranges[last] = first, max(first, self.ticks(job.due) - journey if gains else 0)
        for last in self.lasts:
            low, high = ranges[last]
            for start, placed in self._stretch_ends(last, self._delayed(last, low), self._delayed(last, high)):
                points[last].add(start)
                for job, other, journey in zip(self.shop.jobs, self.lasts, self.journeys, strict=True):
                    _, begin, end = placed[other]
                    dates = [self.ticks(date) - journey for date in (job.due, job.deadline) if date is not None]
                    points[other] |= {begin, *(date - (end - begin) for date in dates)}
                    if other != last and placed[other] != self.earliest[other]:
                        distances |= {(last, other, begin - start), (other, last, start - begin)}
        for _ in self.lasts[1:]:
            reached = [(other, point + distance) for last, other, distance in distances for point in points[last]]
            for other, point in reached:
                points[other].add(point)
        return [[point for point in points[last] if ranges[last][0] <= point <= ranges[last][1]] for last in self.lasts]

    def _delayed(self, last, start):
        return start, self.moments({last: start})

    def _stretch_ends(self, last, low, high):
        """The two delays, and by bisection those between them just before and after something crosses a window."""
        if high[0] - low[0] <= 1 or self._downtimes_passed(low[1]) == self._downtimes_passed(high[1]):
            return [low, high]
        middle = self._delayed(last, (low[0] + high[0]) // 2)
        left, right = self._stretch_ends(last, low, middle), self._stretch_ends(last, middle, high)
        sides = [self._downtimes_passed(placed) for _, placed in (left[-2], middle, right[1])]
        return left[:-1] + right[1:] if sides[0] == sides[1] == sides[2] else left + right[1:]

    def _downtimes_passed(self, placed):
        return [time >= b for step, times in placed.items() for time in times for _, b in self.steps[step][3]]


def _first_gap(windows, time, length):
    for a, b in windows:
        if time < b and a < time + length:
            time = b
    return time
