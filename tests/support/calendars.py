"""Random weekly calendars, and their closed time found by asking of each step whether a shift covers it."""

from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import groupby

from exactshop import Shift

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
HOURS_PER = {"minutes": Decimal(1) / 60, "hours": 1, "days": 24}


def with_calendar(random, shop, unit, step):
    """The shop with shifts whose edges are multiples of `step` hours."""

    def hour():
        return step * random.randrange(24 // step)

    def shifts():
        return [
            Shift(random.sample(DAYS, random.randint(1, 7)), f"{hour()}:00", f"{hour() or random.choice([0, 24])}:00")
            for _ in range(random.randint(1, 3))
        ]

    origin = datetime(2027, 12, 20) + timedelta(days=random.randrange(7), hours=hour())
    holidays = [origin.date() + timedelta(days=random.randrange(-2, 25)) for _ in range(random.choice([0, 2, 9]))]
    machines = [replace(each, shifts=shifts() if random.random() < 0.4 else ()) for each in shop.machines]
    own = shifts() if random.random() < 0.8 else ()
    return replace(shop, machines=machines, origin=origin, unit=unit, shifts=own, holidays=holidays)


def with_dated_shifts(random, shop, step):
    """With overtime in its first weeks. On a machine without weekly shifts, that is all the time it has."""

    def shifts():
        days = [shop.origin.date() + timedelta(days=random.randrange(-2, 40)) for _ in range(random.choice([0, 3, 25]))]
        hours = [f"{step * random.randrange(24 // step)}:00" for _ in range(2)]
        return tuple(Shift(None, *hours, date=day) for day in days)

    machines = [replace(each, shifts=each.shifts + shifts()) for each in shop.machines]
    return replace(shop, machines=machines, shifts=shop.shifts * random.randrange(2) + shifts())


def is_open(shifts, holidays, moment):
    midnight = datetime(moment.year, moment.month, moment.day)
    return any(
        day.date() == shift.date or (day.weekday() in shift.weekdays and day.date() not in holidays)
        for day in (midnight, midnight - timedelta(days=1))
        for shift in shifts
        if day + shift.start <= moment < day + shift.end + timedelta(days=shift.end <= shift.start)
    )


def listed(shop, weeks, step):
    """The same shop with windows in place of shifts, for so many weeks."""

    def windows(shifts):
        moments = (shop.origin + timedelta(hours=hour) for hour in range(0, weeks * 168, step))
        states, start = (is_open(shifts, shop.holidays, moment) for moment in moments), 0
        for works, run in groupby(states) if shifts else ():
            end = start + step * len(list(run))
            if not works:
                yield tuple(round(Decimal(hours) / HOURS_PER[shop.unit], 3) for hours in (start, end))
            start = end

    own = {each: each.shifts + shop.shifts * all(shift.date for shift in each.shifts) for each in shop.machines}
    closed = {shifts: list(windows(shifts)) for shifts in set(own.values())}
    machines = [replace(each, shifts=(), unavailable=[*each.unavailable, *closed[own[each]]]) for each in own]
    return replace(shop, machines=machines, shifts=(), holidays=())
