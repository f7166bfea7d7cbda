"""Job shops drawn like Taillard's (1993), with shared operators or without waiting."""

from random import Random

from exactshop.instances.generators.sizes import require_counts, require_room
from exactshop.instances.shop import Job, Mode, Shop
from exactshop.instances.shop.variants import without_waiting


def resource_shop(*, jobs: int, machines: int, resources: int = 2, capacity: int | None = None, seed: int = 0) -> Shop:
    """With a chance of 1/2 for each resource, an operation holds one or two units of it.

    By default a resource has half as many units as there are machines, and at least 2.
    """
    require_counts(jobs=jobs, machines=machines, resources=resources)
    capacity = max(2, machines // 2) if capacity is None else capacity
    require_counts(capacity=capacity)
    require_room(operations=jobs * machines, machines=machines, uses=jobs * machines * resources)
    random, names = Random(f"uses {seed}"), [f"R{number}" for number in range(1, resources + 1)]

    def mode(machine: str, duration: int) -> Mode:
        uses = {name: min(random.randint(1, 2), capacity) for name in names if random.random() < 0.5}
        return Mode(machine, duration, uses=uses)

    return Shop(
        [Job(job, [mode(*step) for step in route]) for job, route in _routes(jobs, machines, seed).items()],
        _machines(machines),
        name=f"resources-{jobs}x{machines}-{seed}",
        resources=dict.fromkeys(names, capacity),
    )


def no_wait_shop(*, jobs: int, machines: int, seed: int = 0) -> Shop:
    """Each operation starts the moment that the one before it ends."""
    require_counts(jobs=jobs, machines=machines)
    require_room(operations=jobs * machines, machines=machines)
    drawn = [Job(job, [Mode(*step) for step in route]) for job, route in _routes(jobs, machines, seed).items()]
    return without_waiting(Shop(drawn, _machines(machines), name=f"no-wait-{jobs}x{machines}-{seed}"))


def _machines(count: int) -> list[str]:
    return [f"M{number}" for number in range(1, count + 1)]


def _routes(jobs: int, machines: int, seed: int) -> dict[str, list[tuple[str, int]]]:
    """Each job visits each machine once, in random order, for U[1, 99]."""
    random, names = Random(seed), _machines(machines)
    return {
        f"J{number}": [(machine, random.randint(1, 99)) for machine in random.sample(names, machines)]
        for number in range(1, jobs + 1)
    }
