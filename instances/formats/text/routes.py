"""What the layouts share: a header of sizes, and routes over numbered machines."""

from exactshop.instances.errors import quoted
from exactshop.instances.formats.text.number_lines import NUMBER, Line, LineError
from exactshop.instances.limits import MAX_MACHINES, MAX_OPERATIONS, require_sizes
from exactshop.instances.shop import Job, Mode
from exactshop.instances.shop.times import Time

Routes = list[list[list[tuple[int, Time]]]]  # job, operation, mode: machine number and duration


def read_header(header: Line, most_numbers: int = 3) -> tuple[int, int]:
    """Jobs and machines. What may follow (modes per operation, seeds, bounds) says nothing about the shop."""
    sizes = header.count("the number of jobs", MAX_OPERATIONS), header.count("the number of machines", MAX_MACHINES)
    for word in header.words[2:most_numbers]:
        if not NUMBER.fullmatch(word.replace(",", ".")):
            raise header.error(f"the header must hold only numbers, not {quoted(word)}")
        header.position += 1
    header.finish("the header")
    return sizes


def expect_operations(line: Line, count: int) -> None:
    if count > MAX_OPERATIONS:
        raise line.error(f"{count:,} operations are past the limit of {MAX_OPERATIONS:,}")


def read_machine(line: Line, machine_count: int) -> int:
    number = line.count("a machine number", MAX_MACHINES, least=0)
    if number > machine_count:
        raise line.error(f"unknown machine {number}: the header gives {machine_count} machines")
    return number


def read_mode(line: Line, machine_count: int) -> tuple[int, Time]:
    return read_machine(line, machine_count), line.time("a duration")


def machine_numbers(routes: Routes, lines: list[Line], count: int) -> range:
    used = [{machine for operation in route for machine, _ in operation} for route in routes]
    zero = next((line for line, machines in zip(lines, used, strict=False) if 0 in machines), None)
    if zero is None:
        return range(1, count + 1)
    for line, machines in zip(lines, used, strict=False):
        if count in machines:
            cause = f"unknown machine {count}: line {zero.number} uses machine 0, so the machines end at {count - 1}"
            raise LineError(f"line {line.number}: {cause}", (lines[-1].number + 1, 0))
    return range(count)


def numbered_jobs(routes: Routes, own_configurations: bool = False) -> list[Job]:
    require_sizes(operations=sum(map(len, routes)), modes=sum(len(modes) for route in routes for modes in route))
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
