"""Benchmark text as lines of numbers that know where they stand."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from exactshop.instances.errors import InputError, quoted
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
