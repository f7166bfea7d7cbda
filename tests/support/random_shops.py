"""Tiny seeded shops with random mixes of features."""

from decimal import Decimal
from random import Random

from exactshop import Job, Machine, Mode, Shop
from exactshop.instances.shop import OBJECTIVES

FEATURES = (
    "setups", "initial", "need_job", "factories", "transport", "release", "deadline", "windows", "resumable",
    "blocking", "permutation", "zero", "decimal",
)  # fmt: skip


def random_shop(seed, *, without=(), having=(), objective=None, most_operations=5):
    """Each feature is present with probability 0.4, unless it is named in `without` or `having`."""
    random = Random(seed)
    on = {name for name in FEATURES if (random.random() < 0.4 or name in having) and name not in without}
    unit = Decimal("0.1") if "decimal" in on else 1
    configurations = ["a", "b", "c"][: random.randint(2, 3)] if "setups" in on else [None]

    def time(low, high):
        return random.randint(low, high) * unit

    def duration():
        return 0 if "zero" in on and random.random() < 0.4 else time(1, 5)

    def machine_data():
        opens = sorted(random.sample(range(12), random.randint(0, 2))) if "windows" in on else []
        setups = {a: {b: random.choice([0, 0, 1, 2, 7]) * unit for b in configurations} for a in configurations}
        return {
            "initial_configuration": random.choice(configurations) if "initial" in on else None,
            "setups": setups if "setups" in on else None,
            "unavailable": [(start * unit, start * unit + time(1, 3)) for start in opens],
        }

    factories = ["F1", "F2"] if "factories" in on else [None]
    identical = random.random() < 0.5
    stages = random.randint(1, 2) if most_operations < 9 else random.randint(2, 3)
    if len(factories) == 1 and "permutation" not in on:
        stages += random.random() < 0.4
    templates = [machine_data() for _ in range(stages)]
    machines = [
        Machine(f"{factory or ''}M{stage}", factory=factory, **(templates[stage] if identical else machine_data()))
        for factory in factories
        for stage in range(stages)
    ]

    def options(step):
        chosen = [step if "permutation" in on else random.randrange(stages) for _ in range(random.choice([1, 1, 2]))]
        return [(stage, duration(), random.choice(configurations)) for stage in chosen]

    jobs, left = [], most_operations + ("permutation" in on and stages == 2 and most_operations % 2)
    while left >= (stages if "permutation" in on else 1) and len(jobs) < max(3, most_operations // 2):
        length = stages if "permutation" in on else random.randint(1, min(3, left))
        left -= length
        homes = factories if identical or random.random() < 0.7 else [random.choice(factories)]
        route = []
        for step in range(length):
            common = options(step)
            local = {home: common if identical else options(step) for home in homes}
            route.append([Mode(f"{home or ''}M{k}", p, c) for home in homes for k, p, c in local[home]])
        transport = {home: time(0, 4) for home in homes if home and "transport" in on}
        jobs.append(
            Job(
                f"J{len(jobs)}",
                route,
                release=time(0, 6) if "release" in on else 0,
                due=time(2, 3 * most_operations) if random.random() < 0.9 else None,
                deadline=time(5, 4 * most_operations) if "deadline" in on and random.random() < 0.6 else None,
                earliness_weight=time(0, 3),
                tardiness_weight=time(0, 3),
                transport=transport,
            )
        )
    return Shop(
        jobs,
        machines,
        name=f"random-{seed}",
        objective=objective or random.choice(OBJECTIVES),
        blocking="blocking" in on,
        permutation="permutation" in on,
        resumable="resumable" in on,
        setups_need_job="need_job" in on,
    )
