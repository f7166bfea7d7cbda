"""What commands print, and the codes that they exit with."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from exactshop.instances.errors import InputError
from exactshop.instances.formats.disk import own_descriptor
from exactshop.instances.json_values import json_text

NO_SCHEDULE, BAD_INPUT, INTERRUPTED = 1, 2, 130
_json_output: list[TextIO] = []


def say(message: str) -> None:
    """A line for the person, on standard error."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def output_reserved_for_json() -> Iterator[None]:
    """Whatever else is printed, such as by the user's own code, goes to standard error."""
    _json_output.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _json_output.pop()


def print_json(document: Any) -> None:
    print(json_text(document), flush=True, file=_json_output[0] if _json_output else sys.stdout)


def deliver(
    files: Iterable[Callable[[], object]], show: Callable[[], object], failed: Iterable[InputError] = ()
) -> None:
    """Write the files first, since printing can block, and then show the result. No failure keeps the rest back."""
    failures = list(failed)
    try:
        for write in files:
            try:
                write()
            except InputError as error:
                failures.append(error)
    finally:
        show()
    if failures:
        raise InputError("\nerror: ".join(map(str, failures)))


def unless_printed(output: Path | None, as_json: bool) -> Path | None:
    """`output`, or None if it is where --json prints the same object."""
    return None if output and as_json and own_descriptor(output) == 1 else output
