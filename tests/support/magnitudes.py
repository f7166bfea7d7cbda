"""Tiny seeded shops with 0 to 9 decimals, times up to 1e12 and weights up to 1e6, within the stated limits.

`brute_force_jumps.jumping_optimum` gives their optima.
"""

from decimal import Decimal
from functools import cache
from random import Random

from exactshop import InputError, Job, Machine, Mode, Shop
from exactshop.instances.problem.lowering import ScaledShop
from support.random_shops import random_shop

LARGEST_TIME = 10**12
LARGEST_WEIGHT = 10**6

# How a small whole number becomes one of about `size` times as much.
SPREADS = {
    "multiples": lambda random, small, size: small * size,
    "near multiples": lambda random, small, size: small * size + random.randint(0, 3),
    "common part": lambda random, small, size: size + small,
    "large and small": lambda random, small, size: small * random.choice([1, size]) + random.randint(0, 3),
    "all digits": lambda random, small, size: small * size + random.randrange(size),
}


def magnified_shop(seed, *, decimals=None, digits=None, weight_digits=None, without=(), **choices):
    """A `random_shop` whose times are about 10**digits steps of 10**-decimals, and weights about 10**weight_digits.

    What is not given is drawn. `digits` is lowered until the shop is within the limits. `choices` go to `random_shop`.
    """
    random = Random(f"magnitudes {seed}")
    small = random_shop(seed, without=(*without, "decimal"), **choices)
    decimals = random.choice([0, 0, 0, *range(10), 9, 9]) if decimals is None else decimals
    digits = random.choice([*range(15), 8, 9, 9, 10, 10, 11]) if digits is None else digits
    weight_digits = random.choice([0, 0, 0, *range(7)]) if weight_digits is None else weight_digits
    for fewer in range(min(digits, 11 + decimals), -1, -1):
        shop = _magnified(small, random, decimals, 10**fewer, 10**weight_digits)
        try:
            ScaledShop(shop)
        except InputError:
            continue
        return shop
    raise AssertionError(f"shop {seed} is past the limits at any size")


def _magnified(shop, random, decimals, size, weight_size):
    spread, weight_spread = (random.choice(list(SPREADS.values())) for _ in range(2))
    weight_decimals = random.choice([0, 0, 0, 1, 3])

    def ticks(small):
        return min(spread(random, small, size), LARGEST_TIME * 10**decimals) if small else 0

    if random.random() < 0.4:
        ticks = cache(ticks)  # equal times stay equal, and so do identical factories

    def time(small):
        return None if small is None else Decimal(ticks(small)).scaleb(-decimals)

    def weight(small):
        whole = weight_spread(random, small, weight_size) if small else 0
        return min(Decimal(whole).scaleb(-weight_decimals), LARGEST_WEIGHT)

    def windows(machine):
        edges = sorted(time(edge) for window in machine.unavailable for edge in window)
        return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]

    machines = [
        Machine(
            machine.id,
            factory=machine.factory,
            initial_configuration=machine.initial_configuration,
            setups={a: {b: time(setup) for b, setup in row.items()} for a, row in machine.setups.items()},
            unavailable=windows(machine),
        )
        for machine in shop.machines
    ]
    jobs = [
        Job(
            job.id,
            [[Mode(m.machine, time(m.duration), m.configuration) for m in op.modes] for op in job.operations],
            release=time(job.release),
            due=time(job.due),
            deadline=time(job.deadline),
            earliness_weight=weight(job.earliness_weight),
            tardiness_weight=weight(job.tardiness_weight),
            transport={factory: time(journey) for factory, journey in job.transport.items()},
        )
        for job in shop.jobs
    ]
    rules = {rule: getattr(shop, rule) for rule in ("blocking", "permutation", "resumable", "setups_need_job")}
    return Shop(jobs, machines, name=shop.name, objective=shop.objective, **rules)
