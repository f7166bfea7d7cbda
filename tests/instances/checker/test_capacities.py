"""Resources whose capacity changes, against a count hour by hour."""

from dataclasses import replace
from datetime import datetime, timedelta
from random import Random

import pytest

from exactshop import (
    InputError,
    Job,
    Machine,
    Mode,
    Resource,
    Schedule,
    ScheduledOperation,
    Shift,
    Shop,
    check,
    read,
    write,
)
from support.full_shops import STAFFED
from support.sizes import rounds
from support.typed_files import typed

ORIGIN = datetime(2027, 1, 4, 6)


def drawn_resource(draw):
    cuts = sorted(draw.sample(range(60), 4))
    periods = [(*cuts[at : at + 2], draw.randint(0, 4)) for at in (0, 2) if draw.random() < 0.7]
    hours = [("mon-tue", "04:00", "15:00"), ("daily", "15:00", "02:00")]
    shifts = [Shift(*each, draw.choice([None, 1, 3])) for each in hours if draw.random() < 0.5]
    return Resource("crew", 2, capacities=periods, shifts=shifts)


def capacity_at(shop, hour):
    (crew,) = shop.resources
    on_duty = [
        shift.capacity or crew.capacity
        for shift in crew.shifts
        for back in range(11)  # each shift is 11 hours long
        if timedelta(hours=(began := ORIGIN + timedelta(hours=hour - back)).hour) == shift.start
        and began.weekday() in shift.weekdays
        and began.date() not in shop.holidays
    ]
    replaced = [each.capacity for each in crew.capacities if each.start <= hour < each.end]
    return 0 if crew.shifts and not on_duty else [*replaced, *on_duty, crew.capacity][0]


def test_the_checker_and_the_steps_agree_with_counting():
    draw, verdicts = Random(0), set()
    for _ in range(rounds(300)):
        rows, machines, jobs, paused = [], [], [], {}
        for name in "ABC":
            start, pause = draw.randrange(0, 50, 3), draw.choice([0, 4])
            paused[name] = range(start + 2, start + 2 + pause)
            machines.append(Machine(name, unavailable=[(start + 2, start + 2 + pause)]))
            jobs.append(Job(name, [Mode(name, 4, uses={"crew": 1})]))
            rows.append(ScheduledOperation(name, 1, name, start, start + 4 + pause))
        dates = {"origin": ORIGIN, "unit": "hours", "holidays": draw.choice([[], ["2027-01-05"]])}
        shop = Shop(jobs, machines, resumable=True, resources=[drawn_resource(draw)], **dates)
        steps, fits = shop.capacity_steps(shop.resources[0], 60), True
        for hour in range(60):
            capacity, holding = capacity_at(shop, hour), [row for row in rows if row.start <= hour < row.end]
            assert [value for time, value in steps if time <= hour][-1] == capacity
            fits &= sum(hour not in paused[row.job] for row in holding) <= capacity and len(holding) <= max(capacity, 2)
        assert check(shop, Schedule(rows)).valid == fits
        verdicts.add(fits)
    assert verdicts == {True, False}


def test_a_violation_names_the_moment_at_which_the_capacity_falls():
    jobs = [Job(name, [Mode(name, 4, uses={"crew": 1})]) for name in "AB"]
    shop = Shop(jobs, resources=[Resource("crew", 2, capacities=[{"start": 2, "end": 6, "capacity": 1}])])
    (violation,) = check(shop, Schedule([ScheduledOperation(name, 1, name, 0, 4) for name in "AB"])).violations
    assert violation.message == "2 of crew are in use at 2, past the capacity of 1: A operation 1, B operation 1"


@pytest.mark.parametrize("name", ["a.json", "a.xlsx", "folder"])
def test_files_keep_them(tmp_path, name):
    write(STAFFED, tmp_path / name)
    assert replace(read(tmp_path / name), name="") == STAFFED


def test_a_capacity_beside_the_shifts_of_machines_is_the_users_own(tmp_path):
    typed(tmp_path, "operations.csv", "job,operation,machine,duration\nA,1,M,5\n")
    typed(tmp_path, "shifts.csv", "days,from,to,capacity\nmon,06:00,14:00,full\n")
    with pytest.warns(UserWarning, match="ignored column 'capacity'"):
        assert read(tmp_path, origin=ORIGIN).shifts == (Shift("mon", "06:00", "14:00"),)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Resource("R", 2, capacities=[(0, 5, 1), (4, 6, 0)]), r"resource 'R': capacities: .* overlap"),
        (lambda: Resource("R", 2, capacities=[(5, 0, 1)]), "capacities, number 1: .* ends before it starts"),
        (lambda: Resource("R", 2, shifts=[Shift("sun", "22:00", "7:00"), Shift("mon", "6:00", "9:00", 1)]), "overlaps"),
        (lambda: Machine("M", shifts=[Shift("mon", "6:00", "9:00", 1)]), "machine 'M': shifts: only those of a res"),
        (lambda: replace(STAFFED, origin=None), "shifts need an origin"),
    ],
)
def test_what_has_no_clear_meaning(build, message):
    with pytest.raises(InputError, match=message):
        build()
