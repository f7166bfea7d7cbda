"""Identical factories: flexible job shops and blocking flow shops, drawn like the benchmarks that papers copy."""

from random import Random

from exactshop.instances.generators.sizes import require_counts, require_room
from exactshop.instances.shop import Job, Shop
from exactshop.instances.shop.variants import with_factories


def distributed_flexible_shop(*, jobs: int, machines: int, factories: int = 2, seed: int = 0) -> Shop:
    """Each job visits each machine once, for U[5, 99]. Up to two other machines can stand in, at the same speed."""
    _check(jobs, machines, factories, most_modes=3)
    random, names = Random(seed), [f"M{number}" for number in range(1, machines + 1)]

    def modes(machine: str) -> dict[str, int]:
        others = [each for each in random.sample(names, min(3, machines)) if each != machine][: random.randint(0, 2)]
        return dict.fromkeys([machine, *others], random.randint(5, 99))

    routes = [[modes(machine) for machine in random.sample(names, machines)] for _ in range(jobs)]
    name = f"flexible-{jobs}x{machines}x{factories}-{seed}"
    return with_factories(Shop([Job(f"J{n}", route) for n, route in enumerate(routes, 1)], names, name=name), factories)


def blocking_flow_shop(*, jobs: int, machines: int, factories: int = 2, seed: int = 0) -> Shop:
    """A permutation flow shop without buffers, with durations from U[1, 99]."""
    _check(jobs, machines, factories, most_modes=1)
    random, names = Random(seed), [f"M{number}" for number in range(1, machines + 1)]
    shop = Shop(
        [Job(f"J{number}", [{name: random.randint(1, 99)} for name in names]) for number in range(1, jobs + 1)],
        name=f"blocking-{jobs}x{machines}x{factories}-{seed}",
        blocking=True,
        permutation=True,
    )
    return with_factories(shop, factories)


def _check(jobs: int, machines: int, factories: int, most_modes: int) -> None:
    require_counts(jobs=jobs, machines=machines, factories=factories)
    operations = jobs * machines
    require_room(operations=operations, machines=machines * factories, modes=operations * factories * most_modes)
