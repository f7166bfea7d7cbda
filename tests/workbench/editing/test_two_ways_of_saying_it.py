"""Two ways of saying one thing give one value, in tiny shops that draw all features together with shifts."""

import warnings
from dataclasses import replace
from datetime import timedelta
from random import Random

import pytest

from exactshop import InputError, UnsupportedError, check, solve
from exactshop.instances.problem.lowering import ScaledShop
from exactshop.instances.shop import Pin, Precedence
from support.calendars import listed, with_calendar
from support.sizes import rounds
from support.wider_shops import wider_shop

LONGEST = 70  # days, to keep the models small
pytestmark = pytest.mark.filterwarnings("ignore:.*(tardiness_weight|the horizon of)")


def shop_with_shifts(seed, **features):
    """Its unit is a day, so that a week is short. A long holiday comes after the shop's own work may be done."""
    random = Random(f"shifts {seed}")
    shop = with_calendar(random, wider_shop(seed, most_operations=3, **features), "days", 24)
    if not shop.rotas or not (needed := horizon_of(shop)) or needed > LONGEST:
        return shop_with_shifts(seed + 10**6, **features)
    first, length = needed + random.randint(2, 8), needed + 20
    vacation = [shop.origin.date() + timedelta(first + day) for day in range(length)]
    return replace(shop, holidays=[*shop.holidays, *vacation]), first


def horizon_of(shop):
    """None if some work fits in no shift."""
    try:
        scaled = ScaledShop(shop)
    except InputError as error:
        assert "fits in no shift" in str(error)
        return None
    return -(-scaled.with_every_level.horizon // scaled.scale)


def solved(shop, method="cp", **options):
    """By `cp` where the MILP refuses the shop."""
    try:
        return solve(shop, method, workers=1, **options)
    except UnsupportedError:
        assert method != "cp"
        return solved(shop, **options)


def values(result):
    return result.schedule and [level.value for level in result.levels]


@pytest.mark.parametrize("seed", range(rounds(4)))
def test_shifts_on_the_shop_on_each_machine_or_as_windows(seed):
    shop, _ = shop_with_shifts(seed)
    own = replace(shop, shifts=(), machines=[replace(m, shifts=m.shifts or shop.shifts) for m in shop.machines])
    end = horizon_of(shop) + 30
    windows = listed(shop, end // 7 + 2, 24)
    expected = solved(shop)
    for result in (solved(own, "milp-sequence" if seed % 4 == 0 else "cp"), solved(windows, horizon=end)):
        assert (result.status, result.levels) == (expected.status, expected.levels)
        assert result.schedule is None or check(shop, result.schedule).valid


def with_job(shop, job, **changes):
    return replace(shop, jobs=[replace(each, **changes) if each is job else each for each in shop.jobs])


def with_operation(shop, job, number, **changes):
    route = [replace(each, **changes) if k == number else each for k, each in enumerate(job.operations, 1)]
    return with_job(shop, job, operations=route)


def both_ways(rule, shop, random, time):
    """The shop with the rule, and the rule's constraints for a model. None if this shop has no place for the rule."""
    job, other = random.choice(shop.jobs), random.choice(shop.jobs)
    number = random.randint(1, len(job.operations))
    operation, step, before = job.operations[number - 1], (job.id, number), (job.id, number - 1)
    steps = [(job.id, k + 1) for k in range(len(job.operations))]
    may_wait = number > 1 and not job.any_order and operation.max_wait is None
    match rule:
        case "release" if time >= job.release:
            return with_job(shop, job, release=time), lambda m: [m.start(*each) >= m.time(time) for each in steps]
        case "earliest_start" if operation.latest_start is None and time >= operation.earliest_start:
            return with_operation(shop, job, number, earliest_start=time), lambda m: [m.start(*step) >= m.time(time)]
        case "latest_start" if operation.latest_start is None and time >= operation.earliest_start:
            return with_operation(shop, job, number, latest_start=time), lambda m: [m.start(*step) <= m.time(time)]
        case "deadline" if job.deadline is None:
            return with_job(shop, job, deadline=time), lambda m: [m.end(*each) <= m.time(time) for each in steps]
        case "min_wait" if may_wait and time >= operation.min_wait:
            ruled = with_operation(shop, job, number, min_wait=time)
            return ruled, lambda m: [m.start(*step) >= m.end(*before) + m.time(time)]
        case "max_wait" if may_wait:
            ruled = with_operation(shop, job, number, max_wait=(most := operation.min_wait + time % 3))
            return ruled, lambda m: [m.start(*step) <= m.end(*before) + m.time(most)]
        case "precedence" if other is not job:
            since, until = random.choices(["start", "end"], k=2)
            link = Precedence((other.id, 1), step, type=f"{since}-{until}", min_wait=time)
            ruled = replace(shop, precedences=[*shop.precedences, link])
            return ruled, lambda m: [getattr(m, until)(*step) >= getattr(m, since)(other.id, 1) + m.time(time)]
        case "pin" if not shop.pins:
            return replace(shop, pins=[Pin(step, start=time)]), lambda m: [m.start(*step) == m.time(time)]
    return None


# Each rule, with the features under which it says more than its constraint does.
RULES = {
    "earliest_start": (),
    "min_wait": ("need_job",),
    "precedence": (),
    "release": ("need_job", "flow-time"),
    "deadline": ("transport",),
    "pin": (),
    "max_wait": ("travel",),
    "latest_start": (),
}
# Half the shops do without these. They forbid late work, or put the shop's own horizon past all holidays.
STRICT = ("deadline", "latest_start", "pins", "blocking", "max_wait", "precedences", "zero")


def drawn_rule(seed):
    rule = list(RULES)[seed % len(RULES)]
    random = Random(f"rule {seed}")
    shop, holiday = shop_with_shifts(seed, without=RULES[rule] + random.choice([(), STRICT]))
    time = random.choice([random.randint(0, 12), holiday - random.randint(0, 2), holiday, holiday + 30])
    pair = both_ways(rule, shop, random, time)
    return (shop, *pair) if pair else drawn_rule(seed + 10**4 * len(RULES))


@pytest.mark.parametrize("seed", range(rounds(12)))
def test_a_rule_or_the_same_rule_as_an_edit(seed):
    shop, ruled, constraints = drawn_rule(seed)

    def edit(model):
        for each in constraints(model):
            model.add(each)

    expected = solved(ruled)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = solved(shop, "milp-sequence" if seed % 5 == 0 else "cp", edit=edit)
    assert values(result) == values(expected)
    assert result.status in ("optimal", "infeasible") or any("the horizon of" in str(each.message) for each in caught)
    if expected.schedule:
        assert check(ruled, result.schedule).valid
        assert check(shop, expected.schedule, edit=edit).levels == tuple(values(expected))
