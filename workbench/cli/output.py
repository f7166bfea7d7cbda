"""What commands print and write, and the codes that they exit with."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from exactshop.instances.errors import InputError
from exactshop.instances.formats.disk import is_stream, own_descriptor
from exactshop.instances.formats.layouts import LAYOUTS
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


def show(as_json: bool, document: Any, text: object) -> None:
    if as_json:
        print_json(document)
    else:
        print(text, flush=True)


def show_written(as_json: bool, path: Path, advice: str = "") -> None:
    if as_json:
        print_json({"written": str(path)})
    else:
        say(f"wrote {path}{advice}")


def deliver(
    files: Iterable[Callable[[], object]], print_result: Callable[[], object], failed: Iterable[InputError] = ()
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
        print_result()
    if failures:
        raise InputError("\nerror: ".join(map(str, failures)))


def unless_printed(output: Path | None, as_json: bool) -> Path | None:
    """`output`, or None if it is where --json prints the same object."""
    return None if output and as_json and own_descriptor(output) == 1 else output


def protect_inputs(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    read = {file for source in filter(None, inputs) for file in _files_of(source)}
    written: set[Path] = set()
    for output in (each for each in outputs if each and not is_stream(each)):
        if _files_of(output) & read:
            raise InputError(f"{output}: is an input of this command, and would be overwritten")
        if output.resolve() in written:
            raise InputError(f"{output}: is named for two outputs, and one would be overwritten")
        written.add(output.resolve())


def _files_of(path: Path) -> set[Path]:
    """A folder stands for its tables, present or not."""
    if not path.is_dir():
        return {path.resolve()}
    present = (file for file in path.glob("*") if file.suffix.lower() == ".csv" and file.stem.lower() in LAYOUTS)
    return {file.resolve() for file in (path, *present, *(path / f"{name}.csv" for name in LAYOUTS))}


class ForgivingStream:
    """Stands for `stream`. After its first `failure`, it drops whatever it is given."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._forgiving():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._forgiving():
            self._stream.flush()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            _discard(self._stream.fileno())


def forgiving(name: str, descriptor: int) -> ForgivingStream:
    """Put one in the place of `sys.stdout` or `sys.stderr`."""
    stream = getattr(sys, name)
    if stream is None:  # closed from the start, so the next file to be opened would get its number
        _discard(descriptor)
        stream = open(descriptor, "w", closefd=False)  # noqa: SIM115
    if isinstance(stream, io.TextIOWrapper):  # a name must not fail to print
        stream.reconfigure(errors="backslashreplace")
    setattr(sys, name, replacement := ForgivingStream(stream))
    return replacement


def _discard(descriptor: int) -> None:
    nowhere = os.open(os.devnull, os.O_WRONLY)
    if nowhere != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
    os.set_inheritable(descriptor, True)
