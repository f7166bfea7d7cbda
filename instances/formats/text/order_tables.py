"""Tables A1 to A3 of Baykasoğlu et al. (2020), read from the paper's text as a user has saved it."""

import re
from itertools import count

from exactshop.instances.errors import InputError
from exactshop.instances.generators.orders import SHIFT, Incident, OrderTable, Span

CAPTION = r"Data for (\d+) ?[\u00d7x] ?\d+|Appendix B"
EVENT = re.compile(
    r"(?:\b\d+\s+(?P<time>\d+)\s+[1-5]\s+)?"  # its number, time and type, where the text has kept them
    r"(?:J(?P<model>\d+)- ?Order \d+|M(?P<machine>\d+)-repair time (?P<repair>\d+)"
    r"|Order (?P<order>\d+)(?:- ?Due date (?P<due>\d+))?)"
)


def order_table(text: str, size: int) -> OrderTable:
    """The table for `size` jobs and machines."""
    _, *parts = re.split(CAPTION, text)
    section = dict(zip(parts[::2], parts[1::2], strict=True)).get(str(size))
    if section is None:
        raise InputError(f"has no table with the caption 'Data for {size} x {size}'")
    rows = [_spans(line) for line in section.splitlines() if re.match(r"\s*J\d+\s+U\(", line)]
    capacities = [int(minutes) for minutes in re.findall(r"M\d+-(\d+)", section)]
    if {len(rows), len(capacities)} != {size} or {len(row) for row in rows} not in ({size}, {size + 1}):
        raise InputError(f"the table for {size} x {size} needs {size} jobs of {size} ranges, and {size} capacities")
    for capacity in (each for each in capacities if not 0 < each <= SHIFT):
        raise InputError(f"a capacity of {capacity} does not fit a shift of {SHIFT}")
    releases = {int(job): int(time) for job, time in re.findall(r"J(\d+)-(\d+)", section)}
    return OrderTable(
        durations=rows if len(rows[0]) == size else _without_repeated_column(rows),
        capacities=capacities,
        releases=[releases.get(job, 0) for job in range(1, size + 1)],
        incidents=_incidents(section),
    )


def _spans(line: str) -> list[Span]:
    return [(int(least), int(most)) for least, most in re.findall(r"U\((\d+), ?(\d+)\)", line)]


def _without_repeated_column(rows: list[list[Span]]) -> list[list[Span]]:
    """Table A2 can come out with one column twice."""
    repeated = max(range(1, len(rows[0])), key=lambda column: sum(row[column] == row[column - 1] for row in rows))
    return [row[:repeated] + row[repeated + 1 :] for row in rows]


def _incidents(section: str) -> list[Incident]:
    """The tables list events by type, so the first bare order is cancelled and any later one is rushed."""
    incidents, bare = [], count()
    for match in filter(None, map(EVENT.search, section.splitlines())):
        found = {name: int(digits) for name, digits in match.groupdict().items() if digits}
        if "model" in found:
            incident = Incident("arrival", found["model"])
        elif "machine" in found:
            incident = Incident("breakdown", found["machine"], found["repair"])
        elif "due" in found:
            incident = Incident("due-date", found["order"], found["due"])
        else:
            incident = Incident("rush" if next(bare) else "cancel", found["order"])
        incidents.append(incident._replace(time=found.get("time")))
    return incidents
