"""Benchmark text as lines of numbers that know where they stand."""

import re
from dataclasses import dataclass
from decimal import Decimal

from exactshop.instances.errors import InputError, located, quoted
from exactshop.instances.times import Time, exact

NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,3})?", re.ASCII)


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

    def error(self, cause: str) -> LineError:
        return LineError(f"line {self.number}: {cause}", (self.number, self.position))

    def time(self, what: str) -> Time:
        if self.position == len(self.words):
            raise self.error(f"the line ends where {what} is expected")
        word = self.words[self.position]
        self.position += 1
        if not NUMBER.fullmatch(word):
            raise self.error(f"{what} must be a number, not {quoted(word)}")
        try:
            with located(f"line {self.number}"):
                return exact(int(word) if word.isdigit() else Decimal(word), what)
        except InputError as error:
            raise LineError(str(error), (self.number, self.position)) from None

    def count(self, what: str, most: int, least: int = 1) -> int:
        value = self.time(what)
        if not isinstance(value, int) or not least <= value <= most:
            raise self.error(f"{what} must be a whole number from {least} to {most:,}, not {value}")
        return value

    def finish(self, after: str) -> None:
        if self.position < len(self.words):
            raise self.error(f"leftover numbers after {after}: {quoted(' '.join(self.words[self.position :]))}")


def number_lines(text: str) -> list[Line]:
    """The lines that hold something besides a # comment."""
    split = (line.partition("#")[0].split() for line in text.splitlines())
    return [Line(number, words) for number, words in enumerate(split, 1) if words]


def take(lines: list[Line], first: int, count: int, what: str) -> list[Line]:
    if len(lines) < first + count:
        cause = f"the file ends after {len(lines) - first} of {count} {what}"
        raise LineError(f"line {lines[-1].number}: {cause}", (lines[0].number, len(lines[0].words)))
    return lines[first : first + count]


def expect_end(lines: list[Line], used: int, after: str) -> None:
    if len(lines) > used:
        raise lines[used].error(f"leftover numbers after {after}")
