"""Layouts with a line for each job, which holds pairs of machine and duration."""

from exactshop.instances.formats.text.number_lines import Line, expect_end, take
from exactshop.instances.formats.text.routes import (
    Routes,
    expect_operations,
    machine_numbers,
    numbered_jobs,
    read_header,
    read_mode,
)
from exactshop.instances.limits import MAX_FACTORIES, MAX_MACHINES, MAX_MODES, MAX_OPERATIONS
from exactshop.instances.shop import Job, Machine, Mode, Shop
from exactshop.instances.shop.variants import with_factories

END_OF_ROUTE = ["-1", "-1"]


def flexible_job_shop(lines: list[Line]) -> Shop:
    job_count, machine_count = read_header(lines[0])
    operation_count = 0
    for line in lines[1 : 1 + job_count]:  # before any mode is read; an operation takes three numbers or more
        if (word := line.words[0]).isdecimal() and len(word) < 10 and 3 * int(word) < len(line.words):
            expect_operations(line, operation_count := operation_count + int(word))
    routes: Routes = []
    for line in take(lines, 1, job_count, "jobs"):
        length = line.count("the number of operations", MAX_OPERATIONS)
        routes.append(
            [
                [read_mode(line, machine_count) for _ in range(line.count("an operation's number of modes", MAX_MODES))]
                for _ in range(length)
            ]
        )
        line.finish("the job's last operation")
    numbers = machine_numbers(routes, lines[1:], machine_count)
    matrices = lines[1 + job_count :]
    names = [f"J{job}.{step}" for job, route in enumerate(routes, 1) for step in range(1, len(route) + 1)]
    if not matrices or (len(matrices[0].words) != len(names) and len(matrices) != machine_count * len(names)):
        expect_end(lines, 1 + job_count, f"the {job_count} jobs")
        return Shop(numbered_jobs(routes), [f"M{number}" for number in numbers])
    rows = []
    for line in take(matrices, 0, machine_count * len(names), "rows of setup times"):
        rows.append({after: time for after in names if (time := line.time("a setup time"))})
        line.finish("the row of setup times")
    expect_end(matrices, len(rows), "the setup times")
    remaining = iter(rows)
    machines = [Machine(f"M{number}", setups=dict(zip(names, remaining, strict=False))) for number in numbers]
    return Shop(numbered_jobs(routes, own_configurations=True), machines)


def _fixed_routes(lines: list[Line], first: int, sizes: tuple[int, int], *, permutation: bool) -> Shop:
    job_count, machine_count = sizes
    expect_operations(lines[0], job_count * machine_count)
    routes: Routes = []
    for line in take(lines, first, job_count, "jobs"):
        routes.append([[read_mode(line, machine_count)] for _ in range(machine_count)])
        line.finish(f"the job's {machine_count} operations")
    expect_end(lines, first + job_count, f"the {job_count} jobs")
    numbers = machine_numbers(routes, lines[first:], machine_count)
    return Shop(numbered_jobs(routes), [f"M{number}" for number in numbers], permutation=permutation)


def job_shop(lines: list[Line]) -> Shop:
    return _fixed_routes(lines, 1, read_header(lines[0]), permutation=False)


def distributed_flow_shop(lines: list[Line]) -> Shop:
    sizes = read_header(lines[0])
    (line,) = take(lines, 1, 1, "lines with the number of factories")
    if len(line.words) > 1:
        raise line.error("expected the number of factories alone")
    factories = line.count("the number of factories", MAX_FACTORIES)
    if factories * sizes[1] > MAX_MACHINES or factories * sizes[0] * sizes[1] > MAX_MODES:
        raise line.error(
            f"{factories:,} factories are past the limit of {MAX_MACHINES:,} machines or {MAX_MODES:,} modes"
        )
    return with_factories(_fixed_routes(lines, 2, sizes, permutation=True), factories)


def uneven_job_shop(lines: list[Line]) -> Shop:
    """Routes of any length, each perhaps ended by -1 -1."""
    job_count, machine_count = read_header(lines[0])
    routes: Routes = []
    operation_count = 0
    for line in take(lines, 1, job_count, "jobs"):
        words = line.words[:-2] if line.words[-2:] == END_OF_ROUTE else line.words
        length = max(1, (len(words) + 1) // 2)
        expect_operations(line, operation_count := operation_count + length)
        routes.append([[read_mode(line, machine_count)] for _ in range(length)])
    expect_end(lines, 1 + job_count + (lines[-1].words == END_OF_ROUTE), f"the {job_count} jobs")
    return Shop(numbered_jobs(routes), [f"M{number}" for number in machine_numbers(routes, lines[1:], machine_count)])


def job_shop_with_ids(lines: list[Line]) -> Shop:
    """Each line begins with its job's number, from 0 or from 1."""
    first = 0 if lines[1:] and lines[1].words[0] == "0" else 1
    for number, line in enumerate(lines[1:], first):
        if line.count("the job's number", MAX_OPERATIONS, least=0) != number:
            raise line.error(f"expected the job's number, {number}")
    return job_shop(lines)


def flow_shop_with_setups(lines: list[Line]) -> Shop:
    """Ruiz's layout: the jobs, the word SSD, and per machine its name and a matrix whose row is the earlier job."""
    sizes = job_count, machine_count = read_header(lines[0])
    shop = _fixed_routes(lines[: 1 + job_count], 1, sizes, permutation=True)
    (mark,) = take(lines, 1 + job_count, 1, "lines that say SSD")
    if mark.words != ["SSD"]:
        raise mark.error("expected SSD and the setup times")
    names, machines, position = list(shop.job_by_id), [], 2 + job_count
    for machine in shop.machines:
        title, *rows = take(lines, position, 1 + job_count, f"lines of setups on {machine.id}")
        if title.words != [machine.id]:
            raise title.error(f"expected {machine.id} and its setup times")
        setups = {}
        for before, line in zip(names, rows, strict=True):
            setups[before] = {after: time for after in names if (time := line.time("a setup time"))}
            line.finish("the row of setup times")
            if before in setups[before]:
                raise line.error("a job cannot follow itself, so the diagonal must be 0")
        machines.append(Machine(machine.id, setups=setups))
        position += 1 + job_count
    expect_end(lines, position, f"the setup times of {machine_count} machines")
    jobs = [
        Job(job.id, [Mode(mode.machine, mode.duration, job.id) for op in job.operations for mode in op.modes])
        for job in shop.jobs
    ]
    return Shop(jobs, machines, permutation=True)
