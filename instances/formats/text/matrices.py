"""Layouts whose durations form a matrix, as Taillard's do."""

from collections.abc import Callable
from dataclasses import replace

from exactshop.instances.formats.text.number_lines import Line, expect_end, expect_index, take
from exactshop.instances.formats.text.routes import (
    Routes,
    expect_operations,
    machine_numbers,
    numbered_jobs,
    read_header,
    read_machine,
)
from exactshop.instances.shop import Shop
from exactshop.instances.shop.times import Time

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
