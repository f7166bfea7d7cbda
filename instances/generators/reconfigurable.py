"""Shops with reconfigurable machines, by the recipe of Mahmoodjanloo et al. (2020), in one factory or several."""

from dataclasses import replace
from random import Random

from exactshop.instances.errors import InputError
from exactshop.instances.generators.sizes import even_split, require_between, require_counts, require_room
from exactshop.instances.shop import Job, Machine, Mode, Shop

MOST_MODES = 3  # per operation and factory


def reconfigurable_shop(
    *, jobs: int, operations: int, machines: int, configurations: int, setup_factor: float = 1, seed: int = 0
) -> Shop:
    """Durations from U[40, 100], and setups from U[75, 150] times `setup_factor`.

    `operations` and `configurations` are totals, spread evenly over jobs and machines. The paper leaves eligibility
    open; here an operation can run on one to three machines, in one configuration of each.
    """
    _check(jobs, operations, machines, configurations, setup_factor)
    floor = _Floor(Random(seed), machines, configurations)
    routes = [[floor.modes() for _ in range(count)] for count in even_split(operations, jobs)]
    return Shop(
        [Job(f"J{number}", route) for number, route in enumerate(routes, 1)],
        floor.machines(setup_factor),
        name=f"K{machines}C{configurations}-J{jobs}O{operations}-{seed}",
    )


def large_reconfigurable_shop(
    *,
    machines: int,
    configurations: int,
    jobs: int | None = None,
    operations: int | None = None,
    setup_factor: float = 1,
    seed: int = 0,
) -> Shop:
    """The paper's second set: unless they are given, 10 to 20 jobs, and 5 to 15 operations for each in the total."""
    random = Random(f"sizes {seed}")
    jobs = random.randint(10, 20) if jobs is None else jobs
    require_counts(jobs=jobs)
    require_room(operations=jobs)
    return reconfigurable_shop(
        jobs=jobs,
        operations=sum(random.randint(5, 15) for _ in range(jobs)) if operations is None else operations,
        machines=machines,
        configurations=configurations,
        setup_factor=setup_factor,
        seed=seed,
    )


def distributed_reconfigurable_shop(
    *,
    factories: int,
    jobs: int,
    operations: int,
    machines: int,
    configurations: int,
    tightness: float = 3,
    setup_factor: float = 1,
    seed: int = 0,
) -> Shop:
    """Unlike factories, each with `machines` and `configurations`, and weighted earliness and tardiness.

    A job is due after U[2, 5] times its longest route, divided by `tightness`; 1 gives the published recipe.
    """
    require_counts(factories=factories)
    require_between("tightness", tightness, 0.001)
    _check(jobs, operations, machines, configurations, setup_factor, factories)
    random = Random(seed)
    floors = {f"F{n}": _Floor(random, machines, configurations, f"F{n}-") for n in range(1, factories + 1)}
    transport = {factory: random.randint(10, 30) for factory in floors}

    def job(number: int, length: int) -> Job:
        routes = [[floor.modes() for _ in range(length)] for floor in floors.values()]
        longest = max(sum(max(int(mode.duration) for mode in modes) for modes in route) for route in routes)
        steps = [[mode for route in routes for mode in route[step]] for step in range(length)]
        due = round(random.uniform(2, 5) * longest / tightness)
        return Job(f"J{number}", steps, due=due, earliness_weight=1, tardiness_weight=2, transport=transport)

    return Shop(
        [job(number, length) for number, length in enumerate(even_split(operations, jobs), 1)],
        [replace(each, factory=factory) for factory, floor in floors.items() for each in floor.machines(setup_factor)],
        name=f"F{factories}K{machines}C{configurations}-J{jobs}O{operations}-{seed}",
        objective="earliness-tardiness",
    )


class _Floor:
    """The machines of one factory, each with its configurations."""

    def __init__(self, random: Random, machines: int, configurations: int, prefix: str = "") -> None:
        self.random = random
        self.tools = [
            (f"{prefix}M{index}", [f"C{number + 1}" for number in range(count)])
            for index, count in enumerate(even_split(configurations, machines), 1)
        ]

    def modes(self) -> list[Mode]:
        random, count = self.random, len(self.tools)
        eligible = [
            self.tools[k] for k in sorted(random.sample(range(count), random.randint(1, min(MOST_MODES, count))))
        ]
        return [Mode(machine, random.randint(40, 100), random.choice(names)) for machine, names in eligible]

    def machines(self, setup_factor: float) -> list[Machine]:
        def setups(names: list[str]) -> dict[str, dict[str, int]]:
            return {a: {b: round(setup_factor * self.random.randint(75, 150)) for b in names if b != a} for a in names}

        return [Machine(machine, setups=setups(names)) for machine, names in self.tools]


def _check(
    jobs: int, operations: int, machines: int, configurations: int, setup_factor: float, copies: int = 1
) -> None:
    require_counts(jobs=jobs, operations=operations, machines=machines, configurations=configurations)
    require_between("setup_factor", setup_factor, 0)
    if operations < jobs:
        raise InputError(f"operations is a total: {jobs} jobs need at least {jobs}, not {operations}")
    if configurations < machines:
        raise InputError(
            f"configurations is a total: {machines} machines need at least {machines}, not {configurations}"
        )
    require_room(
        operations=operations,
        machines=copies * machines,
        modes=copies * operations * min(MOST_MODES, machines),
        setups=copies * configurations * (configurations // machines),
    )
