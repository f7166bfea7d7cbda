"""Flexible job shops whose operations form a precedence graph (Birgin and others 2014)."""

import warnings
from graphlib import CycleError, TopologicalSorter

from exactshop.instances.errors import ExactshopWarning, InputError
from exactshop.instances.formats.text.number_lines import Line, expect_end, take
from exactshop.instances.formats.text.routes import machine_numbers, read_mode
from exactshop.instances.limits import MAX_MACHINES, MAX_MODES, MAX_OPERATIONS, require_sizes
from exactshop.instances.shop import Job, Mode, Operation, Precedence, Shop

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
