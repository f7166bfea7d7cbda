"""Shops with reconfigurable machines, by the recipe of Mahmoodjanloo et al. (2020), in one factory or several."""

from dataclasses import replace
from random import Random

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.generators.sizes import even_split, require_between, require_counts, require_room
from exactshop.instances.shop import Job, Machine, Mode, Shop

MOST_MACHINES = 3  # per operation and factory


def reconfigurable_shop(
    *,
    jobs: int,
    operations: int,
    machines: int,
    configurations: int,
    configurations_per_machine: int = 1,
    setup_factor: float = 1,
    seed: int = 0,
) -> Shop:
    """Durations from U[40, 100], and setups from U[75, 150] times `setup_factor`.

    `operations` and `configurations` are totals, spread evenly over jobs and machines. The paper leaves eligibility
    open; here an operation can run on one to three machines, in one to `configurations_per_machine` of each.
    """
    _check_jobs(jobs, operations)
    _check_machines(operations, machines, configurations, configurations_per_machine, setup_factor)
    plant = _Factory(Random(seed), machines, configurations, configurations_per_machine, seed)
    routes = [[plant.modes() for _ in range(count)] for count in even_split(operations, jobs)]
    return Shop(
        [Job(f"J{number}", route) for number, route in enumerate(routes, 1)],
        plant.machines(setup_factor),
        name=f"K{machines}C{configurations}-J{jobs}O{operations}-{seed}",
    )


def large_reconfigurable_shop(
    *,
    machines: int,
    configurations: int,
    jobs: int | None = None,
    operations: int | None = None,
    configurations_per_machine: int = 1,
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
        configurations_per_machine=configurations_per_machine,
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
    configurations_per_machine: int = 1,
    tightness: float = 3,
    setup_factor: float = 1,
    transport_per_job: bool = False,
    new_jobs: int = 0,
    new_operations: int | None = None,
    arrival: int = 100,
    seed: int = 0,
) -> Shop:
    """Unlike factories, each with `machines` and `configurations`, and weighted earliness and tardiness.

    A job is due U[2, 5] times its longest route after its release, divided by `tightness`; 1 gives the published
    recipe. Transport takes U[10, 30], drawn per factory or per job and factory. `new_jobs` more are released at
    `arrival`, and leave the rest of the shop as it is. By default they are as long as the others.
    """
    require_counts(factories=factories, arrival=arrival)
    require_between("tightness", tightness, 0.001)
    if not isinstance(transport_per_job, bool):
        raise InputError(f"transport_per_job must be true or false, not {quoted(transport_per_job)}")
    _check_jobs(jobs, operations)
    new_lengths = _new_lengths(new_jobs, new_operations, operations // jobs)
    total = operations + sum(new_lengths)
    _check_machines(total, machines, configurations, configurations_per_machine, setup_factor, factories)
    random, journeys = Random(seed), Random(f"transport {seed}")
    plants = {
        f"F{n}": _Factory(random, machines, configurations, configurations_per_machine, seed, f"F{n}-")
        for n in range(1, factories + 1)
    }
    shared = {factory: random.randint(10, 30) for factory in plants}

    def job(number: int, length: int, release: int = 0) -> Job:
        routes = [[plant.modes() for _ in range(length)] for plant in plants.values()]
        longest = max(sum(max(int(mode.duration) for mode in modes) for modes in route) for route in routes)
        return Job(
            f"J{number}",
            [[mode for route in routes for mode in route[step]] for step in range(length)],
            release=release,
            due=release + round(random.uniform(2, 5) * longest / tightness),
            earliness_weight=1,
            tardiness_weight=2,
            transport={factory: journeys.randint(10, 30) for factory in plants} if transport_per_job else shared,
        )

    known = [job(number, length) for number, length in enumerate(even_split(operations, jobs), 1)]
    tools = [replace(each, factory=name) for name, plant in plants.items() for each in plant.machines(setup_factor)]
    new = [job(number, length, arrival) for number, length in enumerate(new_lengths, jobs + 1)]
    return Shop(
        [*known, *new],
        tools,
        name=f"F{factories}K{machines}C{configurations}-J{jobs + new_jobs}O{total}-{seed}",
        objective="earliness-tardiness",
    )


class _Factory:
    """The machines of one factory, each with its configurations.

    An operation's further configurations on a machine have their own random stream, so they only add modes to a shop.
    """

    def __init__(
        self, random: Random, machines: int, configurations: int, per_machine: int, seed: int, prefix: str = ""
    ) -> None:
        self.random, self.further, self.per_machine = random, Random(f"configurations {prefix}{seed}"), per_machine
        self.tools = [
            (f"{prefix}M{index}", [f"C{number + 1}" for number in range(count)])
            for index, count in enumerate(even_split(configurations, machines), 1)
        ]

    def modes(self) -> list[Mode]:
        random, count = self.random, len(self.tools)
        eligible = sorted(random.sample(range(count), random.randint(1, min(MOST_MACHINES, count))))
        return [mode for k in eligible for mode in self._modes_on(*self.tools[k])]

    def _modes_on(self, machine: str, names: list[str]) -> list[Mode]:
        first = Mode(machine, self.random.randint(40, 100), self.random.choice(names))
        others = [name for name in names if name != first.configuration]
        chosen = self.further.sample(others, self.further.randrange(min(self.per_machine, len(names))))
        return [first, *(Mode(machine, self.further.randint(40, 100), name) for name in chosen)]

    def machines(self, setup_factor: float) -> list[Machine]:
        def setups(names: list[str]) -> dict[str, dict[str, int]]:
            return {a: {b: round(setup_factor * self.random.randint(75, 150)) for b in names if b != a} for a in names}

        return [Machine(machine, setups=setups(names)) for machine, names in self.tools]


def _new_lengths(jobs: int, operations: int | None, usual: int) -> list[int]:
    if jobs == 0 and operations is None:
        return []
    require_counts(new_jobs=jobs)
    operations = jobs * usual if operations is None else operations
    _check_jobs(jobs, operations, "new_")
    return even_split(operations, jobs)


def _check_jobs(jobs: int, operations: int, prefix: str = "") -> None:
    require_counts(**{f"{prefix}jobs": jobs, f"{prefix}operations": operations})
    if operations < jobs:
        raise InputError(f"{prefix}operations is a total: {jobs} jobs need at least {jobs}, not {operations}")
    require_room(operations=operations)


def _check_machines(
    operations: int, machines: int, configurations: int, per_machine: int, setup_factor: float, copies: int = 1
) -> None:
    require_counts(machines=machines, configurations=configurations, configurations_per_machine=per_machine)
    require_between("setup_factor", setup_factor, 0)
    if configurations < machines:
        raise InputError(
            f"configurations is a total: {machines} machines need at least {machines}, not {configurations}"
        )
    require_room(
        operations=operations,
        machines=copies * machines,
        modes=copies * operations * min(MOST_MACHINES, machines) * min(per_machine, -(-configurations // machines)),
        setups=copies * configurations * (configurations // machines),
    )
