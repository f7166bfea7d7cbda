"""Flexible job shops with shifts and setups that need the job, after Baykasoğlu et al. (2020)."""

from random import Random

from exactshop.instances.errors import InputError
from exactshop.instances.generators.sizes import require_between, require_counts, require_room
from exactshop.instances.shop import Job, Machine, Mode, Shop

SHIFT = 480
FIRST_SETUP, LONGEST_SETUP = 10, 15
LONGEST_DURATION = 115
JOBS_AT_THE_START = 5


def drawn_setups(jobs: list[str], random: Random) -> dict[str, dict[str, int]]:
    setups = {a: {b: random.randint(8, LONGEST_SETUP) for b in jobs if b != a} for a in jobs}
    return setups | {"idle": dict.fromkeys(jobs, FIRST_SETUP)}


def shift_machine(name: str, setups: dict[str, dict[str, int]], pause: int, shifts: int) -> Machine:
    """It stops for the last `pause` of each shift."""
    downtimes = [(SHIFT * number - pause, SHIFT * number) for number in range(1, shifts + 1) if pause]
    return Machine(name, initial_configuration="idle", setups=setups, unavailable=downtimes)


def shift_shop(
    *,
    jobs: int,
    machines: int,
    flexibility: int = 2,
    downtime: float = 0.1,
    tightness: float = 1,
    shifts: int | None = None,
    seed: int = 0,
) -> Shop:
    """Each job has one operation per machine, and each operation `flexibility` machines to choose from.

    A machine stops for the last part of each shift: `downtime` of it, give or take half of that. A job is due 1.5 to
    2.5 times its mean work after its release, divided by `tightness`. Unless `shifts` is given, the calendar covers
    three times what the average machine or job needs.
    """
    require_counts(jobs=jobs, machines=machines, flexibility=flexibility)
    require_between("downtime", downtime, 0, 0.45)  # more would leave no room for the longest operation
    require_between("tightness", tightness, 0.001)
    if flexibility > machines:
        raise InputError(f"flexibility must be at most the number of machines, {machines}, not {flexibility}")
    require_room(operations=jobs * machines, machines=machines, modes=jobs * machines * flexibility)
    if shifts is None:
        shifts = 1 + int(3 * max(jobs, machines) * (LONGEST_DURATION + LONGEST_SETUP) / (SHIFT * (1 - downtime)))
    require_counts(shifts=shifts)
    require_room(setups=machines * jobs**2, downtimes=machines * shifts)
    random = Random(seed)
    machine_names, job_names = [f"M{k + 1}" for k in range(machines)], [f"J{j + 1}" for j in range(jobs)]

    def modes(job: str) -> list[Mode]:
        least = random.randint(50, LONGEST_DURATION - 15)
        eligible = sorted(random.sample(range(machines), flexibility))
        return [Mode(machine_names[k], random.randint(least, least + 15), job) for k in eligible]

    def machine(name: str) -> Machine:
        setups = drawn_setups(job_names, random)
        return shift_machine(name, setups, round(SHIFT * downtime * random.uniform(0.5, 1.5)), shifts)

    orders, release = [], 0
    for index, name in enumerate(job_names):
        release += random.randint(10, 40) if index >= JOBS_AT_THE_START else 0
        route = [modes(name) for _ in range(machines)]
        work = sum(int(mode.duration) for step in route for mode in step) / flexibility
        orders.append(
            Job(name, route, release=release, due=release + round(random.uniform(1.5, 2.5) * work / tightness))
        )
    return Shop(
        orders,
        map(machine, machine_names),
        name=f"dynamic-{jobs}x{machines}-{seed}",
        objective="tardiness",
        setups_need_job=True,
    )
