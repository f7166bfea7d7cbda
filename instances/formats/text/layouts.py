"""The layouts of benchmark text: a line per job, matrices as Taillard's, graphs, and OR-Library's single machine."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import accumulate

from exactshop.instances.errors import ExactshopWarning, InputError, quoted
from exactshop.instances.formats.text.number_lines import (
    Line,
    Routes,
    expect_end,
    expect_index,
    expect_operations,
    machine_numbers,
    numbered_jobs,
    read_header,
    read_machine,
    read_mode,
    take,
)
from exactshop.instances.limits import MAX_FACTORIES, MAX_MACHINES, MAX_MODES, MAX_OPERATIONS, require_sizes
from exactshop.instances.shop import Job, Machine, Mode, Operation, Precedence, Shop
from exactshop.instances.shop.times import Time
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
    if lines[0].words[2:] == ["1"] and factories == sizes[1]:
        raise line.error("one stage with as many machines as the header gives is the format parallel")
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
    sizes = job_count, _ = read_header(lines[0])
    shop = _fixed_routes(lines[: 1 + job_count], 1, sizes, permutation=True)
    return _with_job_setups(shop, lines, 1 + job_count)


def parallel_machines(lines: list[Line]) -> Shop:
    """Vallada and Ruiz 2011: jobs, machines and 1 stage; the machines again; a line of modes per job; perhaps SSD."""
    job_count, machine_count = read_header(lines[0])
    if lines[0].words[2:] != ["1"] or [line.words for line in lines[1:2]] != [[str(machine_count)]]:
        raise lines[0].error("expected jobs, machines and 1 stage, and on the next line the machines again")
    require_sizes(modes=job_count * machine_count)
    routes: Routes = []
    for line in take(lines, 2, job_count, "jobs"):
        routes.append([[read_mode(line, machine_count) for _ in range(machine_count)]])
        line.finish(f"the job's {machine_count} modes")
    shop = Shop(numbered_jobs(routes), [f"M{number}" for number in machine_numbers(routes, lines[2:], machine_count)])
    return _with_job_setups(shop, lines, 2 + job_count) if lines[2 + job_count :] else shop


def _with_job_setups(shop: Shop, lines: list[Line], first: int) -> Shop:
    job_count, machine_count = len(shop.jobs), len(shop.machines)
    (mark,) = take(lines, first, 1, "lines that say SSD")
    if mark.words != ["SSD"]:
        raise mark.error("expected SSD and the setup times")
    names, machines, position = list(shop.job_by_id), [], first + 1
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
        Job(job.id, [Operation([replace(mode, configuration=job.id) for mode in op.modes]) for op in job.operations])
        for job in shop.jobs
    ]
    return Shop(jobs, machines, permutation=shop.permutation)


MOST_IN_HEADER = 6  # sizes, seeds and bounds


def _sizes(header: Line) -> tuple[int, int]:
    job_count, machine_count = read_header(header, MOST_IN_HEADER)
    expect_operations(header, job_count * machine_count)
    return job_count, machine_count


def _durations(lines: list[Line], height: int, width: int) -> list[list[Time]]:
    """The matrix below the header."""
    rows = []
    for line in take(lines, 1, height, "rows"):
        rows.append([line.time("a duration") for _ in range(width)])
        line.finish(f"the row's {width} numbers")
    return rows


def _flow_shop(times: list[list[Time]]) -> Shop:
    return Shop(numbered_jobs([[[mode] for mode in enumerate(job, 1)] for job in times]), permutation=True)


def machine_rows(lines: list[Line]) -> Shop:
    job_count, machine_count = _sizes(lines[0])
    rows = _durations(lines, machine_count, job_count)
    expect_end(lines, 1 + machine_count, f"the {machine_count} machines")
    return _flow_shop([list(job) for job in zip(*rows, strict=True)])


def job_rows(lines: list[Line]) -> Shop:
    job_count, machine_count = _sizes(lines[0])
    rows = _durations(lines, job_count, machine_count)
    expect_end(lines, 1 + job_count, f"the {job_count} jobs")
    return _flow_shop(rows)


def times_then_machines(lines: list[Line]) -> Shop:
    """A job shop as two matrices, each with a row per job."""
    job_count, machine_count = _sizes(lines[0])
    times = _durations(lines, job_count, machine_count)
    routes: Routes = []
    for line, row in zip(take(lines, 1 + job_count, job_count, "rows of machines"), times, strict=True):
        routes.append([[(read_machine(line, machine_count), time)] for time in row])
        line.finish(f"the row's {machine_count} numbers")
    expect_end(lines, 1 + 2 * job_count, "the rows of machines")
    machine_numbers(routes, lines[1 + job_count :], machine_count)
    used = sorted({machine for route in routes for ((machine, _),) in route})
    return Shop(numbered_jobs(routes), [f"M{number}" for number in used])


SECTIONS = {
    "times": r"(processing )?(times?|durations?)( matrix)?",
    "machines": r"(machines?|routes?|routings?)( (orders?|sequences?|matrix|of jobs))?",
    "due": r"due (dates?|times?)",
    "release": r"release (dates?|times?)",
    "tardiness_weight": r"(tardiness )?weights?",
}


def section_of(line: Line) -> str | None:
    caption = " ".join(line.words).lower().strip(" :")
    return next((name for name, pattern in SECTIONS.items() if re.fullmatch(pattern, caption)), None)


def captioned_job_shop(lines: list[Line]) -> Shop:
    """Times and machines with a row per job, and perhaps a number per job, each under its caption and in any order.

    The matrices tell whether the header begins with the jobs or the machines.
    """
    sections: dict[str, list[Line]] = {}
    for line in lines[1:]:
        if not line.is_caption:
            sections[next(reversed(sections))].append(line)
        elif (name := section_of(line)) and name not in sections:
            sections[name] = []
        else:
            raise line.error(f"the caption {quoted(' '.join(line.words))} is {'repeated' if name else 'unknown'}")
    header, times, machines = lines[0], sections.pop("times"), sections.pop("machines")
    if times and header.words[:2] == [str(len(times[0].words)), str(len(times))]:
        header = Line(header.number, [*header.words[1::-1], *header.words[2:]])
    if len(times) != len(machines):
        raise header.error(f"{len(times)} rows of times follow, but {len(machines)} of machines")
    shop = times_then_machines([header, *times, *machines])
    jobs = list(shop.jobs)
    for name, own in sections.items():
        values = [line.time(f"a job's {name}") for line in own for _ in line.words]
        if len(values) != len(jobs):
            raise (own or lines)[-1].error(f"expected a {name} for each of the {len(jobs)} jobs, not {len(values)}")
        jobs = [replace(job, **{name: value}) for job, value in zip(jobs, values, strict=True)]  # type: ignore[arg-type]
    return replace(shop, jobs=tuple(jobs))


def hybrid_flow_shop(lines: list[Line], *, by_stage: bool = False) -> Shop:
    """Jobs and stages, the number of identical machines in each stage, and a row of durations per job or per stage."""
    job_count, stage_count = _sizes(lines[0])
    (line,) = take(lines, 1, 1, "lines with the machines of each stage")
    counts = [line.count("a stage's number of machines", MAX_MACHINES) for _ in range(stage_count)]
    line.finish(f"the {stage_count} stages")
    height, width = (stage_count, job_count) if by_stage else (job_count, stage_count)
    rows = _durations(lines[1:], height, width)
    expect_end(lines, 2 + height, f"the {height} rows")
    require_sizes(machines=sum(counts), modes=job_count * sum(counts))
    stages = [range(end - count + 1, end + 1) for count, end in zip(counts, accumulate(counts), strict=True)]
    times = zip(*rows, strict=True) if by_stage else rows
    routes = [[[(each, time) for each in stage] for stage, time in zip(stages, job, strict=True)] for job in times]
    return Shop(numbered_jobs(routes))


def open_shop(lines: list[Line]) -> Shop:
    """A row of durations per job, and perhaps the machines that they belong to."""
    job_count, _ = _sizes(Line(lines[0].number, lines[0].words))
    shop = (times_then_machines if len(lines) > 1 + job_count else job_rows)(lines)
    return replace(shop, jobs=tuple(replace(job, any_order=True) for job in shop.jobs), permutation=False)


def one_of_several(lines: list[Line], index: int, read: Callable[[list[Line]], Shop], *, with_routes: bool) -> Shop:
    """Taillard's files hold one instance after another. A fault in any of them is reported."""
    numeric = [line for line in lines if not line.is_caption]
    chosen, position, count = None, 0, 0
    while position < len(numeric):
        job_count, machine_count = _sizes(Line(numeric[position].number, numeric[position].words))
        end = position + 1 + (2 * job_count if with_routes else machine_count)
        shop, position, count = read(numeric[position:end]), end, count + 1
        chosen = shop if count == index else chosen
    expect_index(index, count)
    assert chosen is not None
    return chosen


Arc = tuple[int, int]


def precedence_graph(lines: list[Line]) -> Shop:
    """The numbers of operations, arcs and machines; a line for each arc; a line of modes for each operation.

    Each chain of the graph becomes a job, and the other arcs become precedences. Operations keep their numbers as ids.
    """
    header = lines[0]
    operation_count = header.count("the number of operations", MAX_OPERATIONS)
    arc_count = header.count("the number of arcs", MAX_MODES, least=0)
    machine_count = header.count("the number of machines", MAX_MACHINES)
    header.finish("the header")
    arcs = dict.fromkeys(_read_arc(line, operation_count) for line in take(lines, 1, arc_count, "arcs"))
    modes = []
    for line in take(lines, 1 + arc_count, operation_count, "operations"):
        count = line.count("an operation's number of modes", MAX_MODES)
        modes.append([read_mode(line, machine_count) for _ in range(count)])
        line.finish("the operation's last mode")
    expect_end(lines, 1 + arc_count + operation_count, f"the {operation_count} operations")
    require_sizes(modes=sum(map(len, modes)))
    machines = machine_numbers([[each] for each in modes], lines[1 + arc_count :], machine_count)
    if any(len(line.words) > 2 for line in lines[1 : 1 + arc_count]):
        warnings.warn("ignored the third number of each arc: it is not read as a wait", ExactshopWarning, 2)

    chains = {f"J{number}": chain for number, chain in enumerate(_chains(operation_count, list(arcs)), 1)}
    operations = [Operation([Mode(f"M{m}", time) for m, time in each], id=at) for at, each in enumerate(modes)]
    place = {at: (job, step) for job, chain in chains.items() for step, at in enumerate(chain, 1)}
    return Shop(
        [Job(job, [operations[at] for at in chain]) for job, chain in chains.items()],
        [f"M{number}" for number in machines],
        precedences=[Precedence(place[a], place[b]) for a, b in arcs if place[a][0] != place[b][0]],
    )


def _read_arc(line: Line, operation_count: int) -> Arc:
    before, after = (line.count(f"an arc's {end} operation", MAX_OPERATIONS, least=0) for end in ("first", "second"))
    if max(before, after) >= operation_count:
        raise line.error(f"unknown operation {max(before, after)}: they count from 0 to {operation_count - 1}")
    if len(line.words) > 2:
        line.time("an arc's third number")
    line.finish("the arc")
    return before, after


def _chains(count: int, arcs: list[Arc]) -> list[list[int]]:
    """Paths that hold each operation once. Each operation continues the longest one that ends in a predecessor."""
    predecessors: dict[int, list[int]] = {at: [] for at in range(count)}
    for before, after in arcs:
        predecessors[after].append(before)
    try:
        order = list(TopologicalSorter(predecessors).static_order())
    except CycleError as error:
        circle = error.args[1]
        raise InputError(f"the arcs form a circle: {' to '.join(map(str, circle[:30]))}") from None
    ending_in: dict[int, list[int]] = {}
    for at in order:
        ends = [each for each in predecessors[at] if each in ending_in]
        ending_in[at] = ending_in.pop(max(ends, key=lambda each: len(ending_in[each]))) if ends else []
        ending_in[at].append(at)
    return sorted(ending_in.values())


def weighted_tardiness(lines: list[Line], job_count: int, index: int) -> Shop:
    """Each instance is its durations, then its weights, then its due dates."""
    numbers = [line.time("a duration, weight or due date") for line in lines for _ in line.words]
    count, leftover = divmod(len(numbers), 3 * job_count)
    if leftover:
        raise InputError(f"{len(numbers):,} numbers do not make whole instances of {job_count} jobs, with three each")
    expect_index(index, count)
    own = numbers[3 * job_count * (index - 1) : 3 * job_count * index]
    jobs = []
    for job in range(job_count):
        duration, weight, due = own[job::job_count]
        jobs.append(Job(f"J{job + 1}", [Mode("M1", duration)], due=due, tardiness_weight=weight))
    return Shop(jobs, objective="tardiness")
