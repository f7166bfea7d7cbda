"""Random edits of tiny shops, each stated twice: for a model, and for a brute force that shares no code with it."""

import math
from itertools import product
from random import Random

from exactshop import Job, Shop

NAMES = ("wait", "date", "limit", "order", "either", "sum", "away")


def tiny_shop(seed):
    """Three operations, so that every start time can be tried. They take 9 units of time at most."""
    random = Random(f"shop {seed}")

    def modes():
        return {machine: random.randint(1, 3) for machine in random.sample("MN", random.randint(1, 2))}

    jobs = [Job("A", [modes(), modes()], due=random.randint(2, 5)), Job("B", [modes()], due=random.randint(1, 4))]
    return Shop(jobs, objective=random.choice(["makespan", "tardiness", "flow-time", "tardiness, makespan"]))


class RandomEdit:
    """`far` is a time past the default horizon. Times are (operation, "start" or "end")."""

    STEPS = (("A", 1), ("A", 2), ("B", 1))

    def __init__(self, seed, far):
        random = Random(f"edit {seed}")
        self.far, self.__name__ = far, "random_edit"
        names = [NAMES[seed % len(NAMES)], *random.sample(NAMES, random.randint(0, 1))]
        sizes = [random.choice([far, far, 2]), random.choice([0, 3, 5])]  # one far time keeps the brute force small
        self.rules = [(name, *random.sample(self.STEPS, 2), size) for name, size in zip(names, sizes, strict=False)]
        self.extra = random.choice([None, None, random.choice(self.STEPS)])  # its end is added to the objective

    def __call__(self, model):
        for name, a, b, time in self.rules:
            match name:
                case "wait":
                    model.add(model.start(*b) >= model.end(*a) + time)
                case "date":
                    model.add(model.start(*a) >= time)
                case "limit":
                    model.add(model.end(*a) <= time + 2)
                case "order":
                    model.add(model.start(*b) >= time, if_=1 - model.before(a, b))
                case "either":
                    choice = model.binary()
                    model.add(model.start(*a) >= time, if_=choice)
                    model.add(model.start(*b) >= time, if_=1 - choice)
                case "sum":
                    model.add(model.start(*a) + model.end(*a) >= 2 * time)
                case "away":
                    model.add(model.start(*b) >= time, if_=model.on(*a, _first_machine(model.shop, a)))
        if self.extra:
            model.minimize(model.cost + 2 * model.end(*self.extra))

    def holds(self, shop, rows):
        """`rows` has the machine, start and end of each operation."""

        def rule(name, a, b, time):
            (machine, start, end), (_, later, _) = rows[a], rows[b]
            return {
                "wait": later >= end + time,
                "date": start >= time,
                "limit": end <= time + 2,
                "order": end <= later or later >= time,
                "either": max(start, later) >= time,
                "sum": start + end >= 2 * time,
                "away": machine != _first_machine(shop, a) or later >= time,
            }[name]

        return all(rule(*each) for each in self.rules)

    def levels(self, shop, rows):
        ends = {"A": rows["A", 2][2], "B": rows["B", 1][2]}
        terms = {"makespan": max(ends.values()), "flow-time": sum(ends.values())}
        terms["tardiness"] = sum(max(0, ends[job.id] - job.due) for job in shop.jobs)
        levels = tuple(terms[name] for name in shop.objective.split(", "))
        return (levels[0] + 2 * rows[self.extra][2],) if self.extra else levels

    def best(self, shop, horizon=math.inf):
        """The least levels, or None. No rule lets a later start help, but for those near 0 and near `far`."""
        times = [*range(15), *range(self.far - 3, self.far + 18)]
        options = [
            [(mode.machine, start, start + mode.duration) for mode in _modes(shop, step) for start in times]
            for step in self.STEPS
        ]
        options = [[row for row in each if row[2] <= horizon] for each in options]
        routes = [(first, second) for first, second in product(*options[:2]) if first[2] <= second[1]]
        schedules = (
            dict(zip(self.STEPS, (*route, other), strict=True))
            for route, other in product(routes, options[2])
            if all(row[0] != other[0] or row[2] <= other[1] or other[2] <= row[1] for row in route)
        )
        best = None
        for rows in schedules:
            levels = self.levels(shop, rows)
            if (best is None or levels < best) and self.holds(shop, rows):
                best = levels
        return best


def rows_of(schedule):
    return {(row.job, row.operation): (row.machine, row.start, row.end) for row in schedule}


def _modes(shop, step):
    return shop.job_by_id[step[0]].operations[step[1] - 1].modes


def _first_machine(shop, step):
    return _modes(shop, step)[0].machine
