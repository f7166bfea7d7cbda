"""The text formats of public benchmarks. Machines keep the numbers that the file gives them."""

from collections.abc import Callable

from exactshop.instances.errors import InputError, UnsupportedError
from exactshop.instances.formats.number_lines import Line, LineError, expect_end, number_lines, take
from exactshop.instances.limits import MAX_MACHINES, MAX_MODES, MAX_OPERATIONS
from exactshop.instances.shop import Job, Machine, Mode, Shop
from exactshop.instances.times import Time
from exactshop.instances.variants import with_factories

Routes = list[list[list[tuple[int, Time]]]]  # job, operation, mode: machine number and duration


def _header(lines: list[Line]) -> tuple[int, int]:
    header = lines[0]
    sizes = header.count("the number of jobs", MAX_OPERATIONS), header.count("the number of machines", MAX_MACHINES)
    if len(header.words) > 2:
        header.time("the mean number of machines per operation")
    header.finish("the header")
    return sizes


def _mode(line: Line, machine_count: int) -> tuple[int, Time]:
    return line.count("a machine number", machine_count, least=0), line.time("a duration")


def _machine_numbers(routes: Routes, lines: list[Line], count: int) -> range:
    used = [{machine for operation in route for machine, _ in operation} for route in routes]
    if not any(0 in machines for machines in used):
        return range(1, count + 1)
    for line, machines in zip(lines, used, strict=True):
        if count in machines:
            raise line.error(f"unknown machine {count}: the file uses machine 0, so its machines end at {count - 1}")
    return range(count)


def _jobs(routes: Routes, own_configurations: bool = False) -> list[Job]:
    return [
        Job(
            f"J{job}",
            [
                [Mode(f"M{machine}", time, f"J{job}.{step}" if own_configurations else None) for machine, time in modes]
                for step, modes in enumerate(route, 1)
            ],
        )
        for job, route in enumerate(routes, 1)
    ]


def _flexible_job_shop(lines: list[Line]) -> Shop:
    job_count, machine_count = _header(lines)
    job_lines = take(lines, 1, job_count, "jobs")
    routes: Routes = []
    for line in job_lines:
        routes.append(
            [
                [_mode(line, machine_count) for _ in range(line.count("an operation's number of modes", MAX_MODES))]
                for _ in range(line.count("the number of operations", MAX_OPERATIONS))
            ]
        )
        line.finish("the job's last operation")
    numbers = _machine_numbers(routes, job_lines, machine_count)
    matrices = lines[1 + job_count :]
    names = [f"J{job}.{step}" for job, route in enumerate(routes, 1) for step in range(1, len(route) + 1)]
    if not matrices or len(matrices) < len(names):
        expect_end(lines, 1 + job_count, f"the {job_count} jobs")
        return Shop(_jobs(routes), [f"M{number}" for number in numbers])
    take(matrices, 0, machine_count * len(names), "rows of setup times")
    expect_end(matrices, machine_count * len(names), "the setup times")
    machines, rows = [], iter(matrices)
    for number in numbers:
        setups = {}
        for before, line in zip(names, rows, strict=False):
            setups[before] = {after: time for after in names if (time := line.time("a setup time"))}
            line.finish("the row of setup times")
        machines.append(Machine(f"M{number}", setups=setups))
    return Shop(_jobs(routes, own_configurations=True), machines)


def _fixed_routes(lines: list[Line], first: int, sizes: tuple[int, int], *, permutation: bool) -> Shop:
    job_count, machine_count = sizes
    job_lines = take(lines, first, job_count, "jobs")
    routes: Routes = []
    for line in job_lines:
        routes.append([[_mode(line, machine_count)] for _ in range(machine_count)])
        line.finish(f"the job's {machine_count} operations")
    expect_end(lines, first + job_count, f"the {job_count} jobs")
    numbers = _machine_numbers(routes, job_lines, machine_count)
    return Shop(_jobs(routes), [f"M{number}" for number in numbers], permutation=permutation)


def _job_shop(lines: list[Line]) -> Shop:
    return _fixed_routes(lines, 1, _header(lines), permutation=False)


def _distributed_flow_shop(lines: list[Line]) -> Shop:
    sizes = _header(lines)
    (line,) = take(lines, 1, 1, "lines with the number of factories")
    if len(line.words) > 1:
        raise line.error("expected the number of factories alone")
    factories = line.count("the number of factories", MAX_MACHINES)
    return with_factories(_fixed_routes(lines, 2, sizes, permutation=True), factories)


def _taillard(lines: list[Line], index: int) -> Shop:
    numeric = [line for line in lines if not line.words[0][0].isalpha()]
    position = count = 0
    while position < len(numeric):
        header = numeric[position]
        job_count = header.count("the number of jobs", MAX_OPERATIONS)
        machine_count = header.count("the number of machines", MAX_MACHINES)
        rows = take(numeric, position + 1, machine_count, "machine rows")
        position, count = position + 1 + machine_count, count + 1
        if count == index:
            times = []
            for row in rows:
                times.append([row.time("a duration") for _ in range(job_count)])
                row.finish(f"the {job_count} jobs")
            routes = [[[(machine, time)] for machine, time in enumerate(job, 1)] for job in zip(*times, strict=True)]
            return Shop(_jobs(routes), permutation=True)
    raise InputError(f"--index {index} is out of range: the file holds {count} instances, counted from 1")


READERS: dict[str, Callable[[list[Line]], Shop]] = {
    "fjs": _flexible_job_shop,
    "jsp": _job_shop,
    "distributed-flow-shop": _distributed_flow_shop,
}
TEXT_FORMATS = (*READERS, "taillard")


def shop_from_text(text: str, *, format: str | None = None, extension: str = "", index: int = 1) -> Shop:
    """The shop in `text`. Its content tells the format; where several fit, `extension` decides."""
    if not number_lines(text):
        raise InputError("the file is empty")
    if format == "taillard" or (format is None and "processing times" in text.lower()):
        return _taillard(number_lines(text), index)
    if index != 1:
        raise InputError(f"--index {index} is out of range: the file holds one instance")
    shops, errors = {}, {}
    for name in [format] if format else READERS:
        try:
            shops[name] = READERS[name](number_lines(text))
        except LineError as error:
            errors[name] = error
    if not shops:
        raise errors.get(extension) or max(errors.values(), key=lambda error: error.progress)
    if len(shops) > 1 and extension not in shops:
        raise InputError(f"the numbers fit the formats {' and '.join(shops)}; choose one with --format")
    return shops.get(extension) or next(iter(shops.values()))


def shop_to_text(shop: Shop, format: str) -> str:
    """The shop as `fjs` or `jsp` text. Names become numbers; anything else that would be lost is refused."""
    bare = [
        Job(job.id, [[Mode(mode.machine, mode.duration) for mode in op.modes] for op in job.operations])
        for job in shop.jobs
    ]
    if Shop(bare, [machine.id for machine in shop.machines], name=shop.name) != shop:
        raise UnsupportedError(f"{format} text holds only routes and durations, and this shop has more; write JSON")
    number = {machine.id: index for index, machine in enumerate(shop.machines, 1 if format == "fjs" else 0)}
    lines = [f"{len(shop.jobs)} {len(shop.machines)}"]
    for job in shop.jobs:
        pairs = [[f"{number[mode.machine]} {mode.duration}" for mode in op.modes] for op in job.operations]
        if format == "fjs":
            lines.append(" ".join([str(len(pairs)), *(f"{len(modes)} {' '.join(modes)}" for modes in pairs)]))
        elif len(pairs) == len(shop.machines) and all(len(modes) == 1 for modes in pairs):
            lines.append(" ".join(modes[0] for modes in pairs))
        else:
            raise UnsupportedError(f"jsp text needs one mode per operation and one operation per machine: job {job.id}")
    return "\n".join(lines) + "\n"
