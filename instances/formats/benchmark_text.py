"""Reading the text formats of public benchmarks. Machines keep the numbers that the file gives them."""

import warnings
from collections.abc import Callable
from itertools import dropwhile

from exactshop.instances.errors import ExactshopWarning, InputError, quoted
from exactshop.instances.formats.number_lines import NUMBER, Line, LineError, expect_end, number_lines, take
from exactshop.instances.limits import MAX_FACTORIES, MAX_MACHINES, MAX_MODES, MAX_OPERATIONS
from exactshop.instances.shop import Job, Machine, Mode, Shop
from exactshop.instances.shop.times import Time
from exactshop.instances.shop.variants import with_factories

Routes = list[list[list[tuple[int, Time]]]]  # job, operation, mode: machine number and duration


def _header(header: Line, most_numbers: int = 3) -> tuple[int, int]:
    """Jobs and machines. What may follow (modes per operation, seeds, bounds) says nothing about the shop."""
    sizes = header.count("the number of jobs", MAX_OPERATIONS), header.count("the number of machines", MAX_MACHINES)
    for word in header.words[2:most_numbers]:
        if not NUMBER.fullmatch(word.replace(",", ".")):
            raise header.error(f"the header must hold only numbers, not {quoted(word)}")
        header.position += 1
    header.finish("the header")
    return sizes


def _expect_operations(line: Line, count: int) -> None:
    if count > MAX_OPERATIONS:
        raise line.error(f"{count:,} operations are past the limit of {MAX_OPERATIONS:,}")


def _machine(line: Line, machine_count: int) -> int:
    number = line.count("a machine number", MAX_MACHINES, least=0)
    if number > machine_count:
        raise line.error(f"unknown machine {number}: the header gives {machine_count} machines")
    return number


def _mode(line: Line, machine_count: int) -> tuple[int, Time]:
    return _machine(line, machine_count), line.time("a duration")


def _machine_numbers(routes: Routes, lines: list[Line], count: int) -> range:
    used = [{machine for operation in route for machine, _ in operation} for route in routes]
    zero = next((line for line, machines in zip(lines, used, strict=False) if 0 in machines), None)
    if zero is None:
        return range(1, count + 1)
    for line, machines in zip(lines, used, strict=False):
        if count in machines:
            cause = f"unknown machine {count}: line {zero.number} uses machine 0, so the machines end at {count - 1}"
            raise LineError(f"line {line.number}: {cause}", (lines[-1].number + 1, 0))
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
    job_count, machine_count = _header(lines[0])
    routes: Routes = []
    operation_count = 0
    for line in take(lines, 1, job_count, "jobs"):
        length = line.count("the number of operations", MAX_OPERATIONS)
        _expect_operations(line, operation_count := operation_count + length)
        routes.append(
            [
                [_mode(line, machine_count) for _ in range(line.count("an operation's number of modes", MAX_MODES))]
                for _ in range(length)
            ]
        )
        line.finish("the job's last operation")
    numbers = _machine_numbers(routes, lines[1:], machine_count)
    matrices = lines[1 + job_count :]
    names = [f"J{job}.{step}" for job, route in enumerate(routes, 1) for step in range(1, len(route) + 1)]
    if not matrices or (len(matrices[0].words) != len(names) and len(matrices) != machine_count * len(names)):
        expect_end(lines, 1 + job_count, f"the {job_count} jobs")
        return Shop(_jobs(routes), [f"M{number}" for number in numbers])
    rows = []
    for line in take(matrices, 0, machine_count * len(names), "rows of setup times"):
        rows.append({after: time for after in names if (time := line.time("a setup time"))})
        line.finish("the row of setup times")
    expect_end(matrices, len(rows), "the setup times")
    remaining = iter(rows)
    machines = [Machine(f"M{number}", setups=dict(zip(names, remaining, strict=False))) for number in numbers]
    return Shop(_jobs(routes, own_configurations=True), machines)


def _fixed_routes(lines: list[Line], first: int, sizes: tuple[int, int], *, permutation: bool) -> Shop:
    job_count, machine_count = sizes
    _expect_operations(lines[0], job_count * machine_count)
    routes: Routes = []
    for line in take(lines, first, job_count, "jobs"):
        routes.append([[_mode(line, machine_count)] for _ in range(machine_count)])
        line.finish(f"the job's {machine_count} operations")
    expect_end(lines, first + job_count, f"the {job_count} jobs")
    numbers = _machine_numbers(routes, lines[first:], machine_count)
    return Shop(_jobs(routes), [f"M{number}" for number in numbers], permutation=permutation)


def _job_shop(lines: list[Line]) -> Shop:
    return _fixed_routes(lines, 1, _header(lines[0]), permutation=False)


def _distributed_flow_shop(lines: list[Line]) -> Shop:
    sizes = _header(lines[0])
    (line,) = take(lines, 1, 1, "lines with the number of factories")
    if len(line.words) > 1:
        raise line.error("expected the number of factories alone")
    factories = line.count("the number of factories", MAX_FACTORIES)
    return with_factories(_fixed_routes(lines, 2, sizes, permutation=True), factories)


def _taillard(lines: list[Line], index: int, *, with_routes: bool) -> Shop:
    """Flow shops have a row of times per machine. Job shops have a row of times per job, then one of machines."""
    numeric = [line for line in lines if not line.is_caption]
    instances: list[Routes] = []
    position = 0
    while position < len(numeric):
        job_count, machine_count = _header(numeric[position], most_numbers=6)
        _expect_operations(numeric[position], job_count * machine_count)
        height, width = (2 * job_count, machine_count) if with_routes else (machine_count, job_count)
        rows: list[list] = []
        for line in take(numeric, position + 1, height, "rows"):
            is_route = with_routes and len(rows) >= job_count
            rows.append([_machine(line, width) if is_route else line.time("a duration") for _ in range(width)])
            line.finish(f"the row's {width} numbers")
        if with_routes:
            jobs = [zip(rows[job_count + job], rows[job], strict=True) for job in range(job_count)]
            instances.append([[[mode] for mode in job] for job in jobs])
            _machine_numbers(instances[-1], numeric[position + 1 + job_count :], machine_count)
        else:
            instances.append([[[mode] for mode in enumerate(job, 1)] for job in zip(*rows, strict=True)])
        position += 1 + height
    if not 1 <= index <= len(instances):
        raise InputError(f"--index {index} is out of range: the file holds {len(instances)} instances, counted from 1")
    routes = instances[index - 1]
    machines = sorted({machine for route in routes for ((machine, _),) in route})
    return Shop(_jobs(routes), [f"M{number}" for number in machines], permutation=not with_routes)


READERS: dict[str, Callable[[list[Line]], Shop]] = {
    "fjs": _flexible_job_shop,
    "jsp": _job_shop,
    "distributed-flow-shop": _distributed_flow_shop,
}
TEXT_FORMATS = (*READERS, "taillard")


def shop_from_text(text: str, *, format: str | None = None, extension: str = "", index: int = 1) -> tuple[Shop, str]:
    """The shop in `text`, and its format. The content tells the format; where several fit, `extension` decides."""
    lines = number_lines(text)
    if not lines:
        raise InputError("the file is empty apart from comments")
    body = list(dropwhile(lambda line: line.is_caption, lines))
    if not body:
        start = quoted(" ".join(lines[0].words))
        raise InputError(f"line {lines[0].number}: {start} begins neither JSON, nor a table, nor benchmark text")
    while body[-1].is_caption:
        body.pop()
    captions = {" ".join(line.words).lower().strip(" :") for line in body if line.words[0][0].isalpha()}
    if format == "taillard" or (format is None and captions & {"processing times", "times"}):
        return _taillard(body, index, with_routes="machines" in captions), "taillard"
    shops, errors = {}, {}
    for name in [format] if format else READERS:
        try:
            shops[name] = READERS[name]([Line(line.number, line.words) for line in body])
        except LineError as error:
            errors[name] = error
    if not shops:
        raise _likeliest(errors, extension)
    if len(shops) > 1 and extension not in shops:
        raise InputError(f"the numbers fit the formats {' and '.join(shops)}; choose one with --format")
    if index != 1:
        raise InputError(f"--index {index} is out of range: the file holds one instance")
    name = extension if extension in shops else next(iter(shops))
    if extension in errors:
        warnings.warn(f"read as {name}, since it is not {extension}: {errors[extension]}", ExactshopWarning, 2)
    return shops[name], name


def _likeliest(errors: dict[str, LineError], extension: str) -> InputError:
    """The fault under the format that the extension names, or else under the one that got furthest."""
    name = extension if extension in errors else max(errors, key=lambda name: errors[name].progress)
    guessed = name != extension and len({str(error) for error in errors.values()}) > 1
    return InputError(f"{errors[name]} (read as {name}; --format names another format)" if guessed else errors[name])
