"""Shops with reconfigurable machines, by the recipe of Mahmoodjanloo et al. (2020)."""

from random import Random

from exactshop.instances.errors import InputError
from exactshop.instances.shop import Job, Machine, Mode, Shop


def reconfigurable_shop(
    *, jobs: int, operations: int, machines: int, configurations: int, setup_factor: float = 1, seed: int = 0
) -> Shop:
    """Durations from U[40, 100], and setups from U[75, 150] times `setup_factor`.

    `operations` and `configurations` are totals, spread evenly over jobs and machines. The paper leaves eligibility
    open; here an operation can run on one to three machines, in one configuration of each.
    """
    if not 1 <= jobs <= operations or not 1 <= machines <= configurations or setup_factor < 0:
        raise InputError("each job needs an operation, each machine a configuration, and setups cannot be negative")
    random = Random(seed)
    tools = {
        f"M{index + 1}": [f"C{number + 1}" for number in range(count)]
        for index, count in enumerate(_even_split(configurations, machines))
    }

    def modes() -> list[Mode]:
        eligible = sorted(random.sample(range(1, machines + 1), random.randint(1, min(3, machines))))
        return [Mode(f"M{number}", random.randint(40, 100), random.choice(tools[f"M{number}"])) for number in eligible]

    def setups(names: list[str]) -> dict[str, dict[str, int]]:
        return {a: {b: round(setup_factor * random.randint(75, 150)) for b in names if b != a} for a in names}

    return Shop(
        [Job(f"J{job}", [modes() for _ in range(count)]) for job, count in enumerate(_even_split(operations, jobs), 1)],
        [Machine(machine, setups=setups(names)) for machine, names in tools.items()],
        name=f"K{machines}C{configurations}-J{jobs}O{operations}-{seed}",
    )


def _even_split(total: int, parts: int) -> list[int]:
    return [total // parts + (index < total % parts) for index in range(parts)]
