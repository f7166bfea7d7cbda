"""Flexible job shops whose operations form a precedence graph (Birgin and others 2014)."""

from exactshop.instances.errors import UnsupportedError
from exactshop.instances.formats.text.number_lines import Line, expect_end, take
from exactshop.instances.formats.text.routes import read_mode
from exactshop.instances.limits import MAX_MACHINES, MAX_MODES, MAX_OPERATIONS
from exactshop.instances.shop import Shop


def precedence_graph(lines: list[Line]) -> Shop:
    """The numbers of operations, arcs and machines; a line for each arc; a line of modes for each operation."""
    header = lines[0]
    operation_count = header.count("the number of operations", MAX_OPERATIONS)
    arc_count = header.count("the number of arcs", MAX_MODES, least=0)
    machine_count = header.count("the number of machines", MAX_MACHINES)
    header.finish("the header")
    for line in take(lines, 1, arc_count, "arcs"):
        for end in ("first", "second"):
            line.count(f"an arc's {end} operation", operation_count, least=0)
        if len(line.words) > 2:
            line.time("an arc's third number")
        line.finish("the arc")
    for line in take(lines, 1 + arc_count, operation_count, "operations"):
        for _ in range(line.count("an operation's number of modes", MAX_MODES)):
            read_mode(line, machine_count)
        line.finish("the operation's last mode")
    expect_end(lines, 1 + arc_count + operation_count, f"the {operation_count} operations")
    raise UnsupportedError("holds a precedence graph in place of routes; those are not supported")
