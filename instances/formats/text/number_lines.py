"""What all benchmark text shares: lines of numbers that know where they stand, titles, a header, and routes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import dropwhile, pairwise

from exactshop.instances.errors import InputError, quoted
from exactshop.instances.limits import MAX_MACHINES, MAX_OPERATIONS, require_sizes
from exactshop.instances.shop import Job, Mode
from exactshop.instances.shop.times import Time, exact

NUMBER = re.compile(r"[+-]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d{1,3})?", re.ASCII)
DECIMAL_COMMA = re.compile(r"\d+,(\d{1,2}|\d{4,})|0,\d{3}", re.ASCII)  # 1,234 may be a thousand and more
COMMENT = re.compile(r"#|//|%")


class LineError(InputError):
    """A fault in one line. `progress` says how far the reader got, to tell which format was meant."""

    def __init__(self, message: str, progress: tuple[int, int] = (0, 0)) -> None:
        super().__init__(message)
        self.progress = progress


@dataclass
class Line:
    """The words of one line, taken from left to right."""

    number: int
    words: list[str]
    position: int = 0

    @property
    def is_caption(self) -> bool:
        """Whether it is a title, a heading or a rule. A line of numbers with one misspelt is not."""
        numbers = sum(bool(NUMBER.fullmatch(word)) for word in self.words[:20])
        return not self.words[0][0].isdigit() and 2 * numbers < len(self.words[:20])

    def error(self, cause: str) -> LineError:
        return LineError(f"line {self.number}: {cause}", (self.number, self.position))

    def time(self, what: str) -> Time:
        if self.position == len(self.words):
            raise self.error(f"the line ends where {what} is expected")
        word = self.words[self.position]
        self.position += 1
        if len(word) < 15 and word.isascii() and word.isdigit():
            return int(word)
        if DECIMAL_COMMA.fullmatch(word):
            word = word.replace(",", ".")
        if not NUMBER.fullmatch(word):
            raise self.error(f"{what} must be a finite number, not {quoted(word)}")
        try:
            return exact(Decimal(word), what)
        except InputError as error:
            raise self.error(str(error)) from None

    def count(self, what: str, most: int, least: int = 1) -> int:
        value = self.time(what)
        if not isinstance(value, int) or value < least:
            raise self.error(f"{what} must be a whole number of at least {least}, not {value}")
        if value > most:
            raise self.error(f"{what}, {value}, is past the limit of {most:,}")
        return value

    def finish(self, after: str) -> None:
        if self.position < len(self.words):
            raise self.error(f"leftover numbers after {after}: {quoted(' '.join(self.words[self.position :]))}")


def number_lines(text: str) -> list[Line]:
    """The lines that hold something besides a comment."""
    split = (COMMENT.split(line, maxsplit=1)[0].split() for line in re.split(r"\r\n|\r|\n", text))
    return [Line(number, words) for number, words in enumerate(split, 1) if words]


def take(lines: list[Line], first: int, count: int, what: str) -> Iterator[Line]:
    """`count` lines. Those that are there come first, so that a fault in one of them is the one reported."""
    yield from lines[first : first + count]
    if len(lines) < first + count:
        cause = f"the file ends after {len(lines) - first} of {count} {what}"
        raise LineError(f"line {lines[-1].number}: {cause}", (lines[-1].number + 1, 0))


def expect_end(lines: list[Line], used: int, after: str) -> None:
    if len(lines) > used:
        raise lines[used].error(f"leftover numbers after {after}: {quoted(' '.join(lines[used].words))}")


def expect_index(index: int, count: int) -> None:
    if not 1 <= index <= count:
        held = "one instance" if count == 1 else f"{count} instances, counted from 1"
        raise InputError(f"--index {index} is out of range: the file holds {held}")


SIZE_IN_COMMENT = r"(?im)^[ \t]*(?:#|//|%)+[ \t]*(?:(?:number|num|nb|no)\.? (?:of )?)?{}[ \t]*[:=][ \t]*(\d+)[ \t]*$"


def collection(lines: list[Line]) -> list[tuple[str, list[Line]]]:
    """The name and the lines of each instance in one of OR-Library's collections. Other files have none."""
    starts = [at for at, line in enumerate(lines) if len(line.words) == 2 and line.words[0].lower() == "instance"]
    found = []
    for start, end in pairwise([*starts, len(lines)]):
        described = dropwhile(lambda line: not all(map(NUMBER.fullmatch, line.words[:2])), lines[start:end])
        if own := list(described):
            found.append((lines[start].words[1], own))
    return found if len(found) > 1 else []


def body_of(lines: list[Line], text: str) -> list[Line]:
    """The lines from the header, made one line, to the last number."""
    lines = _with_header_from_comments(lines, text[:10_000].replace("\r", "\n"))
    body = list(dropwhile(lambda line: line.is_caption, lines))
    if not body:
        start = quoted(" ".join(lines[0].words))
        raise InputError(f"line {lines[0].number}: {start} begins neither JSON, nor a table, nor benchmark text")
    while body[-1].is_caption:
        body.pop()
    if len(body) > 2 and len(body[0].words) == len(body[1].words) == 1:
        body[:2] = [Line(body[0].number, body[0].words + body[1].words)]
    return body


def _with_header_from_comments(lines: list[Line], head: str) -> list[Line]:
    sizes = [found[1] for what in ("jobs", "machines") if (found := re.search(SIZE_IN_COMMENT.format(what), head))]
    rows = list(dropwhile(lambda line: not line.words[0][0].isdigit(), lines))
    if len(sizes) < 2 or not rows or (rows[0].words[:2] == sizes and len(rows[0].words) <= 3):
        return lines
    is_whole = str(sum(not line.is_caption for line in rows)) in sizes  # a header would be one line more
    has_seeds = rows[0].words[:2] == sizes and len(rows[0].words) != len(rows[-1].words)
    return [Line(rows[0].number, sizes), *rows] if is_whole and not has_seeds else lines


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
