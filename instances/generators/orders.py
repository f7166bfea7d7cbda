"""Flexible job shops with shifts, orders and events, after Baykasoğlu et al. (2020), section 4 and Appendix A."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from random import Random
from statistics import fmean
from typing import Literal, NamedTuple

from exactshop.instances.errors import InputError
from exactshop.instances.generators.sizes import require_between, require_counts, require_room
from exactshop.instances.shop import Job, Machine, Mode, Shop
from exactshop.instances.shop.events import Arrival, Breakdown, Cancellation, DueDateChange, Event, Rush, in_time_order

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


Span = tuple[int, int]
CHOICES = {5: (1, 2, 3, 4), 10: (1, 2, 5, 8), 15: (1, 3, 5, 12)}  # machines per operation at each level: Table 4
DOWNTIME = {"low": (0.05, 0.15), "high": (0.2, 0.5)}  # of a shift
ALLOWANCE = {"tight": (1.5, 2.5), "loose": (2, 3)}  # until an order is due, in multiples of its work


class Incident(NamedTuple):
    """An event in a table. What is None is drawn."""

    kind: Literal["arrival", "breakdown", "cancel", "rush", "due-date"]
    number: int  # from 1: of the job that a new order copies, of the machine, or of the order
    amount: int | None = None  # the time to repair, or the new due date
    time: int | None = None


class OrderTable(NamedTuple):
    durations: Sequence[Sequence[Span]]  # by job and operation
    capacities: Sequence[int]  # each machine's working time in a shift, at low downtime
    releases: Sequence[int]
    incidents: Sequence[Incident]


class Scenario(NamedTuple):
    shop: Shop  # with the first order only, so that all others can be reviewed
    events: tuple[Event, ...]


def scenario(size: int, table: OrderTable | None, *, flexibility: int, downtime: str, due: str, seed: int) -> Scenario:
    """Each combination of levels has its own random numbers. Without a `table`, one of the same shape is drawn."""
    name = f"orders-{size}x{size}-{flexibility}-{downtime}-{due}-{seed}"
    random = Random(name)
    table = table or _drawn_table(size, random)
    machines, kinds = ([f"{letter}{number}" for number in range(1, size + 1)] for letter in "MJ")
    routes = [
        _route(kind, spans, machines, CHOICES[size][flexibility], random)
        for kind, spans in zip(kinds, table.durations, strict=True)
    ]
    book = _OrderBook(routes, ALLOWANCE[due], random)
    first, *others = (book.order(number, release) for number, release in enumerate(table.releases, 1))
    events = in_time_order([*(Arrival(job.release, job) for job in others), *book.events(table.incidents)])
    capacities = table.capacities if downtime == "low" else _capacities(size, downtime, random)
    shifts = 1 + int(3 * sum(map(_work, book.orders)) / sum(capacities) + 2 * size * LONGEST_DURATION / SHIFT)
    equipment = [
        shift_machine(machine, drawn_setups(kinds, random), SHIFT - capacity, shifts)
        for machine, capacity in zip(machines, capacities, strict=True)
    ]
    return Scenario(Shop([first], equipment, name=name, objective="tardiness", setups_need_job=True), events)


def _route(kind: str, spans: Sequence[Span], machines: list[str], choices: int, random: Random) -> Job:
    """It can visit each machine once. Further machines stand in at random."""
    steps = []
    for own, span in zip(random.sample(machines, len(machines)), spans, strict=True):
        able = [own, *random.sample([each for each in machines if each != own], choices - 1)]
        steps.append([Mode(machine, random.randint(*sorted(span)), kind) for machine in able])
    return Job(kind, steps)


def _work(job: Job) -> float:
    return sum(fmean(mode.duration for mode in operation.modes) for operation in job.operations)


class _OrderBook:
    def __init__(self, routes: Sequence[Job], allowance: tuple[float, float], random: Random) -> None:
        self.routes, self.allowance, self.random = routes, allowance, random
        self.orders: list[Job] = []

    def order(self, kind: int, release: int) -> Job:
        route = _numbered(self.routes, kind, "job")
        name = f"O{len(self.orders) + 1}"
        self.orders.append(replace(route, id=name, release=release, due=self._due(route, release)))
        return self.orders[-1]

    def events(self, incidents: Sequence[Incident]) -> Iterator[Event]:
        """Times that are drawn lie within one job's work, as those of Table A1 do."""
        work = fmean(map(_work, self.routes))
        for kind, number, amount, given in incidents:
            time = round(self.random.uniform(0.15, 1) * work) if given is None else given
            if kind == "arrival":
                yield Arrival(time, self.order(number, time))
            elif kind == "breakdown":
                yield Breakdown(time, f"M{number}", self.random.randint(20, 80) if amount is None else amount, "finish")
            else:
                job = _numbered(self.orders, number, "order")
                time = max(time, int(job.release))
                if kind == "due-date":
                    yield DueDateChange(time, job.id, self._due(job, int(job.release)) if amount is None else amount)
                else:
                    yield (Rush if kind == "rush" else Cancellation)(time, job.id)

    def _due(self, job: Job, release: int) -> int:
        return release + round(self.random.uniform(*self.allowance) * _work(job))


def _numbered(jobs: Sequence[Job], number: int, what: str) -> Job:
    if not 1 <= number <= len(jobs):
        raise InputError(f"an event names {what} {number}, but there are only {len(jobs)}")
    return jobs[number - 1]


def _capacities(size: int, downtime: str, random: Random) -> list[int]:
    return [round(SHIFT * (1 - random.uniform(*DOWNTIME[downtime]))) for _ in range(size)]


def _drawn_table(size: int, random: Random) -> OrderTable:
    """A third as many new orders as jobs, a breakdown of each machine, and one of each other event."""
    numbers, new = range(1, size + 1), round(size / 3)
    leasts = [[random.randint(50, LONGEST_DURATION - 15) for _ in numbers] for _ in numbers]
    releases = [0] * JOBS_AT_THE_START + sorted(random.randint(10, 250) for _ in numbers[JOBS_AT_THE_START:])
    cancelled, rushed, changed = random.sample(range(1, size + new + 1), 3)
    incidents = [Incident("arrival", number) for number in random.sample(numbers, new)]
    incidents += [Incident("breakdown", number) for number in numbers]
    incidents += [Incident("cancel", cancelled), Incident("rush", rushed), Incident("due-date", changed)]
    durations = [[(least, least + 15) for least in row] for row in leasts]
    return OrderTable(durations, _capacities(size, "low", random), releases, incidents)
